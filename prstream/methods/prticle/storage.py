"""A filter's stored form. Every later release must be able to load it."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from prstream.data.resolution import Rounding
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored, stored_array
from prstream.kernels.base import Kernel
from prstream.methods.prticle.attrition import AttritionRecord
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.rebalancing.triggers import Triggers
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import Floats, aligned_copy
from prstream.spec.distributions import Choice

_CHOICES = TypeAdapter(dict[str, Choice])
_MOST_STEPS = 2**53


class _Chosen(BaseModel):
    parameters: dict[str, Choice]
    resolution: list[Rounding]


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    chosen: _Chosen
    steps: Annotated[int, Field(ge=0, le=_MOST_STEPS)]
    triggers: Triggers
    record: AttritionRecord
    log_evidence: float


def dump_chosen(particle_set: ParticleSet) -> dict[str, Any]:
    return {
        "parameters": _CHOICES.dump_python(dict(particle_set.chosen)),
        "resolution": [each.model_dump() for each in particle_set.roundings],
    }


def dump(
    estimate: Estimate,
    history: History,
    triggers: Triggers,
    record: AttritionRecord,
    log_evidence: float,
) -> Stored:
    return {
        "chosen": dump_chosen(estimate.particle_set),
        "z": estimate.particle_set.z,
        "initial_masses": estimate.particle_set.initial_masses,
        "masses": estimate.masses,
        "averaged": estimate.averaged,
        "steps": estimate.steps,
        "history": history.items.columns,
        "triggers": asdict(triggers),
        "record": asdict(record),
        "log_evidence": log_evidence,
    }


def load(
    kernel: Kernel, stored: Stored, like: Rows
) -> tuple[Estimate, History, Triggers, AttritionRecord, float]:
    header, spec, count = _Header.model_validate(stored), kernel.spec, kernel.particle_count
    _check_counts(header)
    if len(header.chosen.resolution) != spec.dim:
        raise ValueError("there should be a resolution for each coordinate")
    initial = kernel.initial(header.chosen.parameters)
    z = stored_array(stored, "z", initial.width, count)
    if initial.is_grid and not np.array_equal(z, initial.grid()[0]):
        raise ValueError("the particles should be the spec's grid")
    initial_masses = aligned_copy(_masses(stored, "initial_masses", count))
    estimate = Estimate(
        ParticleSet(kernel, header.chosen.parameters, header.chosen.resolution, z, initial_masses),
        _masses(stored, "masses", count),
        _masses(stored, "averaged", count) if spec.weights.average else np.empty(0),
        header.steps,
    )
    items = Rows.stored(stored["history"], like)
    if len(items) != min(header.steps, spec.history):
        raise ValueError("the history's length does not match the count of steps")
    history = History.of(items, spec.history)
    return estimate, history, header.triggers, header.record, header.log_evidence


def _check_counts(header: _Header) -> None:
    record = header.record
    counts = [value for value in vars(header.triggers).values() if isinstance(value, int)]
    if not all(
        0 <= each <= _MOST_STEPS for each in [*counts, record.rebalances, record.refitted_at]
    ):
        raise ValueError("a count of steps is out of range")
    Trace.stored(asdict(record.trace), header.steps)


def _masses(stored: Stored, name: str, count: int) -> Floats:
    masses = stored_array(stored, name, count)
    if masses.min() < 1e-300 or masses.max() > 2 or abs(masses.sum() - 1) > 1e-8:
        raise ValueError(f"{name} should be positive and sum to 1")
    return masses
