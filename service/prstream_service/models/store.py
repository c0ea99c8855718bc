"""Reads and writes of models, as one worker does them."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial

from prstream.engine import State
from prstream.errors import PrstreamError, UnreadableModelError
from prstream_service.models import metrics
from prstream_service.models.copy import Copy, Progress
from prstream_service.models.groups import GroupCommitter
from prstream_service.models.publishing import Publisher, is_ahead
from prstream_service.models.revising import GIVEN_UP
from prstream_service.models.scheduling import Scheduler
from prstream_service.models.summarising import Summariser
from prstream_service.models.syncing import Synchroniser
from prstream_service.redis.board import Board
from prstream_service.redis.bulk_keys import BulkKeys
from prstream_service.redis.connection import Connection
from prstream_service.redis.index import Index
from prstream_service.redis.model_log import Appended, ModelLog
from prstream_service.settings import Settings
from prstream_service.wire.costs import cost_of_parsing, costs_of
from prstream_service.wire.encoding import encode
from prstream_service.wire.entries import Write
from prstream_service.wire.errors import ModelNotFoundError, StorageUnavailableError
from prstream_service.wire.events import LoggedEvent
from prstream_service.wire.limits import within
from prstream_service.wire.outcomes import forgotten
from prstream_service.wire.replies import Reply
from prstream_service.wire.submissions import BULK, Submission

_ATTEMPTS = 3  # at a write, if its model is replaced meanwhile
_LOGS_KEPT = 2**15
_QUICK_BYTES = 2**16  # which take a few milliseconds at most to check
_GROUP_BYTES = 32 * 2**20  # of memory, for the writes that are logged together
_UNKNOWN = Reply.of_error(StorageUnavailableError.of_a_write())

_logger = logging.getLogger("prstream")


class Store:
    """All that the routes do to models goes through a worker's one Store."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.connection = Connection(settings.redis_url, settings.wait_replicas)
        self.scheduler = Scheduler(settings.limits)
        self.synchroniser = Synchroniser(settings.limits.cache_bytes, self.scheduler)
        self._groups = GroupCommitter(self._commit, settings.limits)
        self.log = lru_cache(_LOGS_KEPT)(partial(ModelLog, self.connection, settings))
        self.index = Index(self.connection)
        self.board = Board(self.connection, settings)
        self.bulk_keys = BulkKeys(self.connection, settings)
        self.summaries = Summariser(self.connection, self.scheduler, self.read_listed)
        self._publisher = Publisher(self.board)

    async def close(self) -> None:
        self.scheduler.close()
        await self._groups.drain()
        await self.synchroniser.close()
        await self.summaries.close()
        await self._publisher.close()
        await self.connection.close()

    async def specs(self, name: str) -> list[bytes]:
        if specs := await self.log(name).specs():
            await self.index.add(name)  # in case the request that created it was cut short
        return specs

    async def check_room(self) -> None:
        """Raise if there is no room for another model. Two at once may both get the last place."""
        limits = self._settings.limits
        if await self.index.count() >= limits.models:
            await self.index.sweep()
            within(limits, "models", "the number of models", await self.index.count() + 1)

    async def create(self, name: str, submitted: object, state: State) -> bool:
        """False if the name is taken."""
        snapshot = await self.scheduler.write(
            name, state.to_bytes, costs_of(state.method).of_read(state.learner.n)
        )
        spec = encode(state.spec.model_dump())
        # Indexed on both sides: before, in case this worker dies, and after, in case a delete
        # of the same name ran in between.
        await self.index.add(name)
        created = await self.log(name).create(encode(submitted), spec, snapshot)
        await self.index.add(name)
        if created:
            _logger.info("model created", extra={"model": name, "n": state.learner.n})
            await self.board.retire_if_gone(name)  # one of this name may have expired
            if state.stream.incidents.rows or state.stream.settings.changes:
                copy = await self.synchroniser.read(self.log(name))
                await self._publisher.publish(self.log(name), copy, is_imported=True)
                self.summaries.note(name, copy)
        return created

    async def delete(self, name: str) -> None:
        self.synchroniser.cache.drop(name)
        deleted = await self.log(name).delete()
        await self.index.remove(name)
        await self.board.retire_if_gone(name)
        if not deleted:
            raise ModelNotFoundError(name)
        _logger.info("model deleted", extra={"model": name})

    async def read(self, name: str) -> Copy:
        """The model, with every acknowledged write."""
        try:
            copy = await self.synchroniser.read(self.log(name))
        except UnreadableModelError:
            self.summaries.withdraw(name)
            raise
        if is_ahead(copy):
            self._publisher.publish_later(self.log(name), copy)
        return copy

    async def read_listed(self, name: str) -> Copy | UnreadableModelError | None:
        """For a name from the index. None if its model is gone."""
        try:
            return await self.read(name)
        except ModelNotFoundError:
            await self.index.remove(name)
            return None
        except UnreadableModelError as error:
            return error

    async def events(self, name: str, copy: Copy, after: int) -> list[LoggedEvent]:
        """Those that are still kept, of the writes after a position and up to this copy's."""
        covered = copy.meta.snapshot.position
        stored = await self.log(name).events() if after < covered else []
        events = [*(each for each in stored if each.position <= covered), *copy.backlog.events]
        return [each for each in events if each.position > after]

    async def check_exists(self, name: str, copy: Copy) -> None:
        """Raise if the model that this is a copy of is known to be gone."""
        with suppress(StorageUnavailableError):
            if not await self.log(name).exists(copy.meta.generation):
                raise ModelNotFoundError(name)

    def write(self, name: str, write: Submission) -> asyncio.Future[Reply]:
        return self._groups.submit(name, write)

    async def _commit(self, name: str, writes: Sequence[Submission]) -> list[Reply]:
        """Validate, log, apply and answer a group of writes, or as many as may go together."""
        log, cache = self.log(name), self.synchroniser.cache
        for _ in range(_ATTEMPTS):
            known = (cached := cache.get(name)) or await self.read(name)
            replies = await self._commit_to(log, known, writes, was_cold=cached is None)
            if replies is not None:
                return replies
            cache.drop(name)
        raise StorageUnavailableError("the model keeps being replaced; retry")

    async def _commit_to(
        self, log: ModelLog, known: Copy, writes: Sequence[Submission], *, was_cold: bool
    ) -> list[Reply] | None:
        """None if `known` is a copy of a model that has since been replaced."""
        synchroniser = self.synchroniser
        admit, size = partial(self._admit, writes, known.state), sum(len(w.body) for w in writes)
        if size <= _QUICK_BYTES:
            admitted = admit()
        else:
            admitted = await self.scheduler.write(log.name, admit, cost_of_parsing(size))
        valid = [
            (write, sent.identity)
            for write, sent in zip(admitted, writes, strict=False)
            if isinstance(write, Write)
        ]
        async with synchroniser.lock(log.name):
            copy = synchroniser.cache.get(log.name) or known
            # Even with nothing to log, this confirms that the refusals came from the right spec.
            appended = await log.append(copy.mark, known.meta.generation, valid)
            if appended is None:
                return None
            progress = await synchroniser.catch_up(log, copy, appended.missed)
        answers = iter(await self._answers(log, progress, appended, valid, was_cold=was_cold))
        return [each if isinstance(each, Reply) else next(answers) for each in admitted]

    async def finish_part(
        self, log: ModelLog, copy: Copy, appended: Appended, write: Write
    ) -> Reply:
        """Apply and answer a part of a bulk write, which was logged beside this copy."""
        async with self.synchroniser.lock(log.name):
            progress = await self.synchroniser.catch_up(log, copy, appended.missed)
        (reply,) = await self._answers(log, progress, appended, [(write, BULK)], was_cold=False)
        return reply

    def keep_written(self, log: ModelLog, copy: Copy) -> None:
        """Cache a copy that has just learned a part of a bulk write, and store it if due."""
        was_cold = self.synchroniser.cache.get(log.name) is None
        self.synchroniser.cache.keep(log.name, copy)
        self.synchroniser.save_if_due(log, copy, in_bulk=True, was_cold=was_cold)
        self.summaries.note(log.name, copy)

    async def _answers(
        self,
        log: ModelLog,
        progress: Progress,
        appended: Appended,
        writes: Sequence[tuple[Write, bytes]],
        *,
        was_cold: bool,
    ) -> list[Reply]:
        outcomes, earlier = progress.outcomes, progress.copy.backlog.keyed
        if progress.deferred:
            last = max((each for each in appended.answers if isinstance(each, int)), default=0)
            progress = await self.synchroniser.revise(log, progress, last, appended.new)
            outcomes |= progress.outcomes
        else:
            in_bulk = any(identity.startswith(BULK) for _, identity in writes)
            self.synchroniser.save_if_due(log, progress.copy, in_bulk=in_bulk, was_cold=was_cold)
        if is_ahead(progress.copy):
            await self._publisher.publish(log, progress.copy)
        metrics.count_writes([outcomes[at] for at in appended.new if at in outcomes])
        self.summaries.note(log.name, progress.copy)
        replies = []
        for (write, identity), answer in zip(writes, appended.answers, strict=True):
            if isinstance(answer, Reply):
                replies.append(answer)
            elif outcome := outcomes.get(answer) or earlier.get(answer):
                replies.append(outcome.reply)
            else:
                is_marked = identity.startswith(BULK) and answer not in appended.new
                replies.append(await self._recalled(log, write, answer) if is_marked else _UNKNOWN)
        return replies

    async def _recalled(self, log: ModelLog, write: Write, position: int) -> Reply:
        """For a part of a bulk write that an earlier try applied. Its marker holds no reply."""
        progress = await self.synchroniser.replayed(log)
        if outcome := progress.outcomes.get(position):
            return outcome.reply
        if position > progress.copy.meta.snapshot.position:
            return _UNKNOWN
        if position == progress.copy.meta.given_up:
            return GIVEN_UP
        batch, _ = write.observations(progress.copy.state.method.shape)
        return forgotten({"n": progress.copy.state.learner.n}, len(batch.items))

    def _admit(self, writes: Sequence[Submission], state: State) -> list[Write | Reply]:
        """For each, what to log or its refusal, until their replies would be too large together."""
        admitted: list[Write | Reply] = []
        memory = 0
        for write in writes:
            try:
                checked, cost = write.admit(state, self._settings.limits)
                admitted.append(checked)
                memory += cost.memory
            except PrstreamError as error:
                admitted.append(Reply.of_error(error))
            except Exception:  # which must not fail the rest of the group
                _logger.exception("a write could not be checked")
                admitted.append(Reply.of_failure())
            if memory > _GROUP_BYTES:
                break
        return admitted
