"""The distribution of the next value, in the user's units."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from prstream.kernels.axes import Axis
from prstream.methods.metric import particles, slots
from prstream.numerics.arrays import Floats, portions
from prstream.numerics.records import Record
from prstream.summaries.mixing import MixingDistribution, Support
from prstream.summaries.predictive import Distribution

_AXES = (Axis("mean", far_reaching=True), Axis("sd", far_reaching=True))


def support_of(state: Record, placed: Record) -> Support:
    """Each particle as the normal density that it stands for in this slot."""
    values = np.array([placed["means"], placed["sds"]]) * state["unit"]
    values[0] += state["origin"]
    return Support(_AXES, values, particles.INITIAL)


class NextValue(Distribution):
    """If the stream has never been negative, what would fall below zero is at zero."""

    def __init__(self, state: Record, placed: Record) -> None:
        self._state, self._placed = state, placed
        self._masses: Floats = state["lane"]["masses"].copy()
        self._lowest = -math.inf if state["latest"]["has_negatives"] else 0.0

    @cached_property
    def mixing(self) -> MixingDistribution:
        return MixingDistribution(support_of(self._state, self._placed), self._masses)

    def _standardised(self, x: Floats) -> Floats:
        means, sds = self.mixing.support.values
        with np.errstate(over="ignore"):
            z: Floats = np.clip((x[:, np.newaxis] - means) / sds, -1e100, 1e100)
        return z

    def log_density(self, x: Floats) -> Floats:
        found = np.empty(len(x))
        heights = np.log(self._masses / self.mixing.support.values[1] / math.sqrt(math.tau))
        for part in portions(len(x), particles.COUNT):
            found[part] = np.logaddexp.reduce(
                heights - self._standardised(x[part]) ** 2 / 2, axis=1
            )
        return np.where(x < self._lowest, -np.inf, found)

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        found = np.empty(len(x))
        for part in portions(len(x), particles.COUNT):
            z = self._standardised(x[part])
            found[part] = special.ndtr(-z if upper else z) @ self._masses
        return np.where(x < self._lowest, float(upper), np.minimum(found, 1))

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return np.array([slots.quantile(self._state, self._placed, float(each)) for each in levels])

    def mean(self) -> float:
        return max(float(self._masses @ self.mixing.support.values[0]), self._lowest)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        drawn = self.mixing.sample(count, random)
        return np.maximum(random.normal(drawn["mean"], drawn["sd"]), self._lowest)
