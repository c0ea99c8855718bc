"""A model's keys in Redis, and the scripts that read and write them."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from prstream.errors import UnreadableModelError
from prstream_service.redis.connection import Call, Connection, Script
from prstream_service.redis.pipeline import Argument
from prstream_service.settings import Settings
from prstream_service.wire.entries import Write
from prstream_service.wire.errors import KeyReusedError, ModelNotFoundError
from prstream_service.wire.events import LoggedEvent
from prstream_service.wire.outcomes import Outcome, recalled
from prstream_service.wire.replies import Reply

READ, APPEND = Script("read"), Script("append", "markers")
_CREATE, _CONFIRM, _UNANSWERED, _ATTEMPT, _SAVE = map(
    Script, ("create", "confirm", "unanswered", "attempt", "save")
)
_PUBLISHED, _SUMMARISE, _SUMMARY = map(Script, ("published", "summarise", "summary"))
_KEY_SUFFIXES = ("meta", "snapshot", "log", "requests", "request-order", "reply-order")
_KEY_REUSED = Reply.of_error(KeyReusedError.of_key())


@lru_cache(2**15)
def keys_of(name: str) -> list[str]:
    # The braces are a hash tag, which keeps a model's keys on one node of a cluster.
    prefix = f"prstream:{{{name}}}:"
    return [prefix + suffix for suffix in _KEY_SUFFIXES]


def new_token() -> bytes:
    return secrets.token_hex(8).encode()


class Mark(NamedTuple):
    """Which state a copy is. It is current only while the log and the revision still match."""

    position: int = 0
    token: bytes = b""  # of the entry at that position
    revision: bytes = b""  # changes whenever a snapshot holds what is not to be replayed


class Entry(NamedTuple):
    """A write in the log. Its random token tells it from another that a failover put there."""

    position: int
    token: bytes
    write: Write
    time: int  # milliseconds since 1970

    @property
    def stamped(self) -> Write:
        self.write.arrival = self.time / 1000
        return self.write


class Version(NamedTuple):
    """How far a model's incidents and settings have come."""

    changed: int = 0  # the n at which an incident last did
    changes: int = 0  # of settings


class Meta(NamedTuple):
    """What Redis holds about a model, beside its snapshot and its log."""

    generation: bytes  # changes when a name is deleted and created again
    created: int
    changed: int  # when the last write in the snapshot was logged
    snapshot: Mark
    given_up: int  # the position of the latest entry that was left out; 0 for none
    unanswered: tuple[int, ...]  # entries whose workers have said that they wait for a revision
    published: Version = Version()  # to the board

    @property
    def standing(self) -> bytes:
        """All that can change while a log's last entry and its revision do not."""
        return b"%d %d %d" % (self.snapshot.position, *self.published)


class Missed(NamedTuple):
    """What a copy lacks: entries to apply to it, or to the snapshot if there is one."""

    meta: Meta
    snapshot: bytes | None
    entries: list[Entry]


class Appended(NamedTuple):
    missed: Missed  # the new entries included
    answers: list[int | Reply]  # for each write its position, or its reply if that is known
    new: list[int]  # the positions that were added


async def store_summaries(
    connection: Connection, summaries: Mapping[str, tuple[Mark, bytes]]
) -> None:
    """Each as of a mark. Any that fails, or is already behind, is left for a reader to make."""
    calls = [(keys_of(name)[:1], (*mark[:2], text)) for name, (mark, text) in summaries.items()]
    await connection.run_many(_SUMMARISE, calls)


async def stored_summaries(connection: Connection, names: Iterable[str]) -> list[Any]:
    """For each model its summary, or None if that is not current; or the store's error."""
    return await connection.run_many(_SUMMARY, [(keys_of(name)[:3], ()) for name in names])


class ModelLog:
    def __init__(self, connection: Connection, settings: Settings, name: str) -> None:
        self._connection = connection
        self._settings = settings
        self.name = name
        self._keys = keys_of(name)

    async def create(self, submitted: bytes, spec: bytes, snapshot: bytes) -> bool:
        """False if the name is taken."""
        arguments = (new_token(), submitted, spec, snapshot, self._settings.idle_seconds)
        return bool(await self._connection.run(_CREATE, self._keys, *arguments, durable=True))

    async def delete(self) -> bool:
        """False if there was no such model."""
        return bool(await self._connection.call("UNLINK", *self._keys, durable=True))

    async def specs(self) -> list[bytes]:
        """The spec as first submitted and as stored; nothing if there is no such model."""
        found = await self._connection.run(_CONFIRM, self._keys, durable=True)
        return [each for each in found if each is not None]

    async def read(self, mark: Mark, seen: bytes = b"") -> Missed:
        keys, arguments = self.read_call(mark, seen)
        return self.missed(await self._connection.run(READ, keys, *arguments))

    def read_call(self, mark: Mark, seen: bytes = b"") -> Call:
        return self._keys, (*mark, seen)

    async def append(
        self, mark: Mark, generation: bytes, writes: Sequence[tuple[Write, bytes]]
    ) -> Appended | None:
        """Log the writes whose identities are new, or nothing if the model has been replaced."""
        keys, arguments = self.append_call(mark, generation, writes, token := new_token())
        found = await self._connection.run(APPEND, keys, *arguments, durable=True)
        if found[0] == b"replaced":
            return None
        return self.appended(found, [write for write, _ in writes], token)

    def append_call(
        self,
        mark: Mark,
        generation: bytes,
        writes: Sequence[tuple[Write, bytes]],
        token: bytes,
        standing: bytes = b"",
    ) -> Call:
        """The call to APPEND. Given one write and `Meta.standing`, it may return just a time."""
        idle_seconds = self._settings.idle_seconds
        arguments: list[Argument] = [*mark, generation, token, idle_seconds, standing]
        for write, identity in writes:
            arguments += (write.encode(), identity)
        return self._keys, arguments

    def appended(self, found: Any, writes: Sequence[Write], token: bytes) -> Appended:
        appended = Appended(self.missed(found), [], [])
        for write, outcome in zip(writes, found[4], strict=True):
            if isinstance(outcome, int):
                appended.missed.entries.append(Entry(outcome, token, write, int(found[5])))
                appended.new.append(outcome)
                appended.answers.append(outcome)
            elif outcome[0] == b"logged":
                appended.answers.append(int(outcome[1]))
            else:
                answered = outcome[0] == b"answered"
                appended.answers.append(recalled(outcome[1]) if answered else _KEY_REUSED)
        return appended

    async def exists(self, generation: bytes) -> bool:
        return bool(await self._connection.call("HGET", self._keys[0], "generation") == generation)

    async def events(self) -> list[LoggedEvent]:
        """The latest of those that the snapshots cover."""
        lines = await self._connection.call("HGET", self._keys[0], "events")
        return [LoggedEvent.from_line(line) for line in (lines or b"").splitlines()]

    async def declare_published(self, generation: bytes, version: Version) -> None:
        await self._connection.run(_PUBLISHED, self._keys, generation, *version)

    async def declare_unanswered(self, revision: bytes, positions: Sequence[int]) -> None:
        listed = "".join(f",{position}" for position in positions)
        await self._connection.run(_UNANSWERED, self._keys, revision, listed)

    async def attempt(
        self, generation: bytes, position: int, holder: bytes, seconds: float
    ) -> int | None:
        """Take, renew or end the lease on an entry. Gives its deaths, or None for "ask again"."""
        arguments = generation, position, holder, int(1000 * seconds)
        found = await self._connection.run(_ATTEMPT, self._keys, *arguments)
        if found == b"missing":
            raise ModelNotFoundError(self.name)
        return None if found == b"wait" else int(found)

    async def save(
        self,
        mark: Mark,
        revision: bytes,
        replaces: Mark,
        snapshot: bytes,
        keyed: Iterable[Outcome],
        changed: int,
        given_up: int,
        events: Iterable[LoggedEvent],
        *,
        is_heavy: bool,
    ) -> bool:
        """Store a snapshot, and drop its entries if they are heavy. False if another came first."""
        settings, limits = self._settings, self._settings.limits
        arguments: list[Argument] = [*mark, revision, replaces.position, snapshot]
        arguments += (settings.key_seconds, limits.remembered_keys, limits.remembered_reply_bytes)
        arguments += (changed, given_up, b"\n".join(event.line() for event in events))
        arguments.append(int(is_heavy))
        for outcome in keyed:
            arguments += (outcome.key, *outcome.stored())
        result = await self._connection.run(_SAVE, self._keys, *arguments, durable=True)
        if result == b"foreign":
            raise UnreadableModelError(
                "this model's stored snapshot is damaged, or is from a later release; "
                "upgrade prstream, or restore the model from a backup"
            )
        return bool(result == b"saved")

    def missed(self, found: Any) -> Missed:
        if found[0] == b"missing":
            raise ModelNotFoundError(self.name)
        if found[0] == b"incomplete":
            raise UnreadableModelError(
                "some of this model's keys are gone from Redis, as they would be after an "
                "eviction; restore it from a backup, or delete it"
            )
        summary, *listed = found[1].split(b",")
        generation, revision, token, *numbers = summary.split()
        created, updated, changed, position, given_up, *published = map(int, numbers)
        snapshot, unanswered = Mark(position, token, revision), tuple(map(int, listed))
        meta = Meta(
            generation, created, changed, snapshot, given_up, unanswered, Version(*published)
        )
        entries = [
            # An entry with no time of its own is no later than the last.
            Entry(int(at.partition(b"-")[0]), own, Write.decode(text), int([updated, *time][-1]))
            for at, (_, own, _, text, *time) in found[3]
        ]
        return Missed(meta, found[2] or None, entries)
