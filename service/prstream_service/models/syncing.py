"""Keeping a worker's copies in step with their logs, and storing them as snapshots."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from weakref import WeakValueDictionary

from prstream.errors import PrstreamError, UnreadableModelError
from prstream_service.models.cache import Cache
from prstream_service.models.replica import Progress, Replica, catch_up
from prstream_service.models.revising import Reviser
from prstream_service.models.scheduling import Scheduler
from prstream_service.redis.model_log import Entry, Mark, Missed, ModelLog, new_token
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.outcomes import Outcome
from prstream_service.wire.writes import Write, cost_of_applying

# Work is measured in bytes of body times the model's size. This takes a few milliseconds.
_QUICK_WORK = 2**24
_POSTERIOR_COST = 20
_COPIES_OF_A_SNAPSHOT = 4  # while it is loaded or stored

_logger = logging.getLogger("prstream")


class Copies:
    def __init__(self, budget: int, scheduler: Scheduler) -> None:
        self._scheduler, self._reviser = scheduler, Reviser(scheduler)
        self.cache = Cache(budget)
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._next_reads: dict[str, asyncio.Task[Replica]] = {}
        self._saves: dict[str, asyncio.Task[None]] = {}

    async def close(self) -> None:
        await asyncio.gather(*self._saves.values())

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
        work = partial(catch_up, replica, missed)
        if replica is None or missed.snapshot is not None:
            cost = Cost(memory=_COPIES_OF_A_SNAPSHOT * len(missed.snapshot or b""))
            progress = await self._scheduler.write(log.name, work, cost)
        elif _is_stalled(replica, missed.entries) or _is_quick(replica, writes):
            progress = work()  # here, where it costs no thread switch
        else:
            cost = cost_of_applying(writes, replica.state, revisions=False)
            progress = await self._scheduler.write(log.name, work, cost)
        self.cache.keep(log.name, progress.replica)
        return progress

    async def revise(self, log: ModelLog, progress: Progress, last: int) -> dict[int, Outcome]:
        """Apply the deferred entries up to position `last`.

        A revision can differ between machines, so the first stored result wins, and no reply
        is sent before there is one. Reads go on meanwhile, from the state before it.
        """
        outcomes: dict[int, Outcome] = {}
        while deferred := [entry for entry in progress.deferred if entry.position <= last]:
            start = progress.replica
            revised, given_up = await self._reviser.work_through(log, start, deferred)
            revision = new_token()
            try:
                size = await self._save(log, revised.replica, revision, given_up)
            except Exception as error:
                if not isinstance(error, PrstreamError):  # such as too little memory to store it
                    await log.forfeit(start.meta.generation)
                raise
            if size:
                progress = revised._replace(replica=revised.replica.saved_as(revision, size))
                self.cache.keep(log.name, progress.replica)
            else:
                async with self.lock(log.name):
                    progress = await self._refresh(log, writing=True)
                stored = progress.replica.meta
                if stored.generation != start.meta.generation:
                    return outcomes | revised.outcomes
                # These replies stand only if the other worker left out just what this one did.
                if given_up == (stored.given_up if stored.given_up > start.mark.position else 0):
                    outcomes |= revised.outcomes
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

    async def _save(
        self, log: ModelLog, replica: Replica, revision: bytes, given_up: int = 0
    ) -> int:
        """The snapshot's size, or 0 if another worker's came first."""
        cost = costs_of(replica.state.method).of_read(replica.state.learner.n)
        snapshot = await self._scheduler.write(log.name, replica.state.to_bytes, cost)
        keyed = replica.backlog.keyed.values()
        try:
            saved = await log.save(
                replica.mark,
                revision,
                replica.meta.snapshot,
                snapshot,
                keyed,
                replica.updated,
                given_up,
            )
        except UnreadableModelError:
            self.cache.drop(log.name)
            raise
        return len(snapshot) if saved else 0


def _is_stalled(replica: Replica, entries: Sequence[Entry]) -> bool:
    """Whether all is left for a revision, or there is nothing."""
    return not entries or entries[0].write.is_revision or entries[0].token == replica.stalled_at


def _is_quick(replica: Replica, writes: Sequence[Write]) -> bool:
    cost = sum(
        len(write.body) * (_POSTERIOR_COST if "include" in write.options else 1) for write in writes
    )
    return cost * max(replica.state.method.size, 2048) <= _QUICK_WORK
