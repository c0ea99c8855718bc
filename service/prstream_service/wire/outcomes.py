"""What a write came to, and how its reply is remembered for a retry."""

from collections.abc import Sequence
from typing import NamedTuple

import orjson

from prstream.engine import Event
from prstream_service.wire.replies import Reply

UNSENT = Reply(200, b"")  # stands for the reply to a write that was applied, where none is made

_LONGEST_SHORT_REPLY = 400
_ABRIDGED = b"~"
_COLUMNS = b',"log_predictive":'


class Outcome(NamedTuple):
    key: str
    reply: Reply
    items: int = 0
    events: Sequence[Event] = ()

    def stored(self) -> tuple[bytes, bytes]:
        """What is kept as long as the key is, and the whole reply if that is less than all."""
        whole = b"%d%b" % self.reply
        if len(whole) <= _LONGEST_SHORT_REPLY or not self.items:
            return whole, b""
        start = self.reply.body[: self.reply.body.index(_COLUMNS)]
        return b"%b%d %b}" % (_ABRIDGED, self.items, start), whole


def recalled(stored: bytes) -> Reply:
    """An abridged reply is still a success: an error would invite sending the batch again."""
    if not stored.startswith(_ABRIDGED):
        return Reply(int(stored[:3]), stored[3:])
    count, _, start = stored[1:].partition(b" ")
    return forgotten(orjson.loads(start), int(count))


def forgotten(known: dict[str, object], count: int) -> Reply:
    return Reply.of(known | {"log_predictive": [None] * count, "scores_forgotten": True})
