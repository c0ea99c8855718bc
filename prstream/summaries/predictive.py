"""Quantiles and plotting grids, for any distribution of one number."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from prstream.arrays import LARGEST, Floats

_PLOTTED_TAIL = 5e-4
_HALVINGS = 64


class Distribution(ABC):
    """One coordinate of the next observation, in the user's units."""

    # The share of each tail that still belongs to an "auto" initial distribution.
    trim: float = 0.0

    @abstractmethod
    def log_density(self, x: Floats) -> Floats: ...

    @abstractmethod
    def tail(self, x: Floats, *, upper: bool) -> Floats:
        """P(X ≤ x), or if `upper` P(X > x), each accurate where it is tiny."""

    @abstractmethod
    def mean(self) -> float | None: ...

    def density(self, x: Floats) -> Floats:
        return np.exp(np.minimum(self.log_density(x), 700))

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """For each level, the least x whose cdf reaches it."""
        wanted = np.array(levels, dtype=np.float64)
        result = np.empty(len(wanted))
        upper = wanted > 0.5
        result[~upper] = self._bisect(wanted[~upper], upper=False)
        result[upper] = self._bisect(1 - wanted[upper], upper=True)
        return result

    def _bisect(self, tails: Floats, *, upper: bool) -> Floats:
        """Halving the floats by their rank needs no bracket, and is exact on any scale."""
        if not len(tails):
            return tails
        high = np.full(len(tails), LARGEST**2).view(np.int64)
        low = -high
        for _ in range(_HALVINGS):
            middle = (low | high) - ((low ^ high) >> 1)  # their mean, rounded up, without overflow
            tail = self.tail(_of_rank(middle), upper=upper)
            reached = tail <= tails if upper else tail >= tails
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return _of_rank(high)

    def grid(self, points: int) -> Floats:
        """Points that draw the density well: even at first, then added where they are needed."""
        tail = max(_PLOTTED_TAIL, self.trim)
        low, high = self.quantiles([tail, 1 - tail])
        if high - low < points * np.spacing(max(abs(low), abs(high))):
            return np.unique(np.linspace(low, high, points))
        x = np.linspace(low, high, max(2, points // 4))
        density, cdf = self.density(x), self.tail(x, upper=False)
        while len(x) < points:
            # Split the intervals whose trapezoid is furthest from their true probability.
            mass, middles = np.diff(cdf), x[:-1] / 2 + x[1:] / 2
            with np.errstate(over="ignore"):
                need = np.abs(np.diff(x) * (density[:-1] + density[1:]) / 2 - mass) + 1e-3 * mass
            splittable = np.flatnonzero((x[:-1] < middles) & (middles < x[1:]))
            worst = splittable[np.argsort(-need[splittable], kind="stable")]
            worst = worst[: min(points - len(x), max(1, points // 40))]
            x = np.insert(x, worst + 1, middles[worst])
            density = np.insert(density, worst + 1, self.density(middles[worst]))
            cdf = np.insert(cdf, worst + 1, self.tail(middles[worst], upper=False))
        return x


def _of_rank(ranks: np.typing.NDArray[np.int64]) -> Floats:
    """The floats that are so many steps from zero."""
    return np.copysign(np.abs(ranks).view(np.float64), ranks)
