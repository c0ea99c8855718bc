"""An upper bound on a quantile that lies past the largest values.

Excesses over a high threshold tend to a generalised Pareto distribution, whatever the tail
(Pickands 1975). The bound is a posterior quantile, under the maximal data information prior,
exp(−shape) / scale.
"""

import math

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats

# From a tail that ends, through the exponential's at 0, to one far heavier than Cauchy's at 1.
_SHAPES = np.arange(-0.475, 3, 0.05)[:, np.newaxis]
_SCALES = np.exp(np.linspace(-3, 3, 49))  # in median excesses
_SHARE_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_NEGLIGIBLE = 1e-9
_FEWEST_EXCESSES = 4


def tail_length(count: int) -> int:
    """How many of so many values count as the tail."""
    return min(count // 4, 50)


class ParetoTail:
    def __init__(self, largest: Floats, count: int) -> None:
        """`largest` increase, and are among `count` values. The first is the threshold."""
        self._threshold = float(largest[0])
        self._weights = np.empty(0)
        if not np.isfinite(largest).all():
            return
        excesses = largest[largest > largest[0]] - largest[0]
        if (above := len(excesses)) < _FEWEST_EXCESSES:
            return
        shapes, scales = np.broadcast_arrays(_SHAPES, _SCALES * np.median(excesses))
        with np.errstate(all="ignore"):
            logs = np.log1p(shapes[..., np.newaxis] * excesses / scales[..., np.newaxis])
            log_likelihood = -above * np.log(scales) - (1 + 1 / shapes) * logs.sum(axis=-1)
        log_posterior = np.where(np.isfinite(log_likelihood), log_likelihood - shapes, -np.inf)
        weights = np.exp(log_posterior - log_posterior.max())
        held = weights > _NEGLIGIBLE
        self._shapes, self._scales = shapes[held, np.newaxis], scales[held, np.newaxis]
        self._weights = np.repeat(weights[held], len(_SHARE_LEVELS))
        # The probability past an order statistic has a beta distribution.
        self._shares = special.betaincinv(above + 1, count - above, _SHARE_LEVELS)

    def bound(self, beyond: float, risk: float) -> float:
        """For the quantile that has a probability `beyond` past it. Infinite if nothing fits."""
        if not len(self._weights):
            return math.inf
        with np.errstate(over="ignore"):
            growth = np.expm1(self._shapes * np.log(self._shares / beyond)) / self._shapes
            excesses = (self._scales * growth).ravel()
        excess = np.quantile(excesses, 1 - risk, weights=self._weights, method="inverted_cdf")
        return self._threshold + float(excess)
