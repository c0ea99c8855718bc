"""The incidents that a model keeps, and how one is shown."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from prstream import results
from prstream.data.times import EARLIEST, LATEST, moment_at
from prstream.engine import sentences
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
# A stored row: the n at which it changed, that number, when it started, opened, ended and was at
# its worst, the worst value, and what was expected then.
_COLUMNS, _MEANING, _OPENED, _TIMES = 8, 1, 3, slice(2, 6)
_ROW = struct.Struct(f"{_COLUMNS}d")


class Entry(NamedTuple):
    episode: Episode
    is_live: bool = False  # and not part of a backfill, which pages nobody

    def row(self) -> list[float]:
        changed, status, kind, is_above, started, opened, ended, *worst, _ = self.episode
        code = _MEANINGS.index((status, kind, is_above, self.is_live))
        ended = opened if math.isnan(ended) else ended  # what is stored must be finite
        return [changed, float(code), started, opened, ended, *worst]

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
        if not self.rows:
            return None
        status = _MEANINGS[int(_ROW.unpack_from(self.rows, -_ROW.size)[_MEANING])][0]
        return self._last.episode if status == "open" else None

    @property
    def changed(self) -> int:
        """The n at which any last changed."""
        return int(_ROW.unpack_from(self.rows, -_ROW.size)[0]) if self.rows else 0

    def updated(
        self, episodes: Sequence[Episode], n: int, time: float, arrival: float, step: float
    ) -> "IncidentLog":
        """With the episodes of a write that took the stream to this `n` and this `time`.

        `arrival` is when the service received it, or NaN, and `step` is the metric's.
        """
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
        return np.frombuffer(self.rows).reshape(-1, _COLUMNS)

    @classmethod
    def stored(cls, stream: Stored, *, trusted: bool) -> "IncidentLog":
        rows = stored_array(stream, "incidents", None, _COLUMNS)
        if not 0 <= rows[:, _MEANING].min() <= rows[:, _MEANING].max() < len(_MEANINGS):
            raise ValueError("an incident is of an unknown kind")
        if not trusted:
            if len(rows) > KEPT_INCIDENTS or (np.diff(rows[:, _OPENED]) <= 0).any():
                raise ValueError("the incidents are too many, or out of order")
            if not EARLIEST <= rows[:, _TIMES].min() <= rows[:, _TIMES].max() <= LATEST:
                raise ValueError("an incident's times are out of range")
        return cls(rows.tobytes())


def described(episode: Episode, labels: Mapping[str, str], timezone: str) -> results.Incident:
    fields: dict[str, Any] = {"status": episode.status, "kind": episode.kind}
    return results.Incident(
        id=id_at(episode.opened),
        model=None,
        labels=dict(labels),
        direction="above" if episode.is_above else "below",
        started_at=moment_at(episode.started),
        opened_at=moment_at(episode.opened),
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
    """With its model's name in its id and its summary, to be listed among other models'."""
    labels = ", ".join(f"{key}={value}" for key, value in sorted(incident.labels.items()))
    subject = "".join(each if each.isprintable() else " " for each in labels[:_LONGEST_SUBJECT])
    subject = f"{name} ({subject}{'…' * (len(labels) > _LONGEST_SUBJECT)})" if labels else name
    summary = f"{subject}: {incident.summary[0].lower()}{incident.summary[1:]}"
    return replace(incident, id=f"{incident.id}-{name}", model=name, summary=summary)
