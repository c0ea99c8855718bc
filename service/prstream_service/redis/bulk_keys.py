"""The idempotency keys of bulk writes, and the latest of their replies.

They are in one slot of a cluster, so they cannot change together with a model. What keeps a part
from being applied twice is the marker that its own model keeps.
"""

from typing import NamedTuple

from prstream_service.redis.connection import Connection, Script
from prstream_service.settings import Settings
from prstream_service.wire.errors import KeyReusedError
from prstream_service.wire.submissions import BULK, MARKER_DIGITS, digest_of

_BEGIN, _END = Script("bulk_begin"), Script("bulk_end")
_KEYS = [f"prstream:{{:bulk}}:{suffix}" for suffix in ("requests", "order", "reply-order")]
_CLOCK_SKEW = 60_000  # milliseconds, between the nodes of a cluster


class Begun(NamedTuple):
    identity: bytes  # as `ModelLog.append` takes it, for each of its parts
    reply: bytes | None  # to an earlier try


class BulkKeys:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._settings = connection, settings

    async def begin(self, key: str, body: bytes) -> Begun:
        digest, seconds = digest_of(body), self._settings.key_seconds
        arguments = key, digest, seconds, self._settings.limits.remembered_keys
        outcome, *found = await self._connection.run(_BEGIN, _KEYS, *arguments, durable=True)
        if outcome == b"conflict":
            raise KeyReusedError.of_key()
        marker = digest_of(f"{digest}{key}".encode())[:MARKER_DIGITS]
        since, kept_for = int(found[0]) - _CLOCK_SKEW, 1000 * seconds + _CLOCK_SKEW
        return Begun(BULK + f"{marker}{since} {kept_for}".encode(), found[1])

    async def end(self, key: str, reply: bytes) -> None:
        most = self._settings.limits.remembered_reply_bytes
        await self._connection.run(_END, _KEYS, key, reply, most)
