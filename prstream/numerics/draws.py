"""Random numbers for compiled code. Each is a function of a key and an index, and of nothing else.

So a loop over particles has no generator to wait for, and vectorises. The hash is that of
SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit, log
from prstream.numerics.lanes import polynomial

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_sine_series = polynomial([(-1) ** j / math.factorial(2 * j + 1) for j in range(7)])


@inline
def keyed(key: int, index: int) -> int:
    """64 random bits, which can serve as a key in their turn."""
    bits = np.uint64(key) + np.uint64(index + 1) * _GOLDEN
    bits = (bits ^ bits >> np.uint64(30)) * _FIRST
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND
    return np.int64(bits ^ bits >> np.uint64(31))  # type: ignore[return-value]


@inline
def _fraction(bits: int) -> float:
    """Strictly between 0 and 1, from the lowest 32."""
    return (float(np.int32(bits)) + (2**31 + 0.5)) * 2.0**-32


@inline
def uniform(key: int, index: int) -> float:
    return _fraction(keyed(key, index))


@inline
def normal(key: int, index: int) -> float:
    """By Box and Muller's method."""
    bits = keyed(key, index)
    angle = math.pi * (_fraction(bits >> 32) - 0.5)
    return math.sqrt(-2 * log(_fraction(bits))) * angle * _sine_series(angle * angle)


@jit
def normals(key: int, count: int) -> Floats:
    drawn = np.empty(count)
    for t in range(count):
        drawn[t] = normal(key, t)
    return drawn


@inline
def _gamma_or_zero(key: int, index: int, shape: float) -> float:
    """One try of Marsaglia and Tsang's method, for a shape of 1 or more."""
    mode, z = shape - 1 / 3, normal(key, 2 * index)
    cube = max(1 + z / math.sqrt(9 * mode), 1e-30) ** 3
    is_accepted = log(uniform(key, 2 * index + 1)) < z * z / 2 + mode * (1 - cube + log(cube))
    return mode * cube if is_accepted else 0.0


@jit
def gamma(key: int, shape: float) -> float:
    """With a rate of 1."""
    drawn, tries = 0.0, 0
    while drawn == 0:
        tries += 1
        drawn = _gamma_or_zero(key, tries, shape + (shape < 1))
    return drawn * uniform(key, 0) ** (1 / shape) if shape < 1 else drawn


@jit
def gammas(key: int, shape: float, count: int) -> Floats:
    drawn = np.zeros(count)
    for t in range(count if shape >= 1 else 0):
        drawn[t] = _gamma_or_zero(key, t, shape)
    for t in range(count):
        if drawn[t] == 0:
            drawn[t] = gamma(keyed(~key, t), shape)
    return drawn


@jit
def positive_normal(key: int, mean: float) -> float:
    """N(mean, 1), given that it is above 0. Far out, by Robert's (1995) exponential proposal."""
    tries, rate = 0, (math.hypot(mean, 2) - mean) / 2
    while True:
        tries += 2
        if mean > -0.2:
            drawn = mean + normal(key, tries)
            if drawn > 0:
                return drawn
        else:
            drawn = -log(uniform(key, tries)) / rate
            if -2 * log(uniform(key, tries + 1)) > (drawn - 1 / rate) ** 2:
                return drawn
