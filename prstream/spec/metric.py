"""The spec of one number over time."""

from functools import cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, Tag, field_validator, model_validator

from prstream.errors import choices, quoted
from prstream.spec.base import Whole, branch_by
from prstream.spec.durations import seconds_in, written
from prstream.spec.schema import BaseSpec

MOST_SEASONS = 4
MOST_WARMUP = 64
LEAST_STEP, LONGEST = 0.001, 3660 * 86400.0


def _in_range(duration: Any) -> float:
    if not LEAST_STEP <= (seconds := seconds_in(duration)) <= LONGEST:
        raise ValueError(f"must be from 1ms to {written(LONGEST)}, not {quoted(duration)}")
    return seconds


def _auto_or_in_range(duration: Any) -> float | str:
    return "auto" if isinstance(duration, str) and duration == "auto" else _in_range(duration)


_Duration = Annotated[float, BeforeValidator(_in_range, json_schema_input_type=float | str)]
_Seasons = Annotated[
    Annotated[Literal["auto"], Tag("<text>")]
    | Annotated[list[_Duration], Field(max_length=MOST_SEASONS), Tag("<list>")],
    branch_by("", 'must be "auto", or a list of durations such as ["1d", "7d"]'),
]
_zones = cache(available_timezones)


class MetricSpec(BaseSpec):
    """One number over time, with its seasons. A duration is seconds, or text such as "5m"."""

    method: Literal["metric"]
    step: Annotated[
        float | Literal["auto"],
        BeforeValidator(_auto_or_in_range, json_schema_input_type=float | str),
    ] = "auto"
    """The usual time between items. "auto" follows a change of step and keeps the seasons, so a
    coarse history can come before live data."""
    seasons: _Seasons = "auto"
    """The lengths of its cycles. "auto" is the hour, day and week where the step allows, the year
    for steps of 6 hours or more, and one or two other strong periods of up to 1,860 steps."""
    timezone: str = "UTC"
    """An IANA name, such as Europe/Berlin. Seasons follow its wall clock."""
    counter: bool = False
    """Whether x is a running total, with resets. The model, its `timeline` and its `recent` are
    then of the rate a second."""
    retention: Annotated[int, Field(ge=0, le=1_000_000), Whole] = 2880
    """How many points `timeline` keeps. It changes no prediction."""
    warmup: Annotated[int, Field(ge=1, le=MOST_WARMUP), Whole] = 20
    """How many values the step and the units are first judged from."""

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        if name != "UTC" and (name not in _zones() or name == "localtime"):
            cure = choices(name, _zones() - {"localtime"})
            cure = cure if cure.endswith("?") else "give an IANA name, such as Europe/Berlin"
            raise ValueError(f"{quoted(name)} is unknown; {cure}")
        return name

    @field_validator("seasons")
    @classmethod
    def _check_seasons(cls, seasons: list[float] | str) -> list[float] | str:
        if isinstance(seasons, list) and len(set(seasons)) < len(seasons):
            raise ValueError("names a season twice")
        return seasons

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.step != "auto" and self.seasons != "auto":
            shortest = min(self.seasons, default=LONGEST * 2)
            if shortest < 2 * self.step:
                raise ValueError(
                    f"seasons: {written(shortest)} is less than two steps of {written(self.step)}; "
                    'a bare number is seconds, so write a day as "1d"'
                )
        return self
