"""A distribution with point masses beside a continuous part."""

import math
from collections.abc import Sequence

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.summaries.predictive import Distribution


class WithAtoms(Distribution):
    """`points` increase. At one of them, the density is its probability."""

    def __init__(self, continuous: Distribution, points: Floats, shares: Floats) -> None:
        """`shares` has one for each point, and a last for the continuous part."""
        self.continuous, self.rest = continuous, float(shares[-1])
        self._points, self._masses = points, shares[:-1]
        self.trim = continuous.trim
        self.point_masses = dict(zip(points.tolist(), self._masses.tolist(), strict=True))

    def log_density(self, x: Floats) -> Floats:
        own = (x[:, np.newaxis] == self._points) @ self._masses
        with np.errstate(divide="ignore"):
            return np.where(own, np.log(own), math.log(self.rest) + self.continuous.log_density(x))

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        own = ((self._points > x[:, np.newaxis]) == upper) @ self._masses
        total: Floats = np.minimum(own + self.rest * self.continuous.tail(x, upper=upper), 1)
        return total

    def mean(self) -> float | None:
        mean = self.continuous.mean()
        return None if mean is None else float(self._masses @ self._points + self.rest * mean)

    def grid(self, points: int) -> Floats:
        return self.beside_point_masses(self.continuous.grid(points))

    def extent(self) -> Floats:
        return self.continuous.extent()


def within(points: Sequence[float] | Floats, low: Floats, high: Floats) -> Floats:
    """(bins, points) 1 where a bin holds a point. A bin whose ends are equal is that value."""
    low, high = low[:, np.newaxis], high[:, np.newaxis]
    inside: Floats = 1.0 * (
        ((low < points) & (points <= high)) | ((low == high) & (high == points))
    )
    return inside
