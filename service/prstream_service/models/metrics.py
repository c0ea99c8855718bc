"""What this host's workers have done, for Prometheus. No label here grows with the data."""

import os
from collections.abc import Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from prstream.engine import Event
from prstream_service.wire.outcomes import Outcome

_registry = CollectorRegistry()

_REQUESTS = Histogram(
    "prstream_request_seconds",
    "Time until a reply starts.",
    ["route", "status"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30),
    registry=_registry,
)
_OBSERVATIONS = Counter("prstream_observations", "Observations learned.", registry=_registry)
_EVENTS = {
    "alarm": Counter("prstream_alarms", "Observations that raised an alarm.", registry=_registry),
    "incident": Counter("prstream_incidents", "Incidents opened.", registry=_registry),
    "rebalance": Counter("prstream_rebalances", "Rebalances.", registry=_registry),
}
_ATTEMPTS = Counter(
    "prstream_deliveries",
    "Attempts to tell a receiver of incidents.",
    ["receiver", "outcome"],
    registry=_registry,
)
# From the start, since a rate misses the step by which a series first appears.
DELIVERIES = {
    (receiver, outcome): _ATTEMPTS.labels(receiver, outcome)
    for receiver in ("webhook", "alertmanager")
    for outcome in ("delivered", "failed")
}


def time_request(route: str, status: int, seconds: float) -> None:
    _series(route, status).observe(seconds)


@cache
def _series(route: str, status: int) -> Histogram:
    return _REQUESTS.labels(route, status)


def count_writes(outcomes: Sequence[Outcome]) -> None:
    """Only for the worker that logged them, so that neither replays nor retries count."""
    count_observations(sum(each.items for each in outcomes))
    for each in outcomes:
        count_events(each.events)


def count_observations(count: int) -> None:
    _OBSERVATIONS.inc(count)


def count_events(events: Sequence[Event]) -> None:
    for event in events:
        _EVENTS[event.kind].inc(event.count)


def exposition() -> bytes:
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    return generate_latest(MultiProcessCollector(None))  # type: ignore[no-untyped-call]
