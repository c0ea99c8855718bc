"""Systematic resampling."""

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit


def resample(weights: Floats, count: int, random: np.random.Generator) -> Indices:
    return systematic(weights, float(weights.sum()), count, random.random())


@jit
def systematic(weights: Floats, total: float, count: int, uniform: float) -> Indices:
    """The entries under `count` evenly spaced marks, in order. `uniform` places the first mark."""
    drawn = np.empty(count, np.intp)
    at, reached = 0, weights[0]
    for mark in range(count):
        while reached <= (mark + uniform) / count * total and at < len(weights) - 1:
            at += 1
            reached += weights[at]
        drawn[mark] = at
    return drawn
