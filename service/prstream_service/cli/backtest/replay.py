"""Replaying series through a metric each, as the service would have seen them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prstream import InvalidObservationError, Model, PrstreamError, results
from prstream.engine import UNJUDGED, named, slices
from prstream_service.cli import inputs, specs
from prstream_service.cli.common import fail
from prstream_service.cli.incidents import KEPT
from prstream_service.cli.tables.fleet import Series

_MOST_RETAINED = 1_000_000
# An incident takes one item to open and another to end, so a model keeps all of a batch's.
_BATCH = 2 * (KEPT - 4)


@dataclass(frozen=True)
class Outcome:
    """What became of one series."""

    name: str
    values: int
    missing: int
    repeated: int
    judged: tuple[float, float] | None  # from when and until when; None if it never was
    incidents: list[results.Incident]  # oldest first
    warnings: list[str]


class Replayer:
    def __init__(self, spec: specs.Spec, settings: Mapping[str, Any]) -> None:
        """Fails at once if either is wrong."""
        self._spec, self._settings = spec, settings
        try:
            self.settings = self._model().settings().incidents
        except PrstreamError as error:
            reason = re.sub(r"^incidents\.(\w+)", r"--\1", error.reason)
            reason = reason.replace("incidents: for", "--for").replace("--min_", "--min-")
            fail(re.sub("(--)?accept_after", "--accept-after", reason))

    def _model(self, **more: int) -> Model:
        model = Model({**self._spec, **more})
        model.configure(incidents=self._settings)
        return model

    def replay(self, series: Series) -> Outcome:
        model, found = self._model(), dict[str, results.Incident]()
        is_scored, was_open = np.zeros(len(series.times), bool), False
        for part in slices(len(series.times), _BATCH):
            try:
                scored = model.observe(series.values[part], time=series.times[part])
            except InvalidObservationError as error:
                fail(f"{series.name}: {error.reason}; leave it out with --column or --where")
            is_scored[part] = ~np.isnan(scored.log_predictive)
            if scored.incident is not None and (was_open or scored.incident.any()):
                found |= {each.id: each for each in model.incidents().incidents}
                was_open = bool(scored.incident[-1])
        found |= {each.id: each for each in model.incidents().incidents}
        incidents = [
            replace(named(found[key], series.name), labels=series.labels) for key in sorted(found)
        ]
        times = series.times[UNJUDGED:][is_scored[UNJUDGED:]].tolist()
        times = sorted([*times[:1], *times[-1:], *(i.opened_at.timestamp() for i in incidents)])
        return Outcome(
            series.name,
            len(series.values),
            series.missing,
            series.repeated,
            (times[0], times[-1]) if times else None,
            incidents,
            list(map(inputs.in_flags, model.describe().warnings)),
        )

    def timeline(self, series: Series, points: int) -> results.Timeline:
        """By a second replay, so that only the series that are drawn cost the memory."""
        model = self._model(retention=min(len(series.times), _MOST_RETAINED))
        model.observe(series.values, time=series.times)
        return model.timeline(points=points)
