"""Noticing, from values alone, their bounds, their point masses and collinear coordinates."""

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.spec.schema import MOST_POINT_MASSES

_NEIGHBOURS = 3  # on each side
_FEWEST_TIES, _LEAST_SHARE, _STANDS_OUT = 8, 0.02, 6
_FEWEST_OTHERS = 8  # distinct values; with fewer, all are just levels
_MOST_SPIKES = 4
_STEPS_APART = 5  # of the rounding
_FEWEST_VALUES, _FEWEST_NEAR_TOP = 20, 6
_MOST_LEVELS, _TIES_IN_A_LEVEL = 5, 10
# The chance that two values are tied: from the first they are levels, and from the second coarse.
_TIED, _COARSELY_TIED = 0.04, 0.1
_TIES_IN_A_COARSE_LEVEL = 3
_NEAR_ZERO, _NEAR_TOP = 0.4, 0.05  # as shares of the median, and of the bound


def recurring_in(values: Floats, *, with_steps: bool) -> list[float]:
    """The values that need a probability of their own: a few levels, spikes, or small counts."""
    ordered, span = np.sort(values), min(_FEWEST_TIES, _TIES_IN_A_LEVEL) - 1
    if not with_steps and not (ordered[span:] == ordered[:-span]).any():
        return []
    if levels := levels_in(values):
        return levels
    found: list[float] = []
    while len(found) < MOST_POINT_MASSES and (more := _spikes_in(values)):  # one may hide another
        found, values = found + more, values[~np.isin(values, more)]
    found += _steps_in(values) if with_steps else []
    return sorted(found[:MOST_POINT_MASSES])


def _steps_in(values: Floats) -> list[float]:
    """Commonest first, those that recur, if ties are so usual that the cdf is a staircase."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return []
    ties = counts @ (counts - 1) / len(values)  # of a typical value
    chance = ties / (len(values) - 1)
    is_coarse = chance >= _COARSELY_TIED and (distinct == distinct.round()).all()
    if chance < _TIED or ties < (_TIES_IN_A_COARSE_LEVEL if is_coarse else _TIES_IN_A_LEVEL):
        return []
    order = np.argsort(-counts, kind="stable")
    return [float(distinct[at]) + 0.0 for at in order if counts[at] > 1]


def _spikes_in(values: Floats) -> list[float]:
    """Those that are tied far more often than their neighbours, as rounding would not make them."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _FEWEST_OTHERS:
        return []
    # One at either end matters however rare it is, since smoothing it reaches past all the data.
    ends, found = {0, len(distinct) - 1}, []
    for at in ends.union(np.argsort(-counts, kind="stable")[:_MOST_SPIKES].tolist()):
        around = [*counts[max(at - _NEIGHBOURS, 0) : at], *counts[at + 1 :][:_NEIGHBOURS]]
        share = 0 if at in ends else _LEAST_SHARE
        if counts[at] >= max(_FEWEST_TIES, share * len(values), _STANDS_OUT * max(around)):
            found.append(float(distinct[at]) + 0.0)
    return sorted(found)


def has_lone_zero(values: Floats) -> bool:
    """Whether the least is exactly 0, and too far from the rest for rounding to have made it so."""
    distinct = np.unique(values)
    if len(distinct) < _FEWEST_VALUES or distinct[0] != 0:
        return False
    return bool(distinct[1] > _STEPS_APART * np.diff(distinct).min())


def levels_in(values: Floats) -> list[float]:
    """All of the distinct values, if they are a few that keep recurring."""
    distinct = np.unique(values)
    are_levels = len(distinct) <= min(_MOST_LEVELS, len(values) / _TIES_IN_A_LEVEL)
    return [float(each) + 0.0 for each in distinct] if are_levels else []


def bounds_in(values: Floats) -> tuple[float | None, float | None]:
    """Natural bounds that no value crosses, though many come close: 0, and above it 1 or 100."""
    if len(values) < _FEWEST_VALUES or values.min() == values.max():
        return None, None
    if values.max() <= 0:
        return None, 0.0 if _crowd_zero(-values) else None
    if values.min() < 0:
        return None, None
    top = next((top for top in (1.0, 100.0) if values.max() <= top), None)
    # Any scale has a 1 and a 100 in it, so those take more proof than 0 does.
    near = 0 if top is None else np.count_nonzero(values >= (1 - _NEAR_TOP) * top)
    is_capped = top and near >= max(_FEWEST_NEAR_TOP, _NEAR_TOP / 2 * len(values))
    return 0.0 if _crowd_zero(values) else None, top if is_capped else None


def _crowd_zero(distances: Floats) -> bool:
    """Whether a bell of their width would clearly cross it."""
    places = np.arange(len(distances))
    low, middle = np.interp([0.1 * places[-1], 0.5 * places[-1]], places, np.sort(distances))
    return bool(low <= _NEAR_ZERO * middle)


def flattest_direction(x: Floats) -> tuple[float, Floats]:
    """The least eigenvalue of the coordinates' correlations, and its vector."""
    offsets = x.clip(-LARGEST, LARGEST) - np.median(x.clip(-LARGEST, LARGEST), axis=0)
    spreads = np.quantile(np.abs(offsets), 0.9, axis=0)
    scaled = (offsets / np.maximum(spreads, SMALLEST)).clip(-LARGEST, LARGEST)
    # Without the farthest, since one outlier in two coordinates would line them up.
    distances = np.abs(scaled).max(axis=1)
    scaled = scaled[distances <= np.quantile(distances, 0.95)]
    if not scaled.std(axis=0).all():
        return 1.0, np.zeros(x.shape[1])
    values, vectors = np.linalg.eigh(np.corrcoef(scaled.T))
    return float(values[0]), vectors[:, 0]
