"""How many observations it takes to say as much of a quantile as one independent value would."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from prstream.numerics.arrays import Floats, Mask
from prstream.numerics.compiled import jit
from prstream.summaries.comparison.dependence import CLEAR, is_dependent

_FEWEST_PAST = 20  # values past a threshold, to tell whether they come in runs
_MOST_LAGS = 4096


@dataclass(frozen=True)
class Runs:
    """Whether like values tend to come together, and by how much that lessens their count."""

    values: Floats  # in their order of arrival

    @cached_property
    def are_present(self) -> bool:
        return is_dependent(self.values, self.ordered, CLEAR)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.values)

    def autocorrelation_time(self, level: float) -> float:
        """The integrated autocorrelation time of lying below that quantile (Geyer 1992)."""
        if not self.are_present:
            return 1.0
        count = len(self.values)
        least = min(_FEWEST_PAST / count, 0.5)
        cut = self.ordered[math.ceil(count * min(max(level, least), 1 - least)) - 1]
        # Where the cut is the largest value, being on it is what can come in runs.
        below = self.values < cut if cut == self.ordered[-1] else self.values <= cut
        words = np.zeros(count // 64 + 2, np.uint64)
        words.view(np.uint8)[: (count + 7) // 8] = np.packbits(below, bitorder="little")
        time = _time_by_bits(below, words)
        return max(_time_by_spectrum(below) if math.isnan(time) else time, 1.0)


def _time_by_spectrum(below: Mask) -> float:
    count = len(below)
    spectrum = np.abs(np.fft.rfft(below - below.mean(), 2 << count.bit_length())) ** 2
    covariances = np.fft.irfft(spectrum)[: count // 2 * 2]
    pairs = np.minimum.accumulate(covariances[::2] + covariances[1::2]).clip(0)
    return float(2 * pairs.sum() / covariances[0] - 1)


@jit
def _time_by_bits(below: Mask, words: NDArray[np.uint64]) -> float:
    """The same, lag by lag until the sum ends, or NaN once the spectrum would be quicker."""
    count, ones = len(below), _both(words, 0)
    mean, outside = ones / count, 0  # the ones that the lag leaves without a partner
    total, pair, least = 0.0, 0.0, math.inf
    for lag in range(count // 2 * 2):
        if lag > _MOST_LAGS:
            return math.nan
        pair += _both(words, lag) - mean * (2 * ones - outside) + (count - lag) * mean * mean
        outside += int(below[lag]) + int(below[count - 1 - lag])
        if lag % 2:
            if pair <= 0:
                break
            least = min(least, pair)
            total, pair = total + least, 0.0
    return 2 * total / (ones * (1 - mean)) - 1


@jit
def _both(words: NDArray[np.uint64], lag: int) -> int:
    """How many bits are set along with the one so far after them."""
    later, shift, found = words[lag // 64 :], np.uint64(lag % 64), np.uint64(0)
    for i in range(len(later) - 1):
        moved = later[i] >> shift | later[i + 1] << np.uint64(1) << (np.uint64(63) - shift)
        found += _bits_set(words[i] & moved)
    return int(found)


@intrinsic  # type: ignore[untyped-decorator]
def _bits_set(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


class KaplanMeier:
    """For values of which some are known only to exceed a time."""

    def __init__(self, times: Floats, is_censored: Mask, counts: Floats) -> None:
        order = np.lexsort((is_censored, times))
        order = order[counts[order] > 0]
        times, is_censored, counts = times[order], is_censored[order], counts[order]
        at_risk = np.cumsum(counts[::-1])[::-1]
        hazards = (counts / at_risk)[~is_censored]
        survival = np.cumprod(1 - hazards)
        self._total, self._cdf = float(at_risk[0]), 1 - survival
        with np.errstate(divide="ignore", invalid="ignore"):
            greenwood = np.cumsum(hazards / (1 - hazards) / at_risk[~is_censored])
            self._sizes = (self._cdf / survival / greenwood)[survival > 0]
        self.places = order[~is_censored]  # of the values
        # Each censored observation is shared among the later ones, but the last has none.
        self.low = np.r_[times[~is_censored], times[-1]]
        self.high = np.r_[times[~is_censored], np.inf]
        self.counts = self._total * -np.diff(np.r_[1, survival, 0])

    def loss(self, level: float) -> float:
        """Greenwood's variance at that quantile, over what it would be with no censoring."""
        if not len(self._sizes):
            return 1.0
        at = min(int(self._cdf.searchsorted(level)), len(self._sizes) - 1)
        return max(self._total / float(self._sizes[at]), 1.0)
