"""A model's settings: changing them, and what they mean for its items."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from prstream import results
from prstream.data.times import moment_at
from prstream.engine import options
from prstream.engine.specs.parsing import path_of, plain, reason_for
from prstream.errors import InvalidRequestError, InvalidSpecError, choices, invalid, quoted
from prstream.numerics.arrays import Floats
from prstream.spec.durations import seconds_in
from prstream.spec.settings import MOST_SILENCES, IncidentSettings, SettingsPatch, Silence
from prstream.summaries.episodes import SILENCED, UNLEARNED, Policy

_THRESHOLDS = {"low": 1.4, "normal": 1.0, "high": 0.8}
_SIDES = {"both": 0.0, "above": 1.0, "below": -1.0}
_PARTS = {"incidents": IncidentSettings, "silences": Silence}
_DEEPEST = 4
_MOST_SHARED = 256
_BYTES_OF_A_LABEL, _BYTES_OF_A_SILENCE = 150, 1000


@dataclass(frozen=True)
class Settings:
    """A checked document of settings, and the forms in which the engine uses it."""

    document: SettingsPatch
    changes: int = 0  # how often they have been changed

    @staticmethod
    @cache
    def initial(alarm_below: float | None, has_incidents: bool) -> "Settings":
        alarm = {"tail_below": alarm_below} if alarm_below else None
        return Settings(_validated({"alarm": alarm, "incidents": {} if has_incidents else None}))

    @cached_property
    def alarm_below(self) -> float | None:
        return self.document.alarm.tail_below if self.document.alarm else None

    @cached_property
    def policy(self) -> Policy | None:
        return None if self.document.incidents is None else _policy_of(self.document.incidents)

    @cached_property
    def silences(self) -> tuple[tuple[float, float, bool], ...]:
        listed = enumerate(self.document.silences)
        return tuple(span_of(each, f"silences[{index}].") for index, each in listed)

    def silence_at(self, times: Floats) -> Floats:
        """The column "silence" for these times."""
        found = np.zeros(len(times))
        for start, end, learn in sorted(self.silences, key=lambda each: not each[2]):
            found[(start <= times) & (times <= end)] = SILENCED if learn else UNLEARNED
        return found

    def shown(self) -> results.Settings:
        return results.Settings(**self.document.model_dump(by_alias=True))

    def patched(self, patch: object) -> "Settings":
        if not isinstance(patch, Mapping):
            example = '{"labels": {"team": "web"}}'
            raise InvalidRequestError(
                f"settings are an object such as {example}, not {quoted(patch)}"
            )
        document = _validated(_merged(vars(self.shown()), as_json(patch), SettingsPatch))
        changed = Settings(document, self.changes + 1)
        changed.silences  # noqa: B018  # which checks their moments
        return self if document == self.document else changed

    def with_silence(self, silence: object, now: float) -> "Settings":
        """With one more, unless it has that one. To make room it drops one that is already over."""
        added, listed = checked_silence(silence), self.shown().silences
        if span_of(added, "") in self.silences:
            return self
        ends = [end for _, end, _ in self.silences]
        if len(listed) == MOST_SILENCES and min(ends) < now:
            del listed[ends.index(min(ends))]
        return self.patched({"silences": [*listed, added.model_dump(by_alias=True)]})

    def dump(self) -> dict[str, Any]:
        return {"document": self._text, "changes": self.changes}

    @cached_property
    def _text(self) -> str:
        """As text, since a label may have any name, and some mean something to the container."""
        return json.dumps(vars(self.shown()))

    @property
    def footprint(self) -> int:
        """Roughly, in bytes."""
        labels, silences = self.document.labels, self.document.silences
        text = sum(len(key) + len(value) for key, value in labels.items())
        return 2 * text + _BYTES_OF_A_LABEL * len(labels) + _BYTES_OF_A_SILENCE * len(silences)

    @classmethod
    def stored(cls, text: str, changes: int, *, trusted: bool) -> "Settings":
        document = json.loads(text)
        if trusted and not document["silences"]:
            labels = {"labels": document.pop("labels")}
            return cls(_shared(json.dumps(document)).model_copy(update=labels), changes)
        settings = cls(_validated(document), changes)
        settings.silences  # noqa: B018  # which checks their moments
        return settings


@lru_cache(_MOST_SHARED)
def _shared(text: str) -> SettingsPatch:
    """Most of a fleet's settings differ only in their labels."""
    return _validated(json.loads(text))


@lru_cache(_MOST_SHARED)
def _policy_of(own: IncidentSettings) -> Policy:
    lasting, accept_after = seconds_in(own.for_), seconds_in(own.accept_after)
    threshold, side = _THRESHOLDS[own.sensitivity], _SIDES[own.direction]
    return Policy(threshold, side, own.min_change, lasting, accept_after)


def checked_silence(given: object) -> Silence:
    try:
        silence = Silence.model_validate(as_json(given))
    except ValidationError as error:
        raise _explained(error, Silence) from None
    span_of(silence, "")
    return silence


def span_of(silence: Silence, path: str) -> tuple[float, float, bool]:
    start = options.moment(f"{path}from", silence.from_, math.nan)
    end = options.moment(f"{path}to", silence.to, math.nan)
    if not start <= end:
        raise invalid(f"{path}from", f"is later than to ({quoted(silence.to)})")
    return start, end, silence.learn


def as_json(given: object) -> Any:
    """With Python's times and durations as the JSON that stands for them."""
    try:
        return _with_text_times(plain(given, _DEEPEST))
    except InvalidSpecError:
        raise InvalidRequestError("the settings are nested too deeply") from None


def _with_text_times(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_text_times(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_text_times(each) for each in value]
    if isinstance(value, date):
        seconds = options.moment("silences", value, math.nan)
        return None if math.isnan(seconds) else moment_at(seconds).isoformat()
    return value.total_seconds() if isinstance(value, timedelta) else value


def _merged(target: Any, patch: Any, kind: Any) -> Any:
    """RFC 7396. A null for a field that does not exist is kept, to be refused as a misspelling."""
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None and (kind is None or key in _names(kind)):
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value, _PARTS.get(key) if kind else None)
    return merged


def _names(kind: Any) -> list[str]:
    return [field.alias or name for name, field in kind.model_fields.items()]


def _validated(document: object) -> SettingsPatch:
    try:
        return SettingsPatch.model_validate(document)
    except ValidationError as error:
        raise _explained(error, SettingsPatch) from None


def _explained(error: ValidationError, kind: Any) -> InvalidRequestError:
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = problem["loc"]
    if place[-1:] in (("float",), ("str",)) and place[0] != "labels":  # a branch of a union
        return invalid(
            path_of({**problem, "loc": place[:-1]}),
            f"must be seconds since 1970, or RFC 3339 text, not {quoted(problem['input'])}",
        )
    reason = reason_for(problem)
    if problem["type"] == "extra_forbidden" and (
        owner := kind if len(place) == 1 else _PARTS.get(str(place[0]))
    ):
        reason += f"; {choices(place[-1], _names(owner))}"
    return invalid(path_of(problem) if place else "silence", reason)
