"""What is kept beside each model, so that it can be listed and scraped without being loaded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from prstream import NotApplicableError
from prstream.engine import RECENT_ITEMS, Figures, State, figures_of, named
from prstream.model import model_at
from prstream.results import Status
from prstream_service.wire.encoding import encode

QUANTILES = (0.5, 0.9, 0.95, 0.99)

_LOOKS_BACK = (32, RECENT_ITEMS)  # items; most gaps are short, and a long look costs more


class Summary(NamedTuple):
    """It is stored as a JSON array. One that lacks a required field, or has one too many, is made
    again from its model."""

    status: Status
    n: int
    preset: str | None
    method: str
    kernel: str | None
    recent_alarms: int
    updated: int  # milliseconds since 1970
    labels: dict[str, str]
    incident: Any  # the open one, or its JSON
    figures: Figures
    quantiles: list[float]
    missing_since: float | None = None
    silences: Sequence[tuple[float, float]] = ()  # those not yet over, in order

    @classmethod
    def of(cls, name: str, state: State, updated: int) -> "Summary":
        learner, stream, spec = state.learner, state.stream, vars(state.spec)
        figures = figures_of(state)
        return cls(
            learner.status,
            learner.n,
            spec["preset"],
            spec["method"],
            spec.get("kernel"),
            stream.recent_alarms,
            updated,
            stream.settings.document.labels,
            named(state.incidents()[0], name) if figures.get("incident") else None,
            figures,
            _quantiles(state) if has_quantiles(state) else [],
            _missing_since(state) if stream.has_timeline and "value" not in figures else None,
            sorted(each[:2] for each in stream.settings.silences if each[1] > updated / 1000),
        )

    def silenced_until(self, now: float) -> float | None:
        """Silences that overlap count as one."""
        until = now
        for start, end in self.silences:
            if start <= until < end:
                until = end
        return until if until > now else None

    def encode(self) -> bytes:
        return encode(tuple(self))

    @classmethod
    def decode(cls, text: bytes) -> "Summary | None":
        fields = orjson.loads(text)
        left_out = len(cls._fields) - len(fields)
        return cls(*fields) if 0 <= left_out <= len(cls._field_defaults) else None


def has_quantiles(state: State) -> bool:
    """If so, its summary takes some milliseconds."""
    return state.spec.preset == "histogram" and state.learner.status == "ready"


def _missing_since(state: State) -> float | None:
    """For a metric whose latest item has no value."""
    for count in _LOOKS_BACK:
        items = state.stream.recent.latest(count)
        times, present = items.columns["time"], np.flatnonzero(~np.isnan(items.x[:, 0]))
        if len(present):
            return float(times[present[-1] + 1])
    return float(times[0]) if len(times) else None


def _quantiles(state: State) -> list[float]:
    try:
        return list(model_at(state).distribution().ppf(QUANTILES))
    except NotApplicableError:
        return []
