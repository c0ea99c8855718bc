"""What a comparison returns."""

from dataclasses import dataclass
from typing import Literal

from prstream.results.base import Result
from prstream_common.results import Tabular, WithLevels


@dataclass(frozen=True)
class QuantileChange(Result):
    """One quantile of both samples."""

    a: float
    b: float
    difference: float
    """b minus a."""
    interval: list[float] | None
    """A 95% interval for the difference, for one look. Null if too few values lie beyond it."""


@dataclass(frozen=True)
class MovedRange(Result):
    """A closed range of values that is more or less likely in b than in a."""

    change: Literal["gained", "lost"]
    low: float
    high: float
    a: float
    """The share of a's values that lie in it."""
    b: float
    difference: float
    """b minus a."""


@dataclass(frozen=True)
class Comparison(Result, Tabular, WithLevels):
    """Whether b is distributed as a is, and where not. Around a moment, a is before and b after."""

    summary: str
    """The outcome in one line, for people."""
    p_value: float
    """Valid however often it is asked as the samples grow, unless `warnings` says otherwise."""
    e_value: float
    """The evidence of a difference: 1 or less is none, and 20 is a finding. p is one over it."""
    n_a: int
    """How many of a's values are described."""
    n_b: int
    quantiles: dict[str, QuantileChange]
    """Keyed by probability, such as "0.975"."""
    where: list[MovedRange]
    """The clearest first. Empty unless `p_value` is at most 0.05."""
    warnings: list[str]
