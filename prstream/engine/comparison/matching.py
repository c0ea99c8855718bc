"""Pairing a metric's values with those at the same time: in another metric, or a season earlier."""

import math
from collections.abc import Sequence

import numpy as np

from prstream.methods.metric.seasons import DAY, WEEK
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.pacing import checkpoint
from prstream.summaries.comparison.dependence import CLEAR, of_series

_HARMLESS = 1.2  # times the scatter
_FEWEST_PAIRS, _FEWEST_CYCLES = 20, 1.5
_CLEAR_Z = 3.5
_PLAINLY = 0.55  # a fall in scatter to this share is a season, however few values show it
_OUT_OF_PHASE = (1 / 2, 1 / 3)  # two, since a wave may also repeat at half of its season


def matches(first: Floats, second: Floats, step: float) -> tuple[Indices, Indices]:
    """The places of rising times that are within half a step of each other. None is used twice."""
    if not len(first):
        return np.arange(0), np.arange(0)
    nearest = ((first[1:] + first[:-1]) / 2).searchsorted(second)
    close = np.flatnonzero(np.abs(first[nearest] - second) <= step / 2)
    close = close[np.diff(nearest[close], prepend=-1) > 0]
    return nearest[close], close


def seasons_shown(
    time: Floats, x: Floats, at: float, step: float, seasons: Sequence[float]
) -> list[float]:
    """Those that these values follow, the closest first. A metric lists more than it finds."""
    # So that a few wild values do not decide, unless there is nothing else.
    low, high = np.quantile(x, [0.005, 0.995])
    x = np.clip(x, low, high) if low < high else x
    found = []
    for season in seasons:
        changes = _changes(time, x, at, step, season)
        if len(changes) < _FEWEST_PAIRS or time[-1] - time[0] < _FEWEST_CYCLES * season:
            continue
        # Over the same latest values, in case the stream has grown calmer.
        others = (_changes(time, x, at, step, season * each) for each in _OUT_OF_PHASE)
        apart = max(_scatter(each[-len(changes) :]) for each in others)
        count = len(changes) / of_series(changes).inflation(CLEAR)
        if _scatter(changes) < apart * max(1 - _CLEAR_Z / math.sqrt(count), _PLAINLY):
            found.append((_scatter(changes), season))
    shown = [season for _, season in sorted(found)]
    # What is kept is seldom enough to prove a week. If it does no harm, it allows for weekends.
    if DAY in shown and WEEK in seasons and WEEK not in shown:
        weekly, daily = (_changes(time, x, at, step, lag) for lag in (WEEK, DAY))
        if len(weekly) >= _FEWEST_PAIRS and _scatter(weekly) < _HARMLESS * _scatter(daily):
            shown.insert(0, WEEK)
    return shown


def _changes(time: Floats, x: Floats, at: float, step: float, lag: float) -> Floats:
    """How values differ from those `lag` earlier, beyond any shift at the moment."""
    checkpoint()
    earlier, later = matches(time + lag, time, step)
    changes, crosses = x[later] - x[earlier], (time[earlier] < at) & (time[later] >= at)
    if crosses.any():
        changes[crosses] -= np.median(changes[crosses])
    return changes


def _scatter(changes: Floats) -> float:
    return float(np.abs(changes).sum()) / max(len(changes), 1)
