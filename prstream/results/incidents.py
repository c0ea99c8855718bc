"""Incidents, and the settings that decide what counts as one."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from prstream.results.base import Result
from prstream_common.results import Tabular

IncidentStatus = Literal["open", "recovered", "accepted"]


@dataclass(frozen=True)
class Incident(Result):
    """A stretch of a metric that a person should look at."""

    id: str
    """It never changes, and in the service no two incidents share one."""
    model: str | None
    """Its name in the service; null in process."""
    labels: dict[str, str]
    """The model's."""
    status: IncidentStatus
    """Accepted means that it lasted, and is now taken as normal."""
    kind: Literal["spike", "shift", "drift", "missing", "frozen"]
    """A spike that lasts becomes a shift. Missing is a regular event that did not come."""
    direction: Literal["above", "below"]
    """Of the worst value, from what was expected."""
    started_at: datetime
    """The first odd item."""
    opened_at: datetime
    """The item at which it was declared."""
    ended_at: datetime | None
    """The item at which it was found to be over; null while it is open."""
    worst_at: datetime
    x: float
    """The value that was furthest from the stream's normal course."""
    expected: float
    """That course, at the time."""
    summary: str
    """One line, for whoever is woken by it."""


@dataclass(frozen=True)
class Incidents(Result, Tabular):
    """A page of incidents, newest first."""

    incidents: list[Incident]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


@dataclass(frozen=True)
class Settings(Result):
    """What can be changed on a live model, without touching what it has learned."""

    labels: dict[str, str]
    alarm: dict[str, float] | None
    """As in a spec; null for none."""
    incidents: dict[str, Any] | None
    """`sensitivity`, `direction`, `min_change`, `for` and `accept_after`; null for none."""
    silences: list[dict[str, Any]]
    """Each has `from`, `to` and `learn`."""
