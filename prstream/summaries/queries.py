"""What a read asks of a learner."""

from collections.abc import Mapping
from dataclasses import dataclass

from prstream.numerics.arrays import Floats

Fields = Mapping[str, float | Floats]


@dataclass(frozen=True)
class NextItem:
    """Which part of the next observation to predict, and what is known of it."""

    coordinate: int
    given: Mapping[int, float]
    fields: Fields


@dataclass(frozen=True)
class Confidence:
    level: float
    method: str | None  # None leaves the choice to the learner
    cuts: tuple[float, ...] = ()  # where a prediction's cdf is to be bounded too

    @property
    def risk(self) -> float:
        """The chance that the truth lies past one end."""
        return (1 - self.level) / 2


@dataclass(frozen=True)
class Bounds:
    """Intervals for several quantities, and how they were found."""

    low: Floats
    high: Floats
    method: str
    note: str | None = None  # a reason to doubt them
