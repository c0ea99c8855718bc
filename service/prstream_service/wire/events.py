"""An event, with its place in its model's log."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from prstream.engine import MOST_ALARMS, Event
from prstream.errors import invalid, quoted
from prstream_service.wire.encoding import encode

_MOST_KEPT, _MOST_INCIDENTS = 2 * MOST_ALARMS, 200
_ID = re.compile(r"([0-9a-f]{1,32})-([0-9]{1,16})(?:-([0-9]{1,9}))?")
_AFTER_ALL = 10**9  # of a write's events


class LoggedEvent(NamedTuple):
    """Every worker that applies a write works out the same ones, under the same keys."""

    position: int  # of the write that emitted it
    number: int  # among that write's events
    kind: bytes
    data: bytes  # JSON, on one line

    @classmethod
    def of(cls, position: int, number: int, event: Event) -> "LoggedEvent":
        return cls(position, number, event.kind.encode(), encode(event.detail))

    def line(self) -> bytes:
        return b"%d %d %b %b" % self

    @classmethod
    def from_line(cls, line: bytes) -> "LoggedEvent":
        position, number, kind, data = line.split(b" ", 3)
        return cls(int(position), int(number), kind, data)


def trimmed(events: Sequence[LoggedEvent]) -> tuple[LoggedEvent, ...]:
    """The latest, and some earlier incidents. A `lost` stands in for the last that is dropped."""
    kept, incidents, is_marked = list(events[-_MOST_KEPT:]), 0, False
    for event in reversed(events[:-_MOST_KEPT]):
        if event.kind == b"incident" and (incidents := incidents + 1) <= _MOST_INCIDENTS:
            kept.insert(0, event)
        elif not is_marked:
            kept.insert(0, event._replace(kind=b"lost", data=b"{}"))
            is_marked = True
    return tuple(kept)


class EventId(NamedTuple):
    generation: bytes
    position: int
    number: int = _AFTER_ALL

    def __bytes__(self) -> bytes:
        return b"%b-%d" % self[:2] if self.number == _AFTER_ALL else b"%b-%d-%d" % self

    @classmethod
    def parse(cls, text: str) -> "EventId":
        if not (found := _ID.fullmatch(text)):
            raise invalid("Last-Event-ID", f"must be the id of an event, not {quoted(text)}")
        return cls(found[1].encode(), int(found[2]), int(found[3] or _AFTER_ALL))
