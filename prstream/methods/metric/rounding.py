"""Dropping the digits of a prediction that mean nothing, and would fill the timeline.

It is done before anyone sees it, so every read agrees. Nothing that is learned depends on it.
"""

import math

import numpy as np

from prstream.numerics.compiled import jit

_BITS = 22  # so the error is under 2.4e-7 of the scale
_LEAST_SCALE = 1e-290


@jit
def rounded(value: float, spread: float) -> float:
    """On the scale of the spread, or of the value itself if that is less. It keeps their order."""
    scale = min(abs(value), spread)
    if not _LEAST_SCALE < scale < math.inf:
        return value
    grid = math.ldexp(1.0, math.frexp(scale)[1] - _BITS)
    return float(np.rint(value / grid) * grid)
