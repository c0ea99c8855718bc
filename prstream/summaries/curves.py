"""Points that draw a density well. A curve has three rows: x, the density and the cdf."""

from collections.abc import Callable

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit

Plotted = Callable[[Floats], Floats]  # gives rows that begin with the density and the cdf


def through(x: Floats, plotted: Plotted) -> Floats:
    return np.concatenate([x[np.newaxis], plotted(x)[:2]])


def between(low: float, high: float, points: int, plotted: Plotted, *, discrete: bool) -> Floats:
    """Even at first, and then with points added where they are needed."""
    if discrete and high - low < min(points, 2**53 - high):
        return through(np.arange(low, high + 1), plotted)
    if high - low < points * np.spacing(max(abs(low), abs(high))):
        return through(np.unique(np.linspace(low, high, points)), plotted)
    x = np.linspace(low, high, max(2, points // 4))
    curve = through(np.round(x) if discrete else x, plotted)
    while missing := points - curve.shape[1]:
        middles, fits, splittable = _intervals(curve, discrete)
        worst = fits.argsort(kind="stable")[: min(missing, max(1, points // 40), splittable)]
        worst.sort()
        curve = _split(curve, worst, middles, plotted(middles[worst]))
    return curve


@jit
def _intervals(curve: Floats, discrete: bool) -> tuple[Floats, Floats, int]:
    """Each one's middle and how well its trapezoid fits its mass, and how many can be split."""
    x, density, cdf = curve[0], curve[1], curve[2]
    middles, fits, splittable = np.empty(len(x) - 1), np.empty(len(x) - 1), 0
    for i in range(len(fits)):
        middle, mass = x[i] / 2 + x[i + 1] / 2, cdf[i + 1] - cdf[i]
        middles[i], fits[i] = np.rint(middle) if discrete else middle, np.inf
        if x[i] < middles[i] < x[i + 1]:
            trapezoid = (x[i + 1] - x[i]) * (density[i] + density[i + 1]) / 2
            fits[i] = -abs(trapezoid - mass) - 1e-3 * mass
            splittable += 1
    return middles, fits, splittable


@jit
def _split(curve: Floats, intervals: Indices, middles: Floats, plotted: Floats) -> Floats:
    """With the middles of these intervals, which are in order, and what was plotted for them."""
    longer, added = np.empty((3, curve.shape[1] + len(intervals))), 0
    for i in range(curve.shape[1]):
        for row in range(3):
            longer[row, i + added] = curve[row, i]
        if added < len(intervals) and intervals[added] == i:
            at = i + added + 1
            longer[0, at] = middles[i]
            longer[1, at], longer[2, at] = plotted[0, added], plotted[1, added]
            added += 1
    return longer
