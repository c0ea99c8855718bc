"""All of a model's randomness, keyed so that neither batching nor a restart changes it."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """Stored models depend on these numbers."""

    PARTICLES = 0
    SAMPLES = 1
    REBALANCE = 2
    REFIT = 3
    INTERVALS = 4
    PARTICLE_LEARNING = 5
    FORECASTS = 6
    ESSENTIAL_STATE = 7


def generator(seed: int, purpose: Purpose, *counts: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *counts)))
