"""The incidents that a model keeps, and finding some among them."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from prstream import results
from prstream.data.times import EARLIEST, LATEST, moment_at
from prstream.engine import options, sentences
from prstream.errors import choices, invalid, quoted
from prstream.format.checks import Stored, stored_array
from prstream.numerics.arrays import Floats
from prstream.summaries.episodes import KINDS, STATUSES, Episode

KEPT_INCIDENTS = 100
MOST_IN_A_PAGE = 1000

# An incident is live if the service hears of it this soon: in seconds, or in steps if that is more.
_WHILE_OPEN, _ONCE_ENDED = (3600, 3), (600, 2)
_LONGEST_SUBJECT = 200
# What one stored number stands for: a status, a kind, whether it is above, and whether it is live.
_MEANINGS = list(product(STATUSES, KINDS, (False, True), (False, True)))
_ROW = struct.Struct("8d")


class Entry(NamedTuple):
    episode: Episode
    is_live: bool = False  # and not part of a backfill, which pages nobody

    def row(self) -> list[float]:
        changed, status, kind, is_above, started, opened, ended, *worst, _ = self.episode
        code = _MEANINGS.index((status, kind, is_above, self.is_live))
        return [
            changed,
            float(code),
            started,
            opened,
            opened if math.isnan(ended) else ended,
            *worst,
        ]

    @classmethod
    def of_row(cls, row: Sequence[float]) -> "Entry":
        changed, code, started, opened, ended, worst_time, x, expected = row
        status, kind, is_above, is_live = _MEANINGS[int(code)]
        times = started, opened, math.nan if status == "open" else ended, worst_time
        return cls(Episode(int(changed), status, kind, is_above, *times, x, expected), is_live)


@dataclass(frozen=True, slots=True)
class IncidentLog:
    rows: bytes = b""  # as they are stored, which is a sixth of the room that entries take

    @property
    def entries(self) -> tuple[Entry, ...]:
        """Oldest first; only the last may be open."""
        return tuple(map(Entry.of_row, _ROW.iter_unpack(self.rows)))

    @property
    def _last(self) -> Entry:
        return Entry.of_row(_ROW.unpack_from(self.rows, -_ROW.size))

    @property
    def open(self) -> Episode | None:
        if self.rows and _MEANINGS[int(_ROW.unpack_from(self.rows, -_ROW.size)[1])][0] == "open":
            return self._last.episode
        return None

    @property
    def changed(self) -> int:
        """The n at which any last changed."""
        return int(_ROW.unpack_from(self.rows, -_ROW.size)[0]) if self.rows else 0

    def updated(
        self, episodes: Sequence[Episode], n: int, time: float, arrival: float, step: float
    ) -> "IncidentLog":
        """By a write that arrived then, and took the stream to this n and this time."""
        entries = [self._last] if self.rows else []
        for episode in {each.opened: each for each in episodes}.values():
            is_known = bool(entries) and entries[-1].episode.opened == episode.opened
            before = entries.pop() if is_known else Entry(episode)
            is_open = episode.status == "open"
            seconds, steps = _WHILE_OPEN if is_open else _ONCE_ENDED
            delay = arrival - (time if is_open else episode.ended)
            is_live = before.is_live or delay <= max(seconds, steps * step)
            changed = max(episode.changed, before.episode.changed)
            changed = n if is_open and is_live and not before.is_live else changed
            entries.append(Entry(episode._replace(changed=changed, is_news=False), is_live))
        rows = self.rows[: -_ROW.size] + b"".join(_ROW.pack(*each.row()) for each in entries)
        return IncidentLog(rows[-KEPT_INCIDENTS * _ROW.size :])

    def dump(self) -> Floats:
        return np.frombuffer(self.rows).reshape(-1, 8)

    @classmethod
    def stored(cls, stream: Stored, *, trusted: bool) -> "IncidentLog":
        rows = stored_array(stream, "incidents", None, 8)
        if not 0 <= rows[:, 1].min() <= rows[:, 1].max() < len(_MEANINGS):
            raise ValueError("an incident is of an unknown kind")
        if not trusted:
            if len(rows) > KEPT_INCIDENTS or (np.diff(rows[:, 3]) <= 0).any():
                raise ValueError("the incidents are too many, or out of order")
            if not EARLIEST <= rows[:, 2:6].min() <= rows[:, 2:6].max() <= LATEST:
                raise ValueError("an incident's times are out of range")
        return cls(rows.tobytes())


def described(episode: Episode, labels: Mapping[str, str], timezone: str) -> results.Incident:
    opened = moment_at(episode.opened)
    fields: dict[str, Any] = {"status": episode.status, "kind": episode.kind}
    return results.Incident(
        id=id_at(episode.opened),
        model=None,
        labels=dict(labels),
        direction="above" if episode.is_above else "below",
        started_at=moment_at(episode.started),
        opened_at=opened,
        ended_at=None if episode.status == "open" else moment_at(episode.ended),
        worst_at=moment_at(episode.worst_time),
        x=episode.x,
        expected=episode.expected,
        summary=sentences.summary(episode, timezone),
        **fields,
    )


def id_at(opened: float) -> str:
    """Such as 20260118T031000.000Z. Ids sort by time, so one serves as a cursor."""
    text = moment_at(opened).isoformat(timespec="milliseconds")
    return text.removesuffix("+00:00").replace("-", "").replace(":", "") + "Z"


def named(incident: results.Incident, name: str) -> results.Incident:
    """As the service has it, among those of other models."""
    labels = ", ".join(f"{key}={value}" for key, value in sorted(incident.labels.items()))
    subject = "".join(each if each.isprintable() else " " for each in labels[:_LONGEST_SUBJECT])
    subject = f"{name} ({subject}{'…' * (len(labels) > _LONGEST_SUBJECT)})" if labels else name
    summary = f"{subject}: {incident.summary[0].lower()}{incident.summary[1:]}"
    return replace(incident, id=f"{incident.id}-{name}", model=name, summary=summary)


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
            and has_labels(incident.labels, self.labels)
        )

    def page(self, newest_first: Iterable[results.Incident]) -> results.Incidents:
        found = list(filter(self.takes, newest_first))
        cursor = found[self.limit - 1].id if len(found) > self.limit else None
        return results.Incidents(found[: self.limit], cursor)


def has_labels(labels: Mapping[str, str], wanted: frozenset[str]) -> bool:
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
