"""Predictive distributions of an angle, and of one coordinate of a direction."""

import cmath
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from prstream.kernels.axes import wrapped
from prstream.numerics.arrays import Floats
from prstream.summaries.predictive import Distribution, InverseCdf

_KNOT_LEVELS = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 81))  # closer together in the tails


class CutCircle(Distribution):
    """An angle, on the circle cut opposite to its circular mean.

    Args:
        log_density: periodic.
        unrolled_cdf: counts from any fixed place, and gains 1 with each turn.
        resultant: the mean of exp(i · angle).
    """

    def __init__(
        self,
        log_density: Callable[[Floats], Floats],
        unrolled_cdf: Callable[[Floats], Floats],
        resultant: complex,
    ) -> None:
        self._log_density = log_density
        self._unrolled_cdf = unrolled_cdf
        self._resultant = resultant
        self._at_cut = float(unrolled_cdf(self.extent()[:1])[0])

    @classmethod
    def blend(cls, parts: Sequence["CutCircle"], weights: Floats) -> "CutCircle":
        """Their weighted average, which has a cut of its own."""
        log_weights = np.log(weights)[:, np.newaxis]
        return cls(
            lambda x: np.logaddexp.reduce(log_weights + [part.log_density(x) for part in parts]),
            lambda x: weights @ [part._unrolled_cdf(x) for part in parts],
            complex(weights @ [part._resultant for part in parts]),
        )

    def mean(self) -> float:
        return cmath.phase(self._resultant)

    def extent(self) -> Floats:
        return np.array([self.mean() - np.pi, self.mean() + np.pi])

    def log_density(self, x: Floats) -> Floats:
        return self._log_density(x)

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        low, high = self.extent()
        near = np.where((low <= x) & (x <= high), x, self.mean() + wrapped(x - self.mean()))
        return self._tail_on_line(near, upper=upper)

    def _tail_on_line(self, x: Floats, *, upper: bool) -> Floats:
        since_cut = self._unrolled_cdf(np.clip(x, *self.extent())) - self._at_cut
        return np.clip(1 - since_cut if upper else since_cut, 0, 1)

    @cached_property
    def _inverse(self) -> InverseCdf:
        return InverseCdf(self._tail_on_line, discrete=False)


class Sampled(Distribution):
    """A smooth cdf through the quantiles of many draws, where there is no formula for it."""

    def __init__(self, draws: Floats) -> None:
        # scipy.interpolate is slow to import, and only this needs it.
        from scipy.interpolate import PchipInterpolator

        knots = np.quantile(np.sort(draws), _KNOT_LEVELS)
        # Draws from a very sharp kernel can all round to one number.
        knots += 4 * np.finfo(np.float64).eps * np.arange(1.0 - len(knots), 1.0)
        self._ends = knots[[0, -1]]
        self._cdf = PchipInterpolator(knots, _KNOT_LEVELS)
        self._mean = float(draws.mean())

    def log_density(self, x: Floats) -> Floats:
        held = np.clip(x, *self._ends)
        with np.errstate(divide="ignore"):
            return np.log(np.where(held == x, np.maximum(self._cdf(held, 1), 0), 0.0))

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        cdf: Floats = np.clip(self._cdf(np.clip(x, *self._ends)), 0, 1)
        return 1 - cdf if upper else cdf

    def mean(self) -> float:
        return self._mean
