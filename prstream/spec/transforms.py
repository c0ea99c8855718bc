"""Maps from a coordinate's own range onto the real line."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from prstream.numerics.arrays import Floats
from prstream.spec.base import Document, Number, require_order

_LARGEST_EXPONENT = 700


class Log(Document):
    """log(x - shift), for values above `shift`."""

    type: Literal["log"]
    shift: Number = 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        return self.shift, math.inf

    @property
    def advice(self) -> str:
        return (
            f"the log transform needs values above its shift, {self.shift:g}; "
            "use a spec whose shift is slightly below every value, or list this one in point_masses"
        )

    def forward(self, x: Floats) -> Floats:
        return np.log(x - self.shift)

    def log_slope(self, x: Floats) -> Floats:
        return -np.log(x - self.shift)

    def inverse(self, y: Floats) -> Floats:
        return self.shift + np.exp(np.minimum(y, _LARGEST_EXPONENT))


class Logit(Document):
    """log((x - low) / (high - x)), for values strictly between `low` and `high`."""

    type: Literal["logit"]
    low: Number = 0.0
    high: Number = 1.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        require_order(self.low, self.high)
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def advice(self) -> str:
        return (
            f"the logit transform needs values strictly between {self.low:g} and {self.high:g}; "
            "use a spec whose bounds are slightly wider than the values"
        )

    def forward(self, x: Floats) -> Floats:
        return np.log(x - self.low) - np.log(self.high - x)

    def log_slope(self, x: Floats) -> Floats:
        return math.log(self.high - self.low) - np.log(x - self.low) - np.log(self.high - x)

    def inverse(self, y: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.expit(y)


Transform = Log | Logit
