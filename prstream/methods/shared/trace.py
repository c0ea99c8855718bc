"""The effective sample size over a model's life, in bounded space."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.results import TracePoint

_MOST_POINTS = 256
_RECENT_POINTS = 8


@dataclass(frozen=True)
class Trace:
    """The ESS at n = stride, 2·stride, … When it is full, the stride doubles."""

    stride: int = 1
    values: tuple[float, ...] = ()

    @classmethod
    def stored(cls, stored: dict[str, Any], n: int) -> "Trace":
        """A trace that was loaded, checked against the count of observations."""
        stride, values = stored["stride"], tuple(map(float, stored["values"]))
        if type(stride) is not int or not 1 <= stride <= max(n, 1):
            raise ValueError("the trace's stride is not a count")
        if (
            len(values) != n // stride
            or len(values) > _MOST_POINTS
            or not math.isfinite(sum(values))
        ):
            raise ValueError("the trace does not match the count of observations")
        return cls(stride, values)

    def is_due(self, n: int) -> bool:
        return n >= (len(self.values) + 1) * self.stride

    def extended(self, n: int, ess: Floats) -> "Trace":
        """With the ESS after each of the observations that follow the first n."""
        stride, values = self.stride, self.values
        last = n + len(ess)
        if not self.is_due(last):
            return self
        while last // stride > _MOST_POINTS:
            stride, values = 2 * stride, values[1::2]
        first = (len(values) + 1) * stride - n - 1
        return Trace(stride, values + tuple(ess[first::stride].tolist()))

    def points(self, n: int, ess: float) -> list[TracePoint]:
        """The trace, ending at the present."""
        counts = range(self.stride, n, self.stride)
        return [*map(TracePoint, counts, self.values), TracePoint(n, ess)]


def typical_ess(points: list[TracePoint]) -> float:
    """Of late. The last alone may be that of one outlier."""
    return float(np.median([point.ess for point in points[-_RECENT_POINTS:]]))
