"""Warnings: what the kept items show to be wrong with a filter's spec."""

import math

import numpy as np

from prstream.data.features import flattest_direction
from prstream.data.null import Null
from prstream.data.rows import Rows
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.shared.ordering import order_warnings

_LATEST = 4096
_FEWEST = 50
_MOST_DIMS = 5
_LEAST_EIGENVALUE = 1e-4  # of the coordinates' correlations
# A null that is wider or further off than this is more likely a bulk of real effects.
_WIDEST_NULL, _FARTHEST_NULL = 3.0, 1.5
_NOTABLE_WIDTH, _NOTABLE_SHIFT, _NOTABLE_ERRORS = 1.1, 0.15, 3.0


def warnings_of(particle_set: ParticleSet, items: Rows) -> list[str]:
    spec = particle_set.kernel.spec
    found = [] if spec.follows_order else order_warnings(items)
    if len(items) >= _FEWEST:
        checks = (_of_dims, _of_null, _of_rare_events)
        found += filter(None, (check(particle_set, items[-_LATEST:]) for check in checks))
    return found


def _of_dims(particle_set: ParticleSet, items: Rows) -> str | None:
    spec = particle_set.kernel.spec
    if spec.kernel != "normal" or spec.dim == 1 or particle_set.initial.is_grid:
        return None
    if spec.dim > _MOST_DIMS:
        return (
            f"Particles cover {spec.dim} dimensions thinly, so this model may predict worse than "
            'one normal distribution would. Use "method": "dp".'
        )
    variance, direction = flattest_direction(particle_set.measurement.rows(items).x)
    if variance > _LEAST_EIGENVALUE:
        return None
    tied = np.flatnonzero(np.abs(direction) > 0.05).tolist()
    names = [repr(spec.columns[j]) if spec.columns else str(j) for j in tied]
    return (
        f"Coordinates {', '.join(names[:-1])} and {names[-1]} are almost exactly collinear. "
        "Particles cannot follow so thin a ridge, so densities and ranges may be well off. "
        'Leave one of them out, or use "method": "dp".'
    )


def _of_null(particle_set: ParticleSet, items: Rows) -> str | None:
    if not particle_set.kernel.has_null or particle_set.null:
        return None
    null = Null.estimated(items)
    shift = abs(null.center) / float(np.median(items.columns["se"]))
    chance = _NOTABLE_ERRORS * 1.2 / math.sqrt(len(items))
    is_off = null.width > max(_NOTABLE_WIDTH, 1 + chance) or shift > max(_NOTABLE_SHIFT, chance)
    if not is_off or null.width > _WIDEST_NULL or shift > _FARTHEST_NULL * null.width:
        return None
    return (
        f"The bulk of the estimates is centred on {null.center:.2g} and {null.width:.2f} times as "
        "wide as their standard errors. Many small real effects would do that. If you expect few, "
        'the null is wrong, and too many will be called. Then add "null": "estimate".'
    )


def _of_rare_events(particle_set: ParticleSet, items: Rows) -> str | None:
    kernel = particle_set.kernel
    # One that was made by an earlier release has no choice on record, and keeps its start.
    if particle_set.chosen or not (labels := kernel.chosen_without_warmup):
        return None
    if not kernel.would_choose_otherwise(kernel.choose(items[:0]), items):
        return None
    return (
        f"This model started with {labels[0]} uniform, which suits no events as rare as these, so "
        "its estimate is too far from the edge. Refit it, or make it again."
    )
