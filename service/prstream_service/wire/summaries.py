"""What is kept beside each model, so that it can be listed and scraped without being loaded."""

from typing import Any, NamedTuple

import orjson

from prstream import NotApplicableError
from prstream.engine import Figures, State, figures_of, named
from prstream.model import model_at
from prstream.results import Status
from prstream_service.wire.encoding import encode

QUANTILES = (0.5, 0.9, 0.95, 0.99)


class Summary(NamedTuple):
    """It is stored as a JSON array. One of another length is made again from its model."""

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
        )

    def encode(self) -> bytes:
        return encode(tuple(self))

    @classmethod
    def decode(cls, text: bytes) -> "Summary | None":
        fields = orjson.loads(text)
        return cls._make(fields) if len(fields) == len(cls._fields) else None


def has_quantiles(state: State) -> bool:
    """If so, its summary takes some milliseconds."""
    return state.spec.preset == "histogram" and state.learner.status == "ready"


def _quantiles(state: State) -> list[float]:
    try:
        return list(model_at(state).distribution().ppf(QUANTILES))
    except NotApplicableError:
        return []
