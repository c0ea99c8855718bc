"""Data whose truth is known, for the methods that learn an essential state."""

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats, Mask

Random = np.random.Generator

# Four shapes in the corners of a 6 by 6 image, after Griffiths and Ghahramani's example.
_SHAPES = ["010111010", "111101111", "100110111", "111010010"]
_CORNERS = [(0, 0), (0, 3), (3, 0), (3, 3)]


def saturating(
    random: Random, count: int, beta: float, state_sd: float, noise_sd: float, df: float
) -> tuple[Floats, Floats]:
    """The levels and the values."""
    levels, level = np.empty(count), random.normal()
    for t in range(count):
        levels[t] = level = beta * level / (1 + level**2) + state_sd * random.normal()
    return levels, levels + noise_sd * random.standard_t(df, count)


def sensor(random: Random, count: int, beta: float, state_sd: float) -> tuple[Floats, Floats, Mask]:
    """Levels; values, with noise of sd 1; and which 5% are outliers, with noise of sd 10."""
    levels, level = np.empty(count), 0.0
    for t in range(count):
        levels[t] = level = beta * level + state_sd * random.normal()
    is_outlier = random.random(count) < 0.05
    return levels, levels + random.normal(0, np.where(is_outlier, 10, 1)), is_outlier


def drifting(
    random: Random,
    count: int,
    covariates: int,
    persistence: float,
    state_sd: float,
    trials: int = 1,
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the covariates and the counts."""
    z = random.normal(size=(count, covariates))
    coefficients, now = np.empty((count, 1 + covariates)), random.normal(size=1 + covariates)
    for t in range(count):
        coefficients[t] = now = persistence * now + state_sd * random.normal(size=len(now))
    odds = coefficients[:, 0] + np.vecdot(z, coefficients[:, 1:])
    return coefficients, z, random.binomial(trials, special.expit(odds)).astype(float)


def images(random: Random, count: int, noise_sd: float) -> tuple[Floats, Floats]:
    """The four features, and images that have each with a chance of a half."""
    features = np.zeros((4, 6, 6))
    for feature, shape, (row, column) in zip(features, _SHAPES, _CORNERS, strict=True):
        feature[row : row + 3, column : column + 3] = np.reshape([*map(int, shape)], (3, 3))
    flat = features.reshape(4, 36)
    return flat, random.normal((random.random((count, 4)) < 0.5) @ flat, noise_sd)


def shifting_weights(random: Random, count: int) -> tuple[Floats, Floats]:
    """A covariate, and values from three normals whose weights are a softmax of it."""
    z = random.uniform(-2, 2, count)
    which = (np.outer(z, [-2, 0, 2]) + random.gumbel(size=(count, 3))).argmax(axis=1)
    return z, random.normal(np.array([-3, 0, 4])[which], np.array([0.5, 1, 0.7])[which])
