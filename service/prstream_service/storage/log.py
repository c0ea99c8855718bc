"""A model's keys in Redis, and the scripts that read and write them."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from prstream.errors import UnreadableModelError
from prstream_service.errors import KeyReusedError, ModelNotFoundError
from prstream_service.replies import Reply
from prstream_service.storage.connection import Argument, Connection, Script
from prstream_service.storage.writes import Write

_CREATE, _READ, _APPEND, _SAVE = map(Script, ("create", "read", "append", "save"))
_KEY_SUFFIXES = ("meta", "snapshot", "log", "requests", "request-order")
_INDEX = "prstream:index"

REMEMBERED_KEYS = 100_000
REMEMBERED_REPLY_BYTES = 128 * 2**20


def new_token() -> bytes:
    return secrets.token_hex(8).encode()


class Mark(NamedTuple):
    """Which state a copy is. It is current only while the log and the revision still match."""

    position: int = 0
    token: bytes = b""  # of the entry at that position
    revision: bytes = b""  # changes whenever a snapshot holds what replay might not reproduce


class Entry(NamedTuple):
    position: int
    token: bytes
    write: Write


class Meta(NamedTuple):
    generation: bytes  # changes when a name is deleted and created again
    created: int  # milliseconds since 1970
    updated: int
    snapshot: Mark


@dataclass(frozen=True)
class Missed:
    """What a copy lacks: entries to apply to it, or to the snapshot if there is one."""

    meta: Meta
    snapshot: bytes | None
    entries: list[Entry]


class ModelLog:
    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self.name = name
        # The braces are a hash tag, which keeps a model's keys on one node of a cluster.
        self._keys = [f"prstream:{{{name}}}:{suffix}" for suffix in _KEY_SUFFIXES]

    async def create(self, submitted: bytes, spec: bytes, snapshot: bytes) -> bool:
        """False if the name is taken."""
        # The index is in another slot, so it is written on both sides: before, in case this
        # worker dies, and after, in case a delete of the same name ran in between.
        await self._index()
        made = await self._connection.run(
            _CREATE, self._keys, new_token(), submitted, spec, snapshot
        )
        await self._index()
        return bool(made)

    async def delete(self) -> None:
        deleted = await self._connection.call("UNLINK", *self._keys)
        await self._connection.call("ZREM", _INDEX, self.name)
        if await self._connection.call("EXISTS", self._keys[0]):
            await self._index()
        if not deleted:
            raise ModelNotFoundError(self.name)

    async def _index(self) -> None:
        await self._connection.call("ZADD", _INDEX, 0, self.name)

    async def specs(self) -> list[bytes]:
        """The spec as first submitted and as stored; nothing if there is no such model."""
        found = await self._connection.call("HMGET", self._keys[0], "submitted", "spec")
        return [each for each in found if each is not None]

    async def read(self, mark: Mark) -> Missed:
        return self._missed(await self._connection.run(_READ, self._keys, *mark))

    async def append(
        self, mark: Mark, generation: bytes, writes: Sequence[Write]
    ) -> tuple[Missed, list[int | Reply]] | None:
        """Log the writes whose keys are new, or nothing if the model has been replaced.

        Returns what the copy lacks, these writes included, and for each write its position in
        the log, or its reply if that is already known.
        """
        token = new_token()
        arguments = [part for write in writes for part in (write.encode(), write.key, write.digest)]
        found = await self._connection.run(
            _APPEND, self._keys, *mark, generation, token, *arguments
        )
        if found[0] == b"replaced":
            return None
        missed = self._missed(found)
        outcomes: list[int | Reply] = []
        for write, (outcome, value) in zip(writes, found[4], strict=True):
            if outcome == b"appended":
                missed.entries.append(Entry(value, token, write))
            if outcome == b"conflict":
                detail = "this Idempotency-Key was used with another body; use a new key"
                outcomes.append(Reply.of_error(KeyReusedError(detail, field="Idempotency-Key")))
            else:
                outcomes.append(
                    Reply(int(value[:3]), value[3:]) if outcome == b"answered" else value
                )
        return missed, outcomes

    async def save(
        self, mark: Mark, revision: bytes, snapshot: bytes, replies: Iterable[tuple[str, Reply]]
    ) -> bool:
        """Store a snapshot. False if another worker's is as far on, or holds another revision."""
        arguments: list[Argument] = [revision, snapshot, REMEMBERED_KEYS, REMEMBERED_REPLY_BYTES]
        for key, reply in replies:
            arguments += [key, b"%d%b" % reply]
        return bool(await self._connection.run(_SAVE, self._keys, *mark, *arguments))

    def _missed(self, found: Any) -> Missed:
        if found[0] == b"missing":
            raise ModelNotFoundError(self.name)
        if found[0] == b"incomplete":
            raise UnreadableModelError(
                "some of this model's keys are gone from Redis, as they would be after an "
                "eviction; restore it from a backup, or delete it"
            )
        generation, created, updated, revision, position, token = found[1]
        meta = Meta(generation, int(created), int(updated), Mark(int(position), token, revision))
        entries = [
            Entry(int(identity.partition(b"-")[0]), fields[1], Write.decode(fields[3]))
            for identity, fields in found[3]
        ]
        return Missed(meta, found[2] or None, entries)


async def names_after(connection: Connection, cursor: str | None, count: int) -> list[str]:
    """Names in order. A crash can leave one here whose model does not exist."""
    start = f"({cursor}" if cursor else "-"
    names = await connection.call("ZRANGEBYLEX", _INDEX, start, "+", "LIMIT", 0, count)
    return [name.decode() for name in names]
