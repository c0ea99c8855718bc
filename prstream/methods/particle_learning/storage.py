"""The stored form of particle learning. Every later release must be able to load it."""

from dataclasses import asdict

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from prstream.data import resolution
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored, stored_array
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.moves import ALPHA_LIMITS
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import FAMILIES, AnySpec, Setting, is_searched
from prstream.methods.particle_learning.sharing import NOTHING
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices
from prstream.spec.learning import BASES, GammaBase, NormalBase


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    n: int = Field(ge=0, le=2**53)
    log_evidence: float
    resolution: list[resolution.Rounding]
    trace: Trace
    searched_at: int = Field(0, ge=0)


def window(setting: Setting) -> int:
    """How many recent observations are kept."""
    return resolution.WINDOW if setting.learns_resolution or setting.next_choice else 0


def dump(particles: Particles, recent: History, trace: Trace, log_evidence: float) -> Stored:
    searched_at = particles.setting.searched_at
    return ({"searched_at": searched_at} if searched_at else {}) | {
        "n": particles.n,
        "log_evidence": log_evidence,
        "resolution": [each.model_dump() for each in particles.setting.roundings],
        "trace": asdict(trace),
        "base": particles.setting.base.model_dump(),
        "chosen": particles.setting.chosen,
        "pool": particles.pool,
        "table": particles.table,
        "alpha": particles.alpha,
        "weights": particles.weights,
        "recent": recent.items.columns,
    }


def load(spec: AnySpec, stored: Stored, recent: Rows) -> tuple[Particles, History, Trace, float]:
    header, count = _Header.model_validate(stored), spec.particles
    if len(header.resolution) != spec.dim:
        raise ValueError("there should be a resolution for each coordinate")
    trace = Trace.stored(asdict(header.trace), header.n)
    chosen = _searched(spec, stored) if header.searched_at else _chosen(spec, stored)
    setting = Setting(spec, _base(spec, stored), chosen, header.resolution, header.searched_at)
    if setting.next_choice and not len(recent) == header.n < setting.next_choice:
        raise ValueError("every item should be kept until the base is last chosen")
    pool = stored_array(stored, "pool", None, len(setting.family.prior))
    table, counts = _table(setting, stored, pool, header.n)
    if not setting.family.is_valid(pool):
        raise ValueError("a cluster's statistics are out of range")
    alpha = stored_array(stored, "alpha", count)
    if alpha.min() < ALPHA_LIMITS[0] or alpha.max() > ALPHA_LIMITS[1]:
        raise ValueError("alpha is out of range")
    weights = stored_array(stored, "weights", count)
    if weights.min() < 0 or weights.max() > 1 or abs(weights.sum() - 1) > 1e-8:
        raise ValueError("the weights should sum to 1")
    particles = Particles.tidied(setting, header.n, pool, table, counts, alpha, weights)
    return particles, History.of(recent, window(setting)), trace, header.log_evidence


def _base(spec: AnySpec, stored: Stored) -> NormalBase | GammaBase:
    if spec.base != "auto":
        return spec.base
    return BASES[spec.kernel].model_validate(stored["base"]).completed(spec.dim)


def _chosen(spec: AnySpec, stored: Stored) -> Floats:
    if not spec.whole_base.is_auto:
        return stored_array(stored, "chosen", 0, 0)
    chosen = stored_array(stored, "chosen", FAMILIES[spec.kernel].chosen_rows, spec.dim)
    if np.abs(chosen).max() > LARGEST or chosen[-1].min() < SMALLEST:
        raise ValueError("the chosen base is out of range")
    return chosen


def _searched(spec: AnySpec, stored: Stored) -> Floats:
    """A mean and a whole factor. A release that knows no search refuses an array of this shape."""
    chosen = stored_array(stored, "chosen", spec.dim + 1, spec.dim)
    if not is_searched(spec) or np.abs(chosen).max() > LARGEST:
        raise ValueError("the chosen base is out of range")
    if chosen[1:].diagonal().min() < SMALLEST or np.triu(chosen[1:], 1).any():
        raise ValueError("the chosen base's scale should be a Cholesky factor")
    return chosen


def _table(setting: Setting, stored: Stored, pool: Floats, n: int) -> tuple[Indices, Indices]:
    """The table, and each particle's count of clusters."""
    places = stored_array(stored, "table", setting.spec.particles, None)
    if not 1 <= places.shape[1] <= setting.cap + 1:
        raise ValueError("a particle has too many clusters")
    if places.min() < NOTHING or places.max() >= len(pool) or (places % 1).any():
        raise ValueError("a particle names a cluster that does not exist")
    table = places.astype(np.intp)
    held = table != NOTHING
    if not held[:, 0].all() or (held[:, 1:] > held[:, :-1]).any():
        raise ValueError("a particle's clusters have a gap")
    sizes = np.where(held, np.clip(pool[table, SIZE], -1, n + 1), 0)
    if sizes[:, 0].any() or (sizes[:, 1:] < held[:, 1:]).any() or (sizes.sum(axis=1) != n).any():
        raise ValueError("a particle's clusters do not hold n observations")
    return table, held.sum(axis=1) - 1
