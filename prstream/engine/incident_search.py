"""Choosing incidents by their status, labels and times, a page at a time."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from prstream import results
from prstream.engine import options
from prstream.engine.incidents import MOST_IN_A_PAGE
from prstream.errors import choices, invalid, quoted
from prstream.summaries.episodes import STATUSES


class Search(NamedTuple):
    """Which incidents are wanted. `start` and `end` take in any that overlaps them."""

    status: str | None
    labels: frozenset[str]  # each as key:value
    start: float
    end: float
    limit: int
    cursor: str | None

    @classmethod
    def of(
        cls,
        status: str | None,
        label: str | Iterable[str] | Mapping[str, str] | None,
        from_: object,
        to: object,
        limit: int,
        cursor: str | None,
    ) -> "Search":
        if status is not None and status not in STATUSES:
            raise invalid("status", f"{quoted(status)} is unknown; {choices(status, STATUSES)}")
        if not isinstance(cursor, str | None):
            raise invalid("cursor", f"must be a page's next_cursor, not {quoted(cursor)}")
        start, end = options.span(from_, to)
        limit = options.whole("limit", limit, 1, MOST_IN_A_PAGE)
        return cls(status, label_pairs(label), start, end, limit, cursor)

    def takes(self, incident: results.Incident) -> bool:
        ended = incident.ended_at.timestamp() if incident.ended_at else math.inf
        return (
            self.status in (None, incident.status)
            and (self.cursor is None or incident.id < self.cursor)
            and incident.started_at.timestamp() <= self.end
            and ended >= self.start
            and matches_labels(incident.labels, self.labels)
        )

    def page(self, newest_first: Iterable[results.Incident]) -> results.Incidents:
        found = list(filter(self.takes, newest_first))
        cursor = found[self.limit - 1].id if len(found) > self.limit else None
        return results.Incidents(found[: self.limit], cursor)


def matches_labels(labels: Mapping[str, str], wanted: frozenset[str]) -> bool:
    """A pair with no value, such as team:, asks that there be no such label."""
    for pair in wanted - label_pairs(labels):
        key, _, value = pair.partition(":")
        if value or key in labels:
            return False
    return True


def label_pairs(label: str | Iterable[str] | Mapping[str, str] | None) -> frozenset[str]:
    if isinstance(label, Mapping):
        return frozenset(f"{key}:{value}" for key, value in label.items())
    listed = [label] if isinstance(label, str) else list(label or ())
    for each in listed:
        if not isinstance(each, str) or ":" not in each:
            raise invalid("label", f"must be key:value, such as team:web, not {quoted(each)}")
    return frozenset(listed)
