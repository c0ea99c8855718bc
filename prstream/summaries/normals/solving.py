"""A quantile of a mixture of normals, in about four passes over them."""

import math
from typing import NamedTuple

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import exp, inline, jit, scaled_normal_tail, tight
from prstream.numerics.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    if_above,
    load,
    no_sums,
    plus,
    total,
)
from prstream.numerics.pacing import checkpoint

_ROOT_TAU = math.sqrt(math.tau)
_FARTHEST = 36.0  # in sds; further out, a product with a mass would soon be a slow denormal number
_LEAST_TAIL = 1e-200  # below it, the normals past _FARTHEST could matter
_SUBSAMPLED = 128
_MOST_STEPS = 60
_ROUGH, _EXACT = 1e-3, 1e-6  # errors in the log of a tail, from which one last step is taken
_FLAT = 1e-5  # of the tail; with less mass near a root, the cdf is too flat there to fix it


class WeightedNormals(NamedTuple):
    means: Floats
    inverse_sds: Floats
    masses: Floats


class Solver:
    """Each level starts from the same place, so that no answer depends on what was asked before."""

    def __init__(self, normals: WeightedNormals) -> None:
        self._normals = normals
        self._subsample = tuple(_subsample(*normals))
        self._known: dict[float, float] = {}

    def quantile(self, level: float) -> float:
        """NaN where only a search can tell, as on a plateau."""
        if level not in self._known:
            self._known[level] = self._solve(level)
        return self._known[level]

    def _solve(self, level: float) -> float:
        sign, wanted = (-1.0, 1 - level) if level > 0.5 else (1.0, float(level))
        if wanted < _LEAST_TAIL:
            return math.nan
        start = self._subsample[0][0]
        rough = _solved(wanted, sign, start, _ROUGH, *self._subsample)
        return _solved(wanted, sign, start if math.isnan(rough) else rough, _EXACT, *self._normals)


def at_each(normals: WeightedNormals, x: Floats) -> Floats:
    """(2, points) the density and the cdf."""
    found = np.empty((2, len(x)))
    for at, value in enumerate(x.tolist()):
        checkpoint()
        cdf, found[0, at], _, _ = sums_at(float(value), 1.0, *normals)
        found[1, at] = min(cdf, 1.0)
    return found


@inline
def standardised(x: float, means: Lanes, inverse_sds: Lanes) -> Lanes:
    return at_least(at_most((x - means) * inverse_sds, _FARTHEST), -_FARTHEST)


@inline
def cdf_and_height(z: Lanes) -> tuple[Lanes, Lanes]:
    """Φ(z) and φ(z), which share their exponential."""
    decay = if_above(_FARTHEST, abs(z), exp(-0.5 * z * z), 0.0)
    tail = scaled_normal_tail(abs(z)) * decay
    return if_above(0.0, z, tail, 1 - tail), decay * (1 / _ROOT_TAU)


@tight
def sums_at(
    x: float, sign: float, means: Floats, inverse_sds: Floats, masses: Floats
) -> tuple[float, float, float, float]:
    """P(sign · X ≤ sign · x), its first two derivatives in sign · x, and Σ mass · φ(z)."""
    tail = density = slope = nearness = no_sums()
    for t in range(0, len(means), LANES):
        inverse_sd, mass = load(inverse_sds, t, 0.0), load(masses, t, 0.0)
        z = standardised(x, load(means, t, 0.0), sign * inverse_sd)
        cdf, height = cdf_and_height(z)
        tail, nearness = plus(tail, mass * cdf), plus(nearness, mass * height)
        density = plus(density, mass * height * inverse_sd)
        slope = plus(slope, mass * height * inverse_sd * z * inverse_sd)
    return total(tail), total(density), -total(slope), total(nearness)


@jit
def _subsample(means: Floats, inverse_sds: Floats, masses: Floats) -> Floats:
    """A small systematic sample, as rows of means, inverse sds and masses, for a first guess."""
    chosen, t, passed = np.empty((3, _SUBSAMPLED)), 0, masses[0]
    for j in range(_SUBSAMPLED):
        while passed < (j + 0.5) / _SUBSAMPLED and t + 1 < len(masses):
            t += 1
            passed += masses[t]
        chosen[0, j], chosen[1, j], chosen[2, j] = means[t], inverse_sds[t], 1 / _SUBSAMPLED
    return chosen


@tight
def _solved(
    wanted: float,
    sign: float,
    start: float,
    tolerance: float,
    means: Floats,
    inverse_sds: Floats,
    masses: Floats,
) -> float:
    """Halley's method on the log of the tail, in y = sign · x, kept within a bracket."""
    y, low, high = sign * start, -math.inf, math.inf
    stride, last_error = 1 / inverse_sds[len(means) // 2], math.inf
    for _ in range(_MOST_STEPS):
        tail, density, slope, nearness = sums_at(sign * y, sign, means, inverse_sds, masses)
        error = math.log(tail / wanted) if tail > 0 else -math.inf
        step = -error * tail / density
        bend = step * (slope / density - density / tail) / 2
        step /= min(max(1 + bend, 0.5), 2.0)
        # Beside a gap in the data, a tiny error can still take a long step over a changing density.
        is_near = abs(error) < tolerance and abs(bend) < tolerance * 100
        if is_near or (y + step == y and abs(error) < _ROUGH):
            return sign * (y + step) if nearness > _FLAT * wanted else math.nan
        low, high = (y, high) if error < 0 else (low, y)
        if high - low == math.inf:
            stride *= 4
            y += step if abs(step) < stride else math.copysign(stride, -error)
        elif low < y + step < high and abs(error) < 0.9 * last_error:
            y += step
        else:
            y = low / 2 + high / 2
        last_error = abs(error)
    return math.nan
