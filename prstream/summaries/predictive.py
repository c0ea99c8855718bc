"""Quantiles and plotting grids, for any distribution of one number."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.summaries import curves

_PLOTTED_TAIL = 5e-4
_HIGHEST_LOG_DENSITY = 700  # whose exponential is finite
_FARTHEST_RANK = int(np.float64(LARGEST**2).view(np.int64))
_BINADE = 2**52  # the count of floats from one power of two to the next


class Distribution(ABC):
    """One coordinate of the next observation, in the user's units."""

    # The share of each tail that still belongs to an "auto" initial distribution.
    trim: float = 0.0
    # Whether it is of whole numbers. Then the density is a probability mass, and 0 between them.
    discrete: bool = False
    # The probabilities of any values at which a continuous distribution's cdf jumps.
    point_masses: Mapping[float, float] = MappingProxyType({})

    @abstractmethod
    def log_density(self, x: Floats) -> Floats: ...

    @abstractmethod
    def tail(self, x: Floats, *, upper: bool) -> Floats:
        """P(X ≤ x), or if `upper` P(X > x), each accurate where it is tiny."""

    @abstractmethod
    def mean(self) -> float | None: ...

    def density(self, x: Floats) -> Floats:
        return np.exp(np.minimum(self.log_density(x), _HIGHEST_LOG_DENSITY))

    def density_and_cdf(self, x: Floats) -> Floats:
        """Two rows, with a column for each x."""
        return np.array([self.density(x), self.tail(x, upper=False)])

    def plotted(self, x: Floats) -> Floats:
        """As `density_and_cdf`, perhaps with more rows, but quick for many x within the extent."""
        return self.density_and_cdf(x)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """For each level, the least x whose cdf reaches it."""
        found = np.array([self._quantile(level) for level in levels], dtype=np.float64)
        # Rounding in the cdf can leave close quantiles out of order.
        order = np.array(levels).argsort()
        found[order] = np.maximum.accumulate(found[order])
        return found

    def _quantile(self, level: float) -> float:
        # A search would end beside a jump, and not on it.
        for point, below, up_to in self._jumps:
            if below < level <= up_to:
                return point
        return self._inverse.at(level)

    @cached_property
    def _jumps(self) -> list[tuple[float, float, float]]:
        """Each point mass's place, and the cdf before and after it."""
        if not self.point_masses:
            return []
        points, masses = np.transpose(list(self.point_masses.items()))
        after = self.tail(points, upper=False)
        return list(zip(points.tolist(), after - masses, after, strict=True))

    def beside_point_masses(self, x: Floats) -> Floats:
        """A grid that shows the continuous part alone."""
        return np.where(np.isin(x, list(self.point_masses)), np.nextafter(x, np.inf), x)

    @cached_property
    def _inverse(self) -> "InverseCdf":
        return InverseCdf(self.tail, discrete=self.discrete)

    def extent(self) -> Floats:
        """The ends of a plot."""
        tail = max(_PLOTTED_TAIL, self.trim)
        return self.quantiles([tail, 1 - tail])

    def grid(self, points: int) -> Floats:
        """Points that draw the density well."""
        x: Floats = self._curve(points)[0]
        return x

    def curve(self, points: int) -> Floats:
        """(3, points) the grid, with the density and the cdf there."""
        if self.point_masses:  # so the grid is that of the continuous part
            return curves.through(self.grid(points), self.plotted)
        return self._curve(points)

    def _curve(self, points: int) -> Floats:
        low, high = self.extent().tolist()
        return curves.between(low, high, points, self.plotted, discrete=self.discrete)


class InverseCdf:
    """Finds quantiles, with few evaluations of the cdf and none made twice."""

    def __init__(self, tail: Callable[..., Floats], *, discrete: bool) -> None:
        self._tail = tail
        self._discrete = discrete
        self._known: dict[tuple[float, bool], float] = {}

    def at(self, level: float) -> float:
        # Halving the floats by their rank needs no bracket, and works on any scale.
        low, high = -_FARTHEST_RANK, _FARTHEST_RANK
        while high - low > (1 if self._discrete else _BINADE):
            middle = (low + high) // 2
            reached = self._excess(_of_rank(middle), level) > 0
            low, high = (low, middle) if reached else (middle, high)
        left, right = _of_rank(low), _of_rank(high)
        if self._discrete or self._excess(right, level) < 0 or self._excess(left, level) > 0:
            return right
        # scipy.optimize is slow to import, and a model that only learns never needs it.
        from scipy.optimize import brentq

        return float(brentq(self._excess, left, right, (level,), xtol=5e-324, disp=False))

    def _excess(self, x: float, level: float) -> float:
        """By how much the cdf at x is past the level. Just reaching it counts as past."""
        upper = level > 0.5
        key = (float(np.floor(x)) if self._discrete else x), upper
        if key not in self._known:
            self._known[key] = float(self._tail(np.array([key[0]]), upper=upper)[0])
        tail, wanted = self._known[key], 1 - level if upper else level
        if self._discrete and math.isclose(tail, wanted, rel_tol=1e-11):
            return SMALLEST
        return (wanted - tail if upper else tail - wanted) / wanted or SMALLEST


def _of_rank(rank: int) -> float:
    """The float that is so many steps from zero."""
    return math.copysign(struct.unpack("d", struct.pack("q", abs(rank)))[0], rank)
