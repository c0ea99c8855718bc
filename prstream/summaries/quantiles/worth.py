"""How many observations it takes to say as much of a quantile as one independent value would."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prstream.numerics.arrays import Floats, Mask
from prstream.summaries.comparison.dependence import CLEAR, of_series

_FEWEST_PAST = 20  # values past a threshold, to tell whether they come in runs


@dataclass(frozen=True)
class Runs:
    values: Floats  # in their order of arrival

    @cached_property
    def are_present(self) -> bool:
        return of_series(self.values).chance < CLEAR

    def length(self, level: float) -> float:
        """The integrated autocorrelation time of lying below that quantile (Geyer 1992)."""
        if not self.are_present:
            return 1.0
        count = len(self.values)
        least = min(_FEWEST_PAST / count, 0.5)
        cut = np.quantile(self.values, np.clip(level, least, 1 - least), method="inverted_cdf")
        # Where the cut is the largest value, being on it is what can come in runs.
        below = self.values < cut if cut == self.values.max() else self.values <= cut
        spectrum = np.abs(np.fft.rfft(below - below.mean(), 2 << count.bit_length())) ** 2
        covariances = np.fft.irfft(spectrum)[: count // 2 * 2]
        pairs = np.minimum.accumulate(covariances[::2] + covariances[1::2]).clip(0)
        return max(float(2 * pairs.sum() / covariances[0] - 1), 1.0)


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
            self._worth = (self._cdf / survival / greenwood)[survival > 0]
        self.places = order[~is_censored]  # of the values
        # Each censored observation is shared among the later ones, but the last has none.
        self.low = np.r_[times[~is_censored], times[-1]]
        self.high = np.r_[times[~is_censored], np.inf]
        self.counts = self._total * -np.diff(np.r_[1, survival, 0])

    def loss(self, level: float) -> float:
        """Greenwood's variance at that quantile, over what it would be with no censoring."""
        if not len(self._worth):
            return 1.0
        at = min(int(self._cdf.searchsorted(level)), len(self._worth) - 1)
        return max(self._total / float(self._worth[at]), 1.0)
