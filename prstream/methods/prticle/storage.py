"""A filter's stored form. Every later release must be able to load it."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from prstream.data.binned import counts_of
from prstream.data.null import Null
from prstream.data.resolution import Rounding
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored, stored_array
from prstream.kernels.base import Kernel
from prstream.methods.prticle.attrition import AttritionRecord
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.memory import Memory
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
    null: Null | None = None


class _Tallies(BaseModel):
    """Counts that differ from that of the items, once there has been a histogram or a table."""

    learned: Annotated[int, Field(ge=0, le=_MOST_STEPS)]
    observations: Annotated[float, Field(ge=0, le=1e100)]


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    chosen: _Chosen
    steps: Annotated[int, Field(ge=0, le=_MOST_STEPS)]  # items
    tallies: _Tallies | None = None
    triggers: Triggers
    record: AttritionRecord
    log_evidence: float


def dump_chosen(particle_set: ParticleSet) -> dict[str, Any]:
    return {
        "parameters": _CHOICES.dump_python(dict(particle_set.chosen)),
        "resolution": [each.model_dump() for each in particle_set.roundings],
        **({"null": particle_set.null.model_dump()} if particle_set.null else {}),
    }


def dump(
    estimate: Estimate,
    memory: Memory,
    triggers: Triggers,
    record: AttritionRecord,
    n: int,
    log_evidence: float,
) -> Stored:
    history = memory.history
    is_plain = estimate.steps == memory.learned == n and len(history) == min(n, history.capacity)
    tallies = _Tallies(learned=memory.learned, observations=estimate.steps)
    return {
        "chosen": dump_chosen(estimate.particle_set),
        "z": estimate.particle_set.z,
        "initial_masses": estimate.particle_set.initial_masses,
        "masses": estimate.masses,
        "averaged": estimate.averaged,
        "steps": n,
        **({} if is_plain else {"tallies": tallies.model_dump()}),
        "history": history.items.dump(),
        "triggers": asdict(triggers),
        "record": asdict(record),
        "log_evidence": log_evidence,
    }


def load(
    kernel: Kernel, stored: Stored, like: Rows
) -> tuple[Estimate, Memory, Triggers, AttritionRecord, int, float]:
    header, spec, count = _Header.model_validate(stored), kernel.spec, kernel.particle_count
    _check_counts(header)
    if len(header.chosen.resolution) != spec.dim:
        raise ValueError("there should be a resolution for each coordinate")
    if bool(header.chosen.null) != bool(spec.null):
        raise ValueError("there should be a null exactly where the spec estimates one")
    chosen = header.chosen
    counts = header.tallies or _Tallies(learned=header.steps, observations=header.steps)
    initial = kernel.initial(chosen.parameters)
    z = stored_array(stored, "z", initial.width, count)
    if initial.is_grid and not np.array_equal(z, initial.grid()[0]):
        raise ValueError("the particles should be the spec's grid")
    initial_masses = aligned_copy(_masses(stored, "initial_masses", count))
    estimate = Estimate(
        ParticleSet(kernel, chosen.parameters, chosen.resolution, z, initial_masses, chosen.null),
        _masses(stored, "masses", count),
        _masses(stored, "averaged", count) if spec.weights.average else np.empty(0),
        counts.observations,
    )
    items, most = Rows.stored_with_bins(stored["history"], like), min(counts.learned, spec.history)
    if len(items) > most or (len(items) < most and not header.tallies):
        raise ValueError("the history's length does not match the count of steps")
    if counts.learned > header.steps or not counts_of(items).all():
        raise ValueError("the history's items do not match the count of steps")
    memory = Memory(History.of(items, spec.history), counts.learned, spec.weights.floor)
    return estimate, memory, header.triggers, header.record, header.steps, header.log_evidence


def _check_counts(header: _Header) -> None:
    record = header.record
    counts = [value for value in asdict(header.triggers).values() if isinstance(value, int)]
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
