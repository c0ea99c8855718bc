"""What a webhook and Alertmanager are told of an incident."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import orjson

from prstream.results import Incident
from prstream_service.wire.encoding import fields_of
from prstream_service.wire.labels import prometheus_labels

# An alert outlasts this much of an outage of prstream itself, and then resolves.
_ALERT_LASTS = timedelta(hours=1)


def incident_in(text: bytes) -> Incident:
    fields = orjson.loads(text)
    for name, value in fields.items():
        if name.endswith("_at") and value:
            fields[name] = datetime.fromisoformat(value)
    return Incident(**fields)


class Notice(NamedTuple):
    opened: Incident  # as it was first published; an alert is known by its labels then
    latest: Incident
    is_end: bool

    @property
    def event(self) -> str:
        return "ended" if self.is_end else "opened"

    @property
    def incident(self) -> Incident:
        if self.is_end and self.latest.status == "open":
            summary = f"{self.latest.summary} The model was deleted."
            now = datetime.now(UTC)
            return replace(self.latest, status="accepted", ended_at=now, summary=summary)
        return self.latest if self.is_end or self.latest.status == "open" else self.opened

    def for_webhook(self) -> dict[str, Any]:
        return {"event": self.event, **fields_of(self.incident)}

    def for_alertmanager(self) -> dict[str, Any]:
        incident, now = self.incident, datetime.now(UTC)
        own = {"alertname": "PrstreamIncident", "model": str(incident.model), "id": incident.id}
        facts = ("summary", "status", "kind", "direction", "x", "expected")
        # Items' times may be ahead of this clock, and Alertmanager's may be behind it.
        ended = min(incident.ended_at or now, now) - timedelta(seconds=1)
        return {
            "labels": prometheus_labels(own, self.opened.labels),
            "annotations": {name: str(getattr(incident, name)) for name in facts},
            "startsAt": min(incident.started_at, ended - timedelta(seconds=1)),
            "endsAt": ended if self.is_end else now + _ALERT_LASTS,
        }
