"""The cdf and the density of a mixture of normals at many points, for the work of a few dozen.

A range is halved again and again into cells. Each normal belongs to the depth at which a cell is
2 to 4 of its sds wide. There it adds its Taylor series to the cells that are near it, and its whole
mass to those past them. A point then sums one series at each depth. This is a fast Gauss transform
(Greengard and Strain 1991) for unequal widths; cutting the series short costs under 1e-15.
"""

import math

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices, portions
from prstream.numerics.compiled import inline, jit, tight
from prstream.numerics.lanes import LANES, at_least, if_above, load, spread, store, total
from prstream.numerics.pacing import checkpoint
from prstream.summaries.normals.solving import (
    WeightedNormals,
    cdf_and_height,
    standardised,
    sums_at,
)

_TERMS = 46
_DEEPEST = 10  # it has all that are narrower too, so they are summed at each point, with no series
_CELLS = 2 << _DEEPEST  # numbered as in a heap: those at depth d are from 2^d up to 2^(d + 1)
_NEAR = 4  # cells on each side, which is at least 8 sds
_FACTORS = -1 / np.maximum(np.arange(_TERMS), 1)
_ERROR = 3e-14  # the most that a unit of mass can put a density off, with a cell as the unit length
_TRUSTED = 1e9  # the least ratio of a density to that error
_NEGLIGIBLE = 1e-40  # and on its way to being a slow denormal number


class Series:
    """Quick from `low` to `high`. Outside, or where density is scarce, every normal is summed."""

    def __init__(self, normals: WeightedNormals, low: float, high: float) -> None:
        low = low if abs(low) < LARGEST else 0.0
        width = min(max(high - low, SMALLEST), LARGEST)
        ordered, starts = _by_cell(low, width, *normals)
        below, errors = _masses_below(ordered[2], starts)
        depths = np.flatnonzero(errors[:-1])
        terms = np.zeros((2 << depths.max(initial=0), _TERMS))
        for depth in depths.tolist():
            checkpoint()
            _expand(depth, low, width, ordered, starts, below, terms)
        least_density = _TRUSTED * errors.sum() / width
        self._parts = low, width, ordered, starts, below, depths, terms, least_density
        self._count = len(normals.masses)

    def at(self, x: Floats) -> Floats:
        """(3, points) the density, P(X ≤ x) and P(X > x)."""
        found = np.empty((3, len(x)))
        for part in portions(len(x), self._count):
            _sum(x, part.start, part.stop, *self._parts, found)
        return found


@inline
def _cell(share: float, depth: int) -> int:
    """The one that is this share of the way along, or else the nearest."""
    count = 1 << depth
    return count + int(min(at_least(share * count, 0.0), count - 1.0))


@inline
def _near(cell: int, depth: int, starts: Indices) -> tuple[int, int]:
    """Where the normals that are near a cell start and stop."""
    return starts[max(cell - _NEAR, 1 << depth)], starts[min(cell + _NEAR + 1, 2 << depth)]


@jit
def _by_cell(
    low: float, width: float, means: Floats, inverse_sds: Floats, masses: Floats
) -> tuple[Floats, Indices]:
    """Rows of means, inverse sds and masses, sorted by cell, and where each cell starts."""
    cells, starts = np.empty(len(means), np.intp), np.zeros(_CELLS + 2, np.intp)
    for t in range(len(means)):
        depth = math.frexp(min(max(width * inverse_sds[t] / 4, 0.5), _CELLS / 4))[1]
        cells[t] = _cell((means[t] - low) / width, depth)
        starts[cells[t] + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    ordered = np.empty((3, len(means)))
    for t in range(len(means)):
        at = starts[cells[t] + 1]
        starts[cells[t] + 1] += 1
        ordered[0, at], ordered[1, at], ordered[2, at] = means[t], inverse_sds[t], masses[t]
    return ordered, starts


@jit
def _masses_below(masses: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """For each cell, its depth's mass that is far below it. And each depth's error."""
    below, errors = np.zeros(_CELLS), np.zeros(_DEEPEST + 1)
    for depth in range(_DEEPEST + 1):
        passed, total = starts[1 << depth], 0.0
        for cell in range(1 << depth, 2 << depth):
            while passed < _near(cell, depth, starts)[0]:
                passed, total = passed + 1, total + masses[passed]
            below[cell] = total
        for t in range(passed, starts[2 << depth]):
            total += masses[t]
        errors[depth] = _ERROR * total * (1 << depth)
    return below, errors


@jit
def _expand(
    depth: int,
    low: float,
    width: float,
    normals: Floats,
    starts: Indices,
    below: Floats,
    terms: Floats,
) -> None:
    """Fill in each cell's series, in powers of a place that runs from -1 to 1 across it."""
    count, sums = 1 << depth, np.empty((_TERMS, LANES))
    half = width / count / 2
    for cell in range(count, 2 * count):
        first, stop = _near(cell, depth, starts)
        terms[cell, 0], center = below[cell], (2 * (cell - count) + 1) * half
        if first < stop:
            sums.fill(0.0)
            own = normals[0][first:stop], normals[1][first:stop], normals[2][first:stop]
            _add_series(low, center, half, *own, sums)
            for n in range(_TERMS):
                terms[cell, n] += total(load(sums[n], 0, 0.0)) / max(n, 1)


@tight
def _add_series(
    low: float,
    center: float,
    half: float,
    means: Floats,
    inverse_sds: Floats,
    masses: Floats,
    sums: Floats,
) -> None:
    """Add a_n to the lanes of sums[n + 1], and the cdf to those of sums[0].

    With h = half / sd, term n + 1 is a_n / (n + 1), where a_0 = mass · h · φ(z) and, by Hermite's
    recurrence, a_(n+1) = -(z · h · a_n + h² · a_(n-1)) / (n + 1).
    """
    for t in range(0, len(means), LANES):
        inverse_sd, mass = load(inverse_sds, t, 0.0), load(masses, t, 0.0)
        # The centre is counted from `low`, so that it is exact however far that is from zero.
        z, h = standardised(center, load(means, t, 0.0) - low, inverse_sd), half * inverse_sd
        cdf, height = cdf_and_height(z)
        store(sums[0], 0, load(sums[0], 0, 0.0) + mass * cdf)
        shift, square, first = z * h, h * h, mass * height * h
        older, newer = spread(0.0), if_above(first, _NEGLIGIBLE, first, 0.0)
        for n in range(1, _TERMS):
            store(sums[n], 0, load(sums[n], 0, 0.0) + newer)
            older, newer = newer, (shift * newer + square * older) * _FACTORS[n]


@tight
def _sum(
    x: Floats,
    first: int,
    stop: int,
    low: float,
    width: float,
    normals: Floats,
    starts: Indices,
    below: Floats,
    depths: Indices,
    terms: Floats,
    least_density: float,
    out: Floats,
) -> None:
    means, inverse_sds, masses = normals[0], normals[1], normals[2]
    for i in range(first, stop):
        share = (x[i] - low) / width
        cell = _cell(share, _DEEPEST)
        near = slice(*_near(cell, _DEEPEST, starts))
        cdf, density, _, _ = sums_at(x[i], 1.0, means[near], inverse_sds[near], masses[near])
        cdf += below[cell]
        for depth in depths:
            count, cell = 1 << depth, _cell(share, depth)
            value, slope = _with_slope(terms[cell], 2 * (share * count - (cell - count)) - 1)
            cdf += value
            density += slope * 2 * count / width
        above = 1 - cdf
        if not (0 <= share <= 1 and density > least_density):
            sign = -1.0 if share > 1 else 1.0
            tail, density, _, _ = sums_at(x[i], sign, means, inverse_sds, masses)
            cdf, above = (1 - tail, tail) if share > 1 else (tail, 1 - tail)
        out[0, i], out[1, i], out[2, i] = density, min(cdf, 1.0), max(above, 0.0)


@inline
def _with_slope(terms: Floats, u: float) -> tuple[float, float]:
    """Horner's rule on the even and the odd powers apart, which run side by side."""
    even = odd = even_slope = odd_slope = 0.0
    square = u * u
    for n in range(_TERMS - 2, -1, -2):
        even_slope, odd_slope = even_slope * square + even, odd_slope * square + odd
        even, odd = even * square + terms[n], odd * square + terms[n + 1]
    return even + u * odd, odd + 2 * u * (even_slope + u * odd_slope)
