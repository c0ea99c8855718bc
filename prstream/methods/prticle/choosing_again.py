"""Revising what the warm-up chose, once later items show it to be wrong."""

from dataclasses import replace

import numpy as np

from prstream.data import resolution
from prstream.data.binned import plain
from prstream.data.null import Null
from prstream.data.rows import Rows
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.methods.prticle.stand_ins import offered_for, stand_ins
from prstream.numerics.arrays import UNKNOWN_UNIT
from prstream.spec.distributions import Choice, NearLocation, WideEdge, WideLocation, WideScale

# The heavy tails of "auto" reach any larger scale. For one this much smaller, they lack the digits.
_OUT_OF_SCALE = 1e6
_PAST_NEAR = 6  # spreads, of a location that was chosen from buckets
_NOTABLE_CHANGE = 0.5  # of a null, in standard errors


def next_check(particle_set: ParticleSet, n: int) -> int:
    """The next count at which what was chosen, and the resolution, are reviewed."""
    review = resolution.next_review(n)
    is_hasty = bool(particle_set.kernel.chosen_without_warmup)
    return min(review, 1 << n.bit_length()) if is_hasty else review


def better_guide(particle_set: ParticleSet, window: Window, n: int) -> Rows | None:
    """The items to choose from again, if that is due."""
    kernel, spec = particle_set.kernel, particle_set.kernel.spec
    if not particle_set.chosen:
        return None
    if kernel.shape.kind == "counts":
        values = stand_ins(window.items, kernel, particle_set.measurement)
        if kernel.would_choose_otherwise(particle_set.chosen, values):
            return window.items
    recent = window.items[-(spec.warmup if spec.weights.floor else resolution.WINDOW) :]
    # Point masses may have made up most of the warm-up, and left little to choose from.
    was_rushed = bool(spec.point_masses) and n <= resolution.next_review(0)
    return recent if was_rushed or _is_out_of_scale(particle_set, recent) else None


def _is_out_of_scale(particle_set: ParticleSet, recent: Rows) -> bool:
    """Whether a warm-up on these would choose quite other units, as after zeros or glitches."""
    kernel, measurement = particle_set.kernel, particle_set.measurement
    if (np.count_nonzero(recent.x, axis=0) < 2).any() and not recent.bins:
        return False  # zeros have no units
    offered = offered_for(recent, kernel, measurement)
    return any(_is_outdated(old, offered[label]) for label, old in particle_set.chosen.items())


def _is_outdated(old: Choice, new: Choice) -> bool:
    if isinstance(old, NearLocation):
        if not isinstance(new, NearLocation):
            return True
        reach = max(abs(new.center - old.center), new.spread)
        return reach > _PAST_NEAR * old.spread or old.spread > _PAST_NEAR * new.spread
    if type(old) is not type(new):
        return False
    before, now = _breadth(old), _breadth(new)
    return before > _OUT_OF_SCALE * now or before < UNKNOWN_UNIT < now / _OUT_OF_SCALE


def _breadth(choice: Choice) -> float:
    if isinstance(choice, WideLocation):
        return choice.spread
    return choice.median if isinstance(choice, WideScale | WideEdge) else 1.0


def with_better_null(particle_set: ParticleSet, items: Rows) -> ParticleSet | None:
    """None unless these items move the null by more than a trifle."""
    if particle_set.null is None or not len(items := plain(items)):
        return None
    null = Null.estimated(items)
    is_notable = null.distance(particle_set.null, items) > _NOTABLE_CHANGE
    return replace(particle_set, null=null) if is_notable else None
