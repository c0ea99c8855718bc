"""What can be changed on a live model."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from prstream.errors import quoted
from prstream.spec.base import Document, NonNegative
from prstream.spec.durations import seconds_in, written
from prstream.spec.metric import LONGEST
from prstream.spec.schema import Alarm
from prstream_common.labels import LONGEST_KEY, LONGEST_VALUE, MOST_LABELS, present

MOST_SILENCES = 100


def _duration(given: Any) -> float | str:
    """Text stays as it was written."""
    if not 0 <= (seconds := seconds_in(given)) <= LONGEST:
        raise ValueError(f"must be from 0 to {written(LONGEST)}, not {quoted(given)}")
    return given if isinstance(given, str) else seconds


def _encodable(text: str) -> str:
    if not text.isascii() and any(0xD800 <= ord(each) <= 0xDFFF for each in text):
        raise ValueError("is not valid Unicode")
    return text


_Duration = Annotated[float | str, BeforeValidator(_duration)]
_Key = Annotated[str, Field(min_length=1, max_length=LONGEST_KEY), AfterValidator(_encodable)]
_Value = Annotated[str, Field(max_length=LONGEST_VALUE), AfterValidator(_encodable)]
Labels = Annotated[dict[_Key, _Value], Field(max_length=MOST_LABELS), AfterValidator(present)]


class IncidentSettings(Document):
    """What counts as an incident. A duration is seconds, or text such as "5m"."""

    sensitivity: Literal["low", "normal", "high"] = "normal"
    """A higher one opens more incidents, both true and false."""
    direction: Literal["both", "above", "below"] = "both"
    """Which side of the expected value matters."""
    min_change: NonNegative = 0.0
    """The least change that matters, as a share of the expected value: 0.2 is 20%."""
    for_: _Duration = Field(0.0, alias="for")
    """How long a change must last before an incident opens, such as "10m"."""
    accept_after: _Duration = "6h"
    """How long after opening it is taken as the new normal. It must be longer than `for`. If one
    step of the metric is longer still, seven steps are used instead."""

    @model_validator(mode="after")
    def _check_durations(self) -> Self:
        if seconds_in(self.for_) >= seconds_in(self.accept_after):
            raise ValueError(
                f"for ({written(seconds_in(self.for_))}) must be shorter than accept_after "
                f"({written(seconds_in(self.accept_after))}), or nothing could ever open"
            )
        return self


class Silence(Document):
    """A stretch, with both ends, in which nothing opens or alarms."""

    from_: float | str = Field(alias="from")
    """Seconds since 1970, or RFC 3339 text with an offset."""
    to: float | str
    """Its end, in the same form."""
    learn: bool = False
    """Whether its items are learned all the same."""


class SettingsPatch(Document):
    """A JSON merge patch: what is left out stays, and null removes a label or turns a part off."""

    labels: Labels = {}
    """Keys and values, to find the model by. An empty value is no label."""
    alarm: Alarm | None = None
    """Flags single observations. It starts as the spec's."""
    incidents: IncidentSettings | None = None
    """On for a metric. null turns them off, and accepts any that is open."""
    silences: Annotated[list[Silence], Field(max_length=MOST_SILENCES)] = []
    """Stretches of time in which nothing opens or alarms."""
