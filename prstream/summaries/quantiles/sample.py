"""Bounds on a quantile, or on the mean, that hold for any distribution.

The number of values below a quantile is binomial, which says between which two order statistics
it lies. Interpolating between neighbours brings the risk close to the one asked for (Nyblom 1992).
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats
from prstream.summaries.quantiles.effective_size import KaplanMeier, Runs
from prstream.summaries.quantiles.extremes import ParetoTail, tail_length

_MOST_COUNTED = 10**9  # more would change nothing, and slow the binomial
_GOLDEN = (math.sqrt(5) - 1) / 2


class Ends(NamedTuple):
    low: float
    high: float


class Sample:
    """counts[i] observations lie from low[i] to high[i], which for a value are the same.

    Args:
        runs: the values in order of arrival; none, if that is not known.
        rounding: how far rounding may have moved each.
        discrete: whether they are whole numbers, between which no quantile lies.
    """

    def __init__(
        self,
        low: Floats,
        high: Floats,
        counts: Floats,
        runs: Runs,
        *,
        rounding: Floats | float = 0.0,
        discrete: bool = False,
    ) -> None:
        self.runs, self.total = runs, float(counts.sum())
        is_value, is_censored = low == high, high == np.inf
        self._effective_sizes: dict[float, int] = {}
        self._censoring = None
        if is_censored.any() and (is_value | is_censored).all():
            self._censoring = found = KaplanMeier(low, is_censored, counts)
            low, high, counts = found.low, found.high, found.counts
            rounding = np.r_[np.broadcast_to(rounding, is_value.shape)[found.places], 0]
        if discrete:
            low, high = np.where(low < high, np.floor(low) + 1, low), np.floor(high)
        low, high = low - rounding, high + rounding
        self._upper: _Side = _SideOfRanges(low, high, counts, discrete=discrete)
        self._lower: _Side = _SideOfRanges(-high, -low, counts, discrete=discrete)

    def effective_size(self, level: float) -> int:
        """The number of independent values that would say as much of this quantile."""
        if level not in self._effective_sizes:
            loss = self._censoring.loss(level) if self._censoring else 1.0
            self._effective_sizes[level] = _whole(
                self.total / loss / self.runs.autocorrelation_time(level)
            )
        return self._effective_sizes[level]

    def ends(self, level: float, risk: float, count: int | None = None) -> Ends:
        """Each is passed with probability `risk`, and is infinite beyond the sample's reach."""
        count = count or self.effective_size(level)
        return Ends(-self._lower.end(level, risk, count), self._upper.end(1 - level, risk, count))

    def extrapolated(self, level: float, risk: float) -> Ends:
        """With a fitted tail for an end that is beyond the sample's reach."""
        count = self.effective_size(level)
        low = -self._lower.extrapolated(level, risk, count)
        return Ends(low, self._upper.extrapolated(1 - level, risk, count))

    def mean_ends(self, risk: float, reach: Ends) -> Ends:
        """`reach` is the least and the most that an observation can be."""
        count = self.effective_size(0.5)
        low = -self._lower.highest_mean(risk, count, -reach.low)
        return Ends(low, self._upper.highest_mean(risk, count, reach.high))

    def allows(self, level: float, value: float, risk: float, slack: float) -> bool:
        """Whether a value is between the `ends` for this level, give or take the `slack`."""

        def allowed_by(count: int) -> bool:
            is_above_low = self._lower.reaches(-value - slack, level, risk, count)
            return is_above_low and self._upper.reaches(value - slack, 1 - level, risk, count)

        # Most pass even if every observation counts in full, which is quicker to tell.
        return allowed_by(_whole(self.total)) or allowed_by(self.effective_size(level))

    def nearest(self, level: float, value: float, risk: float) -> float:
        """The end that is nearer to a value outside them."""
        count = self.effective_size(level)
        if self._lower.reaches(-value, level, risk, count):
            return self._upper.end(1 - level, risk, count)
        return -self._lower.end(level, risk, count)


class PlainSample(Sample):
    """The same for values that each count once, which need only be sorted."""

    def __init__(self, runs: Runs, *, rounding: float, discrete: bool) -> None:
        self.runs, self.total = runs, float(len(runs.values))
        self._effective_sizes, self._censoring = {}, None
        self._upper = _SideOfValues(runs.ordered, rounding, discrete=discrete)
        self._lower = _SideOfValues(-runs.ordered[::-1], rounding, discrete=discrete)


class _Side(ABC):
    """Bounds from above. Those from below are the same for the values' negatives."""

    def __init__(self, *, discrete: bool) -> None:
        self._discrete = discrete
        self._tails: dict[int, ParetoTail] = {}

    @property
    @abstractmethod
    def _descending(self) -> tuple[Floats, Floats, Floats]:
        """By their high ends, with the share of the sample that is at or above each."""

    @abstractmethod
    def _share_from(self, value: float) -> float:
        """Of those whose high end is at least this."""

    def _largest(self, ranks: Floats, count: int) -> tuple[Floats, Floats]:
        """The ends of those that stand at these ranks among `count`. The largest has rank 1."""
        low, high, shares = self._descending
        places = shares[:-1].searchsorted((ranks - 0.5) / count)
        return low[places], high[places]

    def reaches(self, value: float, beyond: float, risk: float, count: int) -> bool:
        """Whether the `end` is at least this value. Its rank nearly always tells, with no sort."""
        rank = count * self._share_from(value)
        if rank >= 1 and _passing(int(rank), count, beyond) >= risk:
            return True
        if rank + 2 <= count and _passing(int(rank) + 2, count, beyond) < risk:
            return False
        return self.end(beyond, risk, count) >= value

    def end(self, beyond: float, risk: float, count: int) -> float:
        """For the quantile that has a probability `beyond` above it."""
        passing = partial(_passing, count=count, beyond=beyond)
        rank = bisect_left(range(1, count + 1), risk, key=passing)
        if not rank:
            return math.inf
        far_quartile = count * (0.75 if beyond < 0.5 else 0.25)
        ranks = np.array([rank, rank + 1, rank + 2, far_quartile])
        safe, unsafe, following, origin = self._largest(ranks, count)[1].tolist()
        is_tied = unsafe == following and rank + 2 <= count  # as on a point mass
        if self._discrete or is_tied or rank == count or safe in (unsafe, math.inf):
            return float(safe)
        spare = (count - rank) * beyond * (risk - passing(rank))
        excess = rank * (1 - beyond) * (passing(rank + 1) - risk)
        if math.isfinite(origin) and not unsafe <= origin <= safe:
            # Nyblom's weights suit an even density. Reciprocals of distances make a heavy tail
            # nearly even, and hardly change a light one.
            spare, excess = spare * abs(safe - origin), excess * abs(unsafe - origin)
        return float(safe - (safe - unsafe) * spare / (spare + excess))

    def extrapolated(self, beyond: float, risk: float, count: int) -> float:
        if (end := self.end(beyond, risk, count)) < math.inf:
            return end
        ranks = np.arange(1.0, tail_length(count) + 2)
        low, high = self._largest(ranks, count)
        if high[0] == math.inf:
            return math.inf
        if count not in self._tails:
            # Ties are spread over what they stand for, or they would look like a very heavy tail.
            widths = np.nan_to_num(high - low, posinf=0) + self._discrete
            self._tails[count] = ParetoTail(np.sort(high - widths * (ranks * _GOLDEN % 1)), count)
        bound = max(self._tails[count].bound(beyond, risk), float(high[0]))
        return float(np.ceil(bound)) if self._discrete else bound

    def highest_mean(self, risk: float, count: int, most: float) -> float:
        """Gaffke's (2005) bound: weigh the values at random, with one more at the top.

        A beta with the same two moments stands for the draws, which is exact for two values.
        """
        low, high, shares = self._descending
        values = np.where(high < np.inf, high, low)
        least, top = float(values.min()), float(values.max())
        if self._discrete:
            top = min(max(top, least + 1), most)  # an event that has not yet been seen
        if not 0 < top - least < math.inf:
            return top if math.isfinite(top - least) else -math.inf
        places = np.r_[(values - least) / (top - least), 1]
        weights = np.r_[count * np.diff(shares, prepend=0), 1] / (count + 1)
        mean = float(weights @ places)
        variance = float(weights @ (places - mean) ** 2) / (count + 2)
        if not variance:
            return top
        size = mean * (1 - mean) / variance - 1
        place = float(special.betaincinv(mean * size, (1 - mean) * size, 1 - risk))
        return least + (top - least) * place


class _SideOfRanges(_Side):
    def __init__(self, low: Floats, high: Floats, counts: Floats, *, discrete: bool) -> None:
        super().__init__(discrete=discrete)
        self._low, self._high, self._counts = low, high, counts

    @cached_property
    def _descending(self) -> tuple[Floats, Floats, Floats]:
        order = np.argsort(-self._high)
        order = order[self._counts[order] > 0]
        shares = np.cumsum(self._counts[order]) / self._counts.sum()
        return self._low[order], self._high[order], shares

    def _share_from(self, value: float) -> float:
        return float(self._counts[self._high >= value].sum() / self._counts.sum())


class _SideOfValues(_Side):
    def __init__(self, ordered: Floats, rounding: float, *, discrete: bool) -> None:
        super().__init__(discrete=discrete)
        self._ordered, self._rounding = ordered, rounding

    @cached_property
    def _descending(self) -> tuple[Floats, Floats, Floats]:
        values, count = self._ordered[::-1], len(self._ordered)
        return values - self._rounding, values + self._rounding, np.arange(1.0, count + 1) / count

    def _share_from(self, value: float) -> float:
        return 1 - int(self._ordered.searchsorted(value - self._rounding)) / len(self._ordered)


def _passing(rank: int, count: int, beyond: float) -> float:
    """The chance that the quantile with `beyond` above it is above the value of this rank."""
    return float(special.betaincc(rank, count - rank + 1, beyond))


def _whole(count: float) -> int:
    return min(max(round(count), 1), _MOST_COUNTED)
