"""Noticing data that arrived in order of size, which misleads any one-pass method."""

import math

import numpy as np

from prstream.data.rows import Rows
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit

_FEWEST = 20
_SORTED_CORRELATION = 0.9
_LONGEST_CHANCE_RUN = 30  # strict steps in one direction; by chance, once in 31!


def order_warnings(items: Rows) -> list[str]:
    if len(items) < _FEWEST:
        return []
    series = list(items.x.T)
    for size in ("trials", "exposure"):
        if size in items.columns:
            with np.errstate(all="ignore"):
                series.append(np.nan_to_num(items.x[:, 0] / items.columns[size]))
    if not any(map(_looks_sorted, series)):
        return []
    return [
        "The observations look sorted, and the latest count for most, so the estimate is "
        "skewed. If their order means nothing, refit; if they drift, use the monitor preset."
    ]


def _looks_sorted(values: Floats) -> bool:
    values = np.array(values)
    return _longest_run(values) >= _LONGEST_CHANCE_RUN or _has_trend(values, values.argsort())


@jit
def _longest_run(values: Floats) -> int:
    """Of strict steps in one direction, which ties do not break."""
    longest = run = direction = 0
    for i in range(1, len(values)):
        step = int(values[i] > values[i - 1]) - int(values[i] < values[i - 1])
        run = abs(step) + run * (step * direction >= 0)
        direction = step or direction
        longest = max(longest, run)
    return longest


@jit
def _has_trend(values: Floats, order: Indices) -> bool:
    """Whether the rank correlation with time is near the most that ties allow, and above chance."""
    count, first, places = len(values), 0, 0
    agreement = perfect = 0.0
    for stop in range(1, count + 1):
        places += order[stop - 1]
        if stop == count or values[order[stop]] != values[order[first]]:
            rank = (first + stop - count) / 2
            agreement += rank * places
            perfect += rank * rank * (stop - first)
            first, places = stop, 0
    chance = 4 * math.sqrt(perfect * (count * count - 1) / 12)
    return abs(agreement) > max(_SORTED_CORRELATION * perfect, chance)
