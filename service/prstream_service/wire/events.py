"""An event, with its place in its model's log."""

from typing import NamedTuple

from prstream.engine import Event
from prstream_service.wire.encoding import encode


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
