"""Dropping the digits of a prediction that mean nothing, and would fill the timeline.

It is done before anyone sees it, so every read agrees. Nothing that is learned depends on it.
"""

import math

import numpy as np

from prstream.numerics.compiled import jit

# The band that is kept with each item. Other levels are only computed on request, and stay whole.
LEVELS = (0.5, 0.005, 0.995)
_MEDIAN_BITS, _END_BITS, _SURPRISE_BITS = 28, 22, 20  # the error is at most 2⁻ᵇⁱᵗˢ of the scale
_LEAST_SCALE = 1e-290


@jit
def rounded_quantile(value: float, level: float, spread: float) -> float:
    """On the scale of the spread, or of the value itself if that is less."""
    if level not in LEVELS:
        return value
    return _rounded(value, min(abs(value), spread), _MEDIAN_BITS if level == 0.5 else _END_BITS)


@jit
def rounded_surprise(surprise: float) -> float:
    return _rounded(surprise, abs(surprise), _SURPRISE_BITS)


@jit
def _rounded(value: float, scale: float, bits: int) -> float:
    if not _LEAST_SCALE < scale < math.inf:
        return value
    grid = math.ldexp(1.0, math.frexp(scale)[1] - bits)
    return float(np.rint(value / grid) * grid)
