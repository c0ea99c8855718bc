"""The members' predictive distributions, averaged."""

from collections.abc import Sequence

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.summaries.atoms import WithAtoms
from prstream.summaries.directional import CutCircle
from prstream.summaries.predictive import Distribution


def blend(parts: Sequence[Distribution], weights: Floats) -> Distribution:
    if len(parts) == 1:
        return parts[0]
    circles = [part for part in parts if isinstance(part, CutCircle)]
    return CutCircle.blend(circles, weights) if circles else _Blend(parts, weights)


class _Blend(Distribution):
    def __init__(self, parts: Sequence[Distribution], weights: Floats) -> None:
        self._parts = parts
        self._weights = weights
        self.discrete = parts[0].discrete
        self.trim = float(weights @ [part.trim for part in parts])
        self.point_masses = {
            point: float(weights @ [part.point_masses[point] for part in parts])
            for point in parts[0].point_masses
        }

    def grid(self, points: int) -> Floats:
        if not self.point_masses:
            return super().grid(points)
        others = [part.continuous for part in self._parts if isinstance(part, WithAtoms)]
        return self.beside_point_masses(_Blend(others, self._weights).grid(points))

    def log_density(self, x: Floats) -> Floats:
        terms = np.array([part.log_density(x) for part in self._parts])
        total: Floats = np.logaddexp.reduce(terms + np.log(self._weights)[:, np.newaxis])
        return total

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        tails = np.array([part.tail(x, upper=upper) for part in self._parts])
        return np.minimum(self._weights @ tails, 1)

    def mean(self) -> float | None:
        means = [mean for part in self._parts if (mean := part.mean()) is not None]
        return float(self._weights @ means) if len(means) == len(self._parts) else None
