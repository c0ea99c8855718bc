"""Computing revisions, and giving up on one that cannot be computed.

An entry is in the log before anyone knows that it can be applied. If it kills the workers that try
it, it must be left out, or its model would never take another write.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from prstream_service.models.replica import Progress, Replica, advance, skip
from prstream_service.models.scheduling import CHECK_SECONDS, Scheduler
from prstream_service.redis.model_log import Entry, ModelLog, new_token
from prstream_service.wire.errors import StorageUnavailableError, TooLargeError
from prstream_service.wire.replies import Reply
from prstream_service.wire.writes import cost_of_applying

_MOST_DEATHS = 2  # one may be chance
_LEASE_SECONDS = 8 * CHECK_SECONDS

_GIVEN_UP = Reply.of_error(
    TooLargeError(
        "this write used up a worker's memory, or was under way twice when a worker died, and "
        "nothing of it was applied; send less at once, or give the workers more memory"
    )
)

_logger = logging.getLogger("prstream")


class _HopelessError(Exception):
    pass


class Reviser:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._holder = new_token()

    async def work_through(
        self, log: ModelLog, replica: Replica, entries: Sequence[Entry]
    ) -> tuple[Progress, int]:
        """As far as can be stored in one snapshot; and the position given up on, if there is one.

        Giving up is stored by itself, so that another worker can tell exactly what was decided.
        """
        progress = Progress(replica, {}, entries)
        while progress.deferred:
            try:
                step = await self._attempt(log, progress.replica, progress.deferred)
            except (_HopelessError, MemoryError):
                if progress.outcomes:
                    break
                _logger.error(
                    "a write cannot be applied, and is left out", extra={"model": log.name}
                )
                return skip(replica, entries, _GIVEN_UP), entries[0].position
            progress = step._replace(outcomes=progress.outcomes | step.outcomes)
        return progress, 0

    async def _attempt(self, log: ModelLog, replica: Replica, entries: Sequence[Entry]) -> Progress:
        """The first entry, and those after it up to the next revision."""
        lease = partial(log.attempt, replica.meta.generation, entries[0].position, self._holder)

        async def renew() -> None:
            with suppress(StorageUnavailableError):
                if await lease(_LEASE_SECONDS) >= _MOST_DEATHS:
                    raise _HopelessError

        def work() -> Progress:
            first = advance(replica, entries[:1], revisions=True)
            rest = advance(first.replica, entries[1:], revisions=False)
            return rest._replace(outcomes=first.outcomes | rest.outcomes)

        await renew()
        try:
            cost = cost_of_applying([each.write for each in entries], replica.state, revisions=True)
            return await self._scheduler.write(log.name, work, cost, renew)
        except StorageUnavailableError:  # this worker is stopping, which is no death
            await lease(0)
            raise
