"""Inverting a cdf at many levels together, exactly where it jumps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prstream.numerics.arrays import Floats

# Each is a share of a level. Within the first it counts as reached, despite rounding in the sums.
_SLACK, _SLACK_OF_COUNTS = 1e-13, 1e-11
_CLOSE_ENOUGH = 1e-12


def least_reaching(
    rising: Callable[[Floats], Floats], levels: Floats, ends: Floats, *, discrete: bool
) -> Floats:
    """For each level, the least x between the ends at which a rising function reaches it.

    Levels that share a bracket halve it, which costs one evaluation for them all. So a jump is
    narrowed to two neighbouring floats, however many levels it holds. A level with a bracket of
    its own interpolates, and stops once the function is just short of it: never on top of a jump.
    """
    levels, places = np.unique(levels, return_inverse=True)
    reached = levels - np.abs(levels) * (_SLACK_OF_COUNTS if discrete else _SLACK)
    close = levels - np.abs(levels) * _CLOSE_ENOUGH
    low, high = (np.full(len(levels), end) for end in ends)
    at_low, at_high = np.full((2, len(levels)), np.nan)
    left, turn = np.arange(len(levels)), 0
    while len(left):
        x = halfway(low[left], high[left])
        if discrete:
            is_open = np.floor(high[left]) - np.floor(low[left]) > 1
        else:
            is_open = ~(at_low[left] >= close[left])
        is_open &= low[left] < x
        left, x, turn = left[is_open], x[is_open], turn + 1
        if not discrete and turn % 3:  # every third turn halves, so that none can stall
            aim = (close[left] + reached[left]) / 2
            x = _interpolated(low[left], high[left], at_low[left], at_high[left], aim, x)
        distinct, which = np.unique(np.floor(x) if discrete else x, return_inverse=True)
        values = rising(distinct)[which]
        is_past = values >= reached[left]
        high[left[is_past]], at_high[left[is_past]] = x[is_past], values[is_past]
        low[left[~is_past]], at_low[left[~is_past]] = x[~is_past], values[~is_past]
    found = np.floor(high) if discrete else np.where(at_low >= close, low, high)
    ordered: Floats = np.maximum.accumulate(found)[places]
    return ordered + 0.0  # which turns −0 into 0


def _interpolated(
    low: Floats, high: Floats, at_low: Floats, at_high: Floats, aim: Floats, otherwise: Floats
) -> Floats:
    with np.errstate(all="ignore"):
        x = low + (high - low) * ((aim - at_low) / (at_high - at_low))
    is_alone = (np.diff(low, prepend=np.nan) != 0) & (np.diff(low, append=np.nan) != 0)
    is_narrow = high - low <= np.minimum(np.abs(low), np.abs(high))
    return np.where(is_alone & is_narrow & (low < x) & (x < high), x, otherwise)


def halfway(low: Floats, high: Floats) -> Floats:
    """Halfway by the count of floats, which works on any scale. For neighbours, the lower."""
    first, second = _ranks(low), _ranks(high)
    middle = (first >> 1) + (second >> 1) + (first & second & 1)
    found: Floats = np.copysign(np.abs(middle).view(np.float64), middle)
    return found


def _ranks(x: Floats) -> NDArray[np.int64]:
    return np.where(x < 0, -1, 1) * np.abs(x).view(np.int64)
