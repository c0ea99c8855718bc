"""Data that several benchmarks use."""

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.support.data import load
from prstream.numerics.arrays import Floats

# The step that each stream's values are rounded to.
NAB_STEPS = {
    "latency": 0.002,
    "machine_temp": 0,
    "ambient_temp": 0,
    "taxi": 1,
    "cpu_shift": 0.002,
    "cpu_ties": 0.002,
    "travel_time": 1,
    "tweets": 1,
}


def nab(name: str) -> pd.DataFrame:
    return load(f"nab_{name}")


def dithered(values: Floats, step: float) -> Floats:
    """With ties broken, so that densities can be compared between methods."""
    return values + step * np.random.default_rng(0).uniform(-0.5, 0.5, len(values))


def dithered_nab(name: str) -> Floats:
    return dithered(nab(name)["value"].to_numpy(float), NAB_STEPS[name])


class Example3:
    """Dixit and Martin (2022): a bivariate normal mixed over all five parameters."""

    SPEC = {
        "dim": 2,
        "parameters": {
            "mean": [
                {"dist": "uniform", "low": -5, "high": 15},
                {"dist": "uniform", "low": 0, "high": 20},
            ],
            "sd": [
                {"dist": "uniform", "low": 0.1, "high": 3},
                {"dist": "uniform", "low": 0.1, "high": 4},
            ],
        },
        "weights": {"exponent": 1},
    }

    @staticmethod
    def parameters(count: int, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Means and sds of shape (count, 2), and correlations."""
        variances = random.gamma([1, 5], 1, (count, 2))
        return random.normal([5, 10], 3, (count, 2)), np.sqrt(variances), random.beta(10, 5, count)

    @classmethod
    def draw(cls, count: int, random: np.random.Generator) -> Floats:
        mean, sd, corr = cls.parameters(count, random)
        first, other = random.standard_normal((2, count))
        return mean + sd * np.column_stack([first, corr * first + np.sqrt(1 - corr**2) * other])

    @classmethod
    def log_density(cls, x: Floats) -> Floats:
        """The means integrate out exactly, and the rest by 2,000 draws."""
        _, sd, corr = cls.parameters(2000, np.random.default_rng(0))
        (a, c), b = (sd**2 + 9).T, corr * sd.prod(axis=1)
        u, v = (x - [5, 10]).T[:, :, np.newaxis]
        determinant = a * c - b**2
        each = -(c * u**2 - 2 * b * u * v + a * v**2) / determinant / 2 - np.log(determinant) / 2
        return special.logsumexp(each, axis=1) - np.log(2000 * 2 * np.pi)
