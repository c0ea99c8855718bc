"""Reads and writes of models, as one worker does them."""

import asyncio
import contextlib
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import TypeVar
from weakref import WeakValueDictionary

from prstream.errors import PrstreamError
from prstream.state import State
from prstream_service.encoding import encode
from prstream_service.errors import StorageUnavailableError
from prstream_service.replies import Reply
from prstream_service.storage.connection import Connection
from prstream_service.storage.groups import GroupCommitter
from prstream_service.storage.log import Mark, Missed, ModelLog, names_after, new_token
from prstream_service.storage.replica import Progress, Replica, advance, catch_up
from prstream_service.storage.writes import Write

Outcome = TypeVar("Outcome")

_CACHED_MODELS = 1000
_ATTEMPTS = 3
# Work is measured in bytes of body times the model's size. This takes a few milliseconds.
_QUICK_WORK = 2**24


class Store:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # A copy is checked against the log at every use, so a stale one is slow but never wrong.
        self._cache: OrderedDict[str, Replica] = OrderedDict()
        # So that two requests do not replay the same entries.
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._groups = GroupCommitter(self._commit)

    async def close(self) -> None:
        await self._groups.drain()
        await self._connection.close()

    async def ping(self) -> None:
        await self._connection.call("PING")

    async def names(self, cursor: str | None, count: int) -> list[str]:
        return await names_after(self._connection, cursor, count)

    async def specs(self, name: str) -> list[bytes]:
        return await self._log(name).specs()

    async def create(self, name: str, submitted: object, state: State) -> bool:
        """False if the name is taken."""
        snapshot = await asyncio.to_thread(state.to_bytes)
        spec = encode(state.spec.model_dump())
        return await self._log(name).create(encode(submitted), spec, snapshot)

    async def delete(self, name: str) -> None:
        self._cache.pop(name, None)
        await self._log(name).delete()

    async def read(self, name: str) -> Replica:
        """The model, with every acknowledged write."""
        return (await self._refresh(self._log(name))).replica

    async def write(self, name: str, write: Write) -> Reply:
        return await self._groups.submit(name, write)

    def _log(self, name: str) -> ModelLog:
        return ModelLog(self._connection, name)

    def _lock(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())

    def _keep(self, name: str, replica: Replica) -> None:
        self._cache[name] = replica
        self._cache.move_to_end(name)
        if len(self._cache) > _CACHED_MODELS:
            self._cache.popitem(last=False)

    async def _refresh(self, log: ModelLog) -> Progress:
        async with self._lock(log.name):
            replica = self._cache.get(log.name)
            missed = await log.read(replica.mark if replica else Mark())
            return await self._catch_up(log, replica, missed)

    async def _catch_up(self, log: ModelLog, replica: Replica | None, missed: Missed) -> Progress:
        writes = [entry.write for entry in missed.entries]
        quick = replica is not None and missed.snapshot is None and _is_quick(replica, writes)
        progress = await _compute(lambda: catch_up(replica, missed), quick=quick)
        self._keep(log.name, progress.replica)
        return progress

    async def _commit(self, name: str, writes: Sequence[Write]) -> list[Reply]:
        """Validate, log, apply and answer a group of writes."""
        log = self._log(name)
        for _ in range(_ATTEMPTS):
            known = self._cache.get(name) or await self.read(name)
            if (replies := await self._commit_to(log, known, writes)) is not None:
                return replies
            self._cache.pop(name, None)
        raise StorageUnavailableError("the model keeps being replaced; retry")

    async def _commit_to(
        self, log: ModelLog, known: Replica, writes: Sequence[Write]
    ) -> list[Reply] | None:
        """None if `known` is a copy of a model that has since been replaced."""
        refusals = await _compute(
            lambda: [_refusal(write, known.state) for write in writes],
            quick=_is_quick(known, writes),
        )
        valid = [write for write, refusal in zip(writes, refusals, strict=True) if not refusal]
        async with self._lock(log.name):
            replica = self._cache.get(log.name, known)
            # Even with nothing to log, this confirms that the refusals came from the right spec.
            appended = await log.append(replica.mark, known.meta.generation, valid)
            if appended is None:
                return None
            missed, outcomes = appended
            progress = await self._catch_up(log, replica, missed)

        replies = {position: reply for position, (_, reply) in progress.replica.unsaved.items()}
        replies |= progress.replies
        last = max((each for each in outcomes if isinstance(each, int)), default=0)
        replies |= await self._finish(log, progress, last)
        answers = (replies[each] if isinstance(each, int) else each for each in outcomes)
        return [refusal or next(answers) for refusal in refusals]

    async def _finish(self, log: ModelLog, progress: Progress, last: int) -> dict[int, Reply]:
        """Apply the deferred entries up to position `last`, and store a snapshot if one is due.

        A revision can differ between machines, so the first stored result wins, and no reply
        is sent before there is one. Reads go on meanwhile, from the state before it.
        """
        replies: dict[int, Reply] = {}
        while deferred := [entry for entry in progress.deferred if entry.position <= last]:
            revised = await asyncio.to_thread(advance, progress.replica, deferred, revisions=True)
            replies |= revised.replies
            if await self._save(log, revised.replica, new_token()):
                return replies
            generation = progress.replica.meta.generation
            progress = await self._refresh(log)
            if progress.replica.meta.generation != generation:
                return replies
            replies |= progress.replies
        if progress.replica.snapshot_is_due:
            # The writes are already safe in the log, and the next group will try again.
            with contextlib.suppress(StorageUnavailableError):
                await self._save(log, progress.replica, progress.replica.mark.revision)
        return replies

    async def _save(self, log: ModelLog, replica: Replica, revision: bytes) -> bool:
        snapshot = await asyncio.to_thread(replica.state.to_bytes)
        saved = await log.save(replica.mark, revision, snapshot, replica.unsaved.values())
        if saved:
            self._keep(log.name, replica.saved_as(revision))
        return saved


def _refusal(write: Write, state: State) -> Reply | None:
    try:
        write.validate(state)
    except PrstreamError as error:
        return Reply.of_error(error)
    return None


def _is_quick(replica: Replica, writes: Sequence[Write]) -> bool:
    size = max(replica.state.method.size, 2048)
    return sum(len(write.body) for write in writes) * size <= _QUICK_WORK


async def _compute(work: Callable[[], Outcome], *, quick: bool) -> Outcome:
    """Quick work runs here, where it costs no thread switch; the rest leaves the event loop."""
    return work() if quick else await asyncio.to_thread(work)
