"""Generated streams of the kinds that monitoring meets, each with its rounding step."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from prstream.numerics.arrays import Floats

Random = np.random.Generator
LENGTH = 3000


def autoregression(persistence: float, count: int, random: Random) -> Floats:
    """Stationary, with sd 1."""
    noise = random.standard_normal(count) * np.sqrt(1 - persistence**2)
    return lfilter([1], [1, -persistence], noise, zi=[persistence * random.standard_normal()])[0]


def _spells(random: Random, *mean_lengths: float) -> Floats:
    """Which of several states holds, each for a geometric time."""
    states, state = [], 0
    while len(states) < LENGTH:
        states += [state] * random.geometric(1 / mean_lengths[state])
        state = (state + random.integers(1, len(mean_lengths))) % len(mean_lengths)
    return np.array(states[:LENGTH])


def _scale(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def bursts(random: Random) -> tuple[Floats, float]:
    busy = _spells(random, _scale(random, 15, 300), _scale(random, 1, 15))
    return np.round(busy * random.lognormal(random.uniform(2, 14), 1.2, LENGTH)), 1


def levels(random: Random) -> tuple[Floats, float]:
    which = _spells(random, *[_scale(random, 5, 400) for _ in range(3)])
    means, sds = random.uniform(0, 100, 3), [_scale(random, 0.02, 2) for _ in range(3)]
    return random.normal(means[which], np.take(sds, which)).round(3), 0.001


def nearly_constant(random: Random) -> tuple[Floats, float]:
    jitter = random.choice([-1, 0, 1, 33], LENGTH, p=[0.1, 0.7, 0.15, 0.05])
    spikes = (random.random(LENGTH) < 0.003) * random.integers(100, 5000, LENGTH)
    return (66 + jitter + spikes) * 0.002, 0.002


def staircase(random: Random) -> tuple[Floats, float]:
    moves = (random.random(LENGTH) < _scale(random, 0.005, 0.2)) * random.normal(0, 300, LENGTH)
    return np.round(1e6 + np.cumsum(moves)), 1


def seasonal(random: Random) -> tuple[Floats, float]:
    wave = np.sin(2 * np.pi * np.arange(LENGTH) / random.choice([24, 48, 288]))
    return 50 + 20 * wave + _scale(random, 0.3, 5) * autoregression(0.5, LENGTH, random), 0


def persistent(random: Random) -> tuple[Floats, float]:
    return 20 + autoregression(random.choice([0.5, 0.9, 0.99]), LENGTH, random), 0


def latency(random: Random) -> tuple[Floats, float]:
    slow = 0.3 * autoregression(0.99, LENGTH, random) + (random.random(LENGTH) < 0.02) * 2
    return random.lognormal(4 + slow, random.uniform(0.1, 0.6)).round(1), 0.1


def counts(random: Random) -> tuple[Floats, float]:
    rate = _scale(random, 0.3, 50) * np.exp(0.8 * autoregression(0.97, LENGTH, random))
    return random.poisson(rate).astype(float), 1


def sawtooth(random: Random) -> tuple[Floats, float]:
    growth = np.cumsum(random.gamma(_scale(random, 1, 30), 1, LENGTH))
    return 500 + growth % (growth[-1] / random.uniform(5, 60)), 0


def volatile_walk(random: Random) -> tuple[Floats, float]:
    sds = np.exp(autoregression(0.98, LENGTH, random))
    return np.cumsum(sds * random.standard_t(5, LENGTH)), 0


KINDS: list[Callable[[Random], tuple[Floats, float]]] = [
    bursts,
    levels,
    nearly_constant,
    staircase,
    seasonal,
    persistent,
    latency,
    counts,
    sawtooth,
    volatile_walk,
]
