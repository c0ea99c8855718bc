"""Keeping a worker's copies in step with their logs, and storing them as snapshots."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from weakref import WeakValueDictionary

from prstream.errors import PrstreamError, UnreadableModelError
from prstream_service.models.cache import Cache
from prstream_service.models.copy import Copy, Progress, catch_up
from prstream_service.models.lease import Lease
from prstream_service.models.revising import Attempt
from prstream_service.models.scheduling import Scheduler
from prstream_service.redis.model_log import Entry, Mark, Missed, ModelLog, new_token
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.entries import Write, cost_of_applying
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.outcomes import Outcome

# Work is measured in bytes of body times the model's size. This takes a few milliseconds.
_QUICK_WORK = 2**24
_LEAST_SIZE = 2048  # since parsing and replying cost as much as a model of this size
_POSTERIOR_COST = 20
_DECLARING_SECONDS = 0.05  # for a worker to say that what it has just logged waits for a revision
_BUSY_ENTRIES = 256  # since the last snapshot
_COPIES_OF_A_SNAPSHOT = 4  # while it is loaded or stored

_logger = logging.getLogger("prstream")


class Synchroniser:
    def __init__(self, budget: int, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.cache = Cache(budget)
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._next_reads: dict[str, asyncio.Task[Copy]] = {}
        self._saves: dict[str, asyncio.Task[None]] = {}

    async def close(self) -> None:
        await asyncio.gather(*self._saves.values())

    def lock(self, name: str) -> asyncio.Lock:
        """Held while a copy catches up, so that two requests do not replay the same entries."""
        return self._locks.setdefault(name, asyncio.Lock())

    async def read(self, log: ModelLog) -> Copy:
        """Readers share one request to Redis, as long as it has not yet been sent."""
        if (task := self._next_reads.get(log.name)) is None:
            task = self._next_reads[log.name] = asyncio.create_task(self._read(log))
        return await asyncio.shield(task)

    async def _read(self, log: ModelLog) -> Copy:
        async with self.lock(log.name):
            del self._next_reads[log.name]
            copy = (await self._refresh(log, writing=False)).copy
        return await self._finish(log, copy.in_doubt[-1]) if copy.in_doubt else copy

    async def _finish(self, log: ModelLog, last: int) -> Copy:
        """Compute the revisions up to `last`, for a read that could lack an acknowledged write."""
        await asyncio.sleep(_DECLARING_SECONDS)
        async with self.lock(f"{log.name} finishing"):
            async with self.lock(log.name):
                progress = await self._refresh(log, writing=True)
            last = max((at for at in progress.copy.in_doubt if at <= last), default=0)
            return (await self.revise(log, progress, last)).copy

    async def _refresh(self, log: ModelLog, *, writing: bool) -> Progress:
        copy = self.cache.get(log.name)
        seen = copy.stall.last if copy and not writing else b""
        missed = await log.read(copy.mark if copy else Mark(), seen)
        return await self.catch_up(log, copy, missed)

    async def catch_up(self, log: ModelLog, copy: Copy | None, missed: Missed) -> Progress:
        went_back = copy and missed.meta.snapshot.position < copy.meta.snapshot.position
        if went_back and missed.snapshot is None:
            # Redis has lost a snapshot, and with it replies that only a replay can rebuild.
            missed = await log.read(Mark())
        try:
            progress = await self._applied(log, copy, missed)
            if progress.copy.mark.position < missed.meta.snapshot.position:
                # It stopped for a revision where the worker that stored the snapshot did not.
                progress = await self.replayed(log)
        except UnreadableModelError:
            self.cache.drop(log.name)  # so that nothing more is logged behind what stops it
            raise
        self.cache.keep(log.name, progress.copy)
        return progress

    async def _applied(self, log: ModelLog, copy: Copy | None, missed: Missed) -> Progress:
        writes = [entry.write for entry in missed.entries]
        work = partial(catch_up, copy, missed)
        if copy is None or missed.snapshot is not None:
            cost = Cost(memory=_COPIES_OF_A_SNAPSHOT * len(missed.snapshot or b""))
        elif _is_stalled(copy, missed.entries) or _is_quick(copy, writes):
            return work()  # here, where it costs no thread switch
        else:
            cost = cost_of_applying(writes, copy.state, revisions=False)
        return await self._scheduler.write(log.name, work, cost)

    async def replayed(self, log: ModelLog) -> Progress:
        """From the stored snapshot, for the outcomes of the entries since."""
        return await self._applied(log, None, await log.read(Mark()))

    async def revise(
        self, log: ModelLog, progress: Progress, last: int, own: Sequence[int] = ()
    ) -> Progress:
        """Apply the deferred entries up to position `last`. This worker has just logged its `own`.

        A revision can differ between machines, so the first stored result wins, and no reply
        is sent before there is one. Reads go on meanwhile, from the state before it.
        """
        outcomes: dict[int, Outcome] = {}
        while deferred := [entry for entry in progress.deferred if entry.position <= last]:
            start = progress.copy
            if waiting := [at for at in start.in_doubt if at in own]:
                await log.declare_unanswered(start.mark.revision, waiting)
            lease, revision = Lease(log, start.meta.generation), new_token()
            attempt = Attempt(self._scheduler, log.name, lease, set(start.in_doubt).difference(own))
            try:
                revised, given_up = await attempt.work_through(start, deferred)
                size = await self._save(log, revised.copy, revision, given_up)
            except Exception as error:
                # A result that cannot be stored, for want of memory say, is as good as a death.
                await lease.end(as_death=not isinstance(error, PrstreamError))
                raise
            finally:
                lease.lapse()
            if size:
                progress = revised._replace(copy=revised.copy.saved_as(revision, size))
                self.cache.keep(log.name, progress.copy)
            else:
                await lease.end(as_death=False)
                async with self.lock(log.name):
                    progress = await self._refresh(log, writing=True)
                stored = progress.copy.meta
                if stored.generation != start.meta.generation:
                    return progress._replace(outcomes=outcomes | revised.outcomes)
                # These replies stand only if the other worker left out just what this one did.
                if given_up == (stored.given_up if stored.given_up > start.mark.position else 0):
                    outcomes |= revised.outcomes
            outcomes |= progress.outcomes
        return progress._replace(outcomes=outcomes)

    def save_if_due(self, log: ModelLog, copy: Copy, *, in_bulk: bool, was_cold: bool) -> None:
        """In the background, since the writes are already safe in the log."""
        if copy.snapshot_is_due(in_bulk=in_bulk, was_cold=was_cold) and log.name not in self._saves:
            self._saves[log.name] = asyncio.create_task(self._save_in_background(log, copy))

    async def _save_in_background(self, log: ModelLog, copy: Copy) -> None:
        try:
            await self._save(log, copy, copy.mark.revision)
        except StorageUnavailableError:
            pass  # the next write will try again
        except Exception:
            _logger.exception("a snapshot could not be stored", extra={"model": log.name})
        finally:
            del self._saves[log.name]

    async def _save(self, log: ModelLog, copy: Copy, revision: bytes, given_up: int = 0) -> int:
        """The snapshot's size, or 0 if another worker's came first."""
        cost = costs_of(copy.state.method).of_read(copy.state.learner.n)
        snapshot = await self._scheduler.write(log.name, copy.state.to_bytes, cost)
        keyed = copy.backlog.keyed.values()
        # Other workers follow a busy model closely, and would each have to load it again.
        is_busy = copy.mark.position - copy.meta.snapshot.position > _BUSY_ENTRIES
        try:
            saved = await log.save(
                copy.mark,
                revision,
                copy.meta.snapshot,
                snapshot,
                keyed,
                copy.updated,
                given_up,
                copy.backlog.events,
                is_heavy=copy.has_heavy_log and not is_busy,
            )
        except UnreadableModelError:
            self.cache.drop(log.name)
            raise
        return len(snapshot) if saved else 0


def _is_stalled(copy: Copy, entries: Sequence[Entry]) -> bool:
    """Whether all is left for a revision, or there is nothing."""
    return not entries or entries[0].write.is_revision or entries[0].token == copy.stall.first


def _is_quick(copy: Copy, writes: Sequence[Write]) -> bool:
    cost = sum(
        len(write.body) * (_POSTERIOR_COST if "include" in write.options else 1) for write in writes
    )
    return cost * max(copy.state.method.size, _LEAST_SIZE) <= _QUICK_WORK
