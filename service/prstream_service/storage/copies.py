"""Keeping a worker's copies in step with their logs, and storing them as snapshots."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

from prstream.errors import UnreadableModelError
from prstream_service.errors import StorageUnavailableError
from prstream_service.storage.cache import Cache
from prstream_service.storage.log import Mark, Missed, ModelLog, new_token
from prstream_service.storage.outcomes import Outcome
from prstream_service.storage.replica import Progress, Replica, advance, catch_up
from prstream_service.storage.writes import Write

Result = TypeVar("Result")

# Work is measured in bytes of body times the model's size. This takes a few milliseconds.
_QUICK_WORK = 2**24
_POSTERIOR_COST = 20
_REVISIONS_AT_ONCE = 8

_logger = logging.getLogger("prstream")


class Copies:
    def __init__(self, budget: int) -> None:
        self.cache = Cache(budget)
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._next_reads: dict[str, asyncio.Task[Replica]] = {}
        self._saves: dict[str, asyncio.Task[None]] = {}
        # Threads of their own, so that revisions never take all of those that reads use.
        self._revisers = ThreadPoolExecutor(_REVISIONS_AT_ONCE, "revision")

    async def close(self) -> None:
        await asyncio.gather(*self._saves.values())
        self._revisers.shutdown(wait=False)

    def lock(self, name: str) -> asyncio.Lock:
        """Held while a copy catches up, so that two requests do not replay the same entries."""
        return self._locks.setdefault(name, asyncio.Lock())

    async def read(self, log: ModelLog) -> Replica:
        """Readers share a look at the log, as long as it has not begun."""
        if (task := self._next_reads.get(log.name)) is None:
            task = self._next_reads[log.name] = asyncio.create_task(self._read(log))
        return await asyncio.shield(task)

    async def _read(self, log: ModelLog) -> Replica:
        async with self.lock(log.name):
            del self._next_reads[log.name]
            return (await self._refresh(log, writing=False)).replica

    async def _refresh(self, log: ModelLog, *, writing: bool) -> Progress:
        replica = self.cache.get(log.name)
        seen = replica.seen if replica and not writing else b""
        missed = await log.read(replica.mark if replica else Mark(), seen)
        return await self.catch_up(log, replica, missed)

    async def catch_up(self, log: ModelLog, replica: Replica | None, missed: Missed) -> Progress:
        went_back = replica and missed.meta.snapshot.position < replica.meta.snapshot.position
        if went_back and missed.snapshot is None:
            # Redis has lost a snapshot, and with it replies that only a replay can rebuild.
            missed = await log.read(Mark())
        writes = [entry.write for entry in missed.entries]
        quick = replica is not None and missed.snapshot is None and _is_quick(replica, writes)
        progress = await compute(lambda: catch_up(replica, missed), quick=quick)
        self.cache.keep(log.name, progress.replica)
        return progress

    async def revise(self, log: ModelLog, progress: Progress, last: int) -> dict[int, Outcome]:
        """Apply the deferred entries up to position `last`.

        A revision can differ between machines, so the first stored result wins, and no reply
        is sent before there is one. Reads go on meanwhile, from the state before it.
        """
        outcomes: dict[int, Outcome] = {}
        generation = progress.replica.meta.generation
        while deferred := [entry for entry in progress.deferred if entry.position <= last]:
            work = partial(advance, progress.replica, deferred, revisions=True)
            revised = await asyncio.get_running_loop().run_in_executor(self._revisers, work)
            outcomes |= revised.outcomes
            revision = new_token()
            if size := await self._save(log, revised.replica, revision):
                self.cache.keep(log.name, revised.replica.saved_as(revision, size))
                break
            async with self.lock(log.name):
                progress = await self._refresh(log, writing=True)
            if progress.replica.meta.generation != generation:
                break
            outcomes |= progress.outcomes
        return outcomes

    def save_if_due(self, log: ModelLog, replica: Replica) -> None:
        """In the background, since the writes are already safe in the log."""
        if replica.snapshot_is_due and log.name not in self._saves:
            self._saves[log.name] = asyncio.create_task(self._save_quietly(log, replica))

    async def _save_quietly(self, log: ModelLog, replica: Replica) -> None:
        try:
            await self._save(log, replica, replica.mark.revision)
        except StorageUnavailableError:
            pass  # the next write will try again
        except Exception:
            _logger.exception("a snapshot could not be stored", extra={"model": log.name})
        finally:
            del self._saves[log.name]

    async def _save(self, log: ModelLog, replica: Replica, revision: bytes) -> int:
        """The snapshot's size, or 0 if another worker's came first."""
        snapshot = await asyncio.to_thread(replica.state.to_bytes)
        keyed = replica.backlog.keyed.values()
        try:
            saved = await log.save(replica.mark, revision, replica.meta.snapshot, snapshot, keyed)
        except UnreadableModelError:
            self.cache.drop(log.name)
            raise
        return len(snapshot) if saved else 0


def _is_quick(replica: Replica, writes: Sequence[Write]) -> bool:
    cost = sum(
        len(write.body) * (_POSTERIOR_COST if "include" in write.options else 1) for write in writes
    )
    return cost * max(replica.state.method.size, 2048) <= _QUICK_WORK


async def compute(work: Callable[[], Result], *, quick: bool) -> Result:
    """Quick work runs here, where it costs no thread switch; the rest leaves the event loop."""
    return work() if quick else await asyncio.to_thread(work)
