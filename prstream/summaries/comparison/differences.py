"""Where two samples differ. Both are sorted, and `dependence` values are worth one."""

import math

import numpy as np
from scipy.special import bdtr, ndtr, ndtri, xlogy

from prstream.numerics.arrays import Floats, Indices
from prstream.results.comparison import MovedRange, QuantileChange

_MISS = 0.025  # at each end of an interval
_CUTS = ndtr(np.linspace(-3.5, 3.5, 71))  # finer in the tails, where small modes are
_CLEAR = 3.0**2  # as a squared z
_MOST_RANGES = 6
_SLACK = 2.0  # of that, which a range may give up to be narrower


def quantile_change(a: Floats, b: Floats, level: float, dependence: float) -> QuantileChange:
    """The interval squares and adds the two samples' own margins."""
    first, second = _quantile(a, level), _quantile(b, level)
    difference, interval = second - first, None
    of_a, of_b = _bounds(a, level, dependence), _bounds(b, level, dependence)
    if of_a and of_b:
        down = math.hypot(second - of_b[0], of_a[1] - first)
        up = math.hypot(of_b[1] - second, first - of_a[0])
        interval = [difference - down, difference + up]
    return QuantileChange(first, second, difference, interval)


def _quantile(x: Floats, level: float) -> float:
    whole, part = divmod(level * (len(x) - 1), 1)
    low, high = x[int(whole)], x[min(int(whole) + 1, len(x) - 1)]
    return float(low + part * (high - low))


def _bounds(x: Floats, level: float, dependence: float) -> tuple[float, float] | None:
    """Order statistics that hold the quantile between them, if there are values enough."""
    count = max(int(len(x) / dependence), 1)
    reach = 3 - ndtri(_MISS) * math.sqrt(count * level * (1 - level))
    near = np.arange(max(int(count * level - reach), 0), min(int(count * level + reach), count))
    at_most = bdtr(near, count, level)
    below, above = near[at_most <= _MISS], near[at_most >= 1 - _MISS]
    if not len(below) or not len(above):
        return None
    low, high = (_quantile(x, at / (count - 1)) for at in (below[-1], above[0]))
    return low, high


def moved_ranges(a: Floats, b: Floats, dependence: float) -> list[MovedRange]:
    """Ranges that do not overlap, the clearest first. There is a gain and a loss if any."""
    pooled = np.sort(np.r_[a, b])
    cuts = pooled[(_CUTS * len(pooled)).astype(np.intp)]
    # Cut on both sides of each value, so that a heap of ties can be a range of its own.
    edges = np.unique(
        np.r_[0, pooled.searchsorted(cuts), pooled.searchsorted(cuts, "right"), len(pooled)]
    )
    start, stop = (edges[each] for each in np.triu_indices(len(edges), 1))
    low, high = pooled[start], pooled[stop - 1]
    in_a, in_b = (x.searchsorted(high, "right") - x.searchsorted(low) for x in (a, b))
    share_a, share_b = in_a / len(a), in_b / len(b)
    clarity = _deviance(in_a, len(a), in_b, len(b)) / dependence
    is_gain, is_free = share_b > share_a, share_a != share_b
    chosen: list[int] = []
    while len(chosen) < _MOST_RANGES:
        is_new_kind = ~np.isin(is_gain, is_gain[chosen])
        if not len(open_ := np.flatnonzero(is_free & (is_new_kind | (clarity > _CLEAR)))):
            break
        # Of near equals take the one with least in it: "3% moved here" says more than its mirror.
        best = open_[(clarity[open_] - _SLACK * (stop - start)[open_] / len(pooled)).argmax()]
        chosen.append(int(best))
        is_free &= (stop <= start[best]) | (start >= stop[best])
    columns = np.array([low, high, share_a, share_b, share_b - share_a])
    return [
        MovedRange("gained" if is_gain[at] else "lost", *columns[:, at].tolist()) for at in chosen
    ]


def _deviance(in_a: Indices, size_a: int, in_b: Indices, size_b: int) -> Floats:
    def fit(count: Indices, size: int) -> Floats:
        return np.asarray(xlogy(count, count / size) + xlogy(size - count, 1 - count / size))

    return 2 * (fit(in_a, size_a) + fit(in_b, size_b) - fit(in_a + in_b, size_a + size_b))
