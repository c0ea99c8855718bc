"""Computing revisions, and giving up on one that cannot be computed.

An entry is in the log before anyone knows that it can be applied. If it kills the workers that try
it, it must be left out, or its model would never take another write.
"""

import logging
from collections.abc import Sequence, Set
from dataclasses import dataclass
from http import HTTPStatus

from prstream.errors import UnreadableModelError
from prstream_service.models.copy import Copy, Progress, advance, skip
from prstream_service.models.lease import Lease, TooManyDeathsError
from prstream_service.models.scheduling import Scheduler
from prstream_service.redis.model_log import Entry
from prstream_service.wire.entries import cost_of_applying
from prstream_service.wire.errors import TooLargeError
from prstream_service.wire.replies import Reply

GIVEN_UP = Reply.of_error(
    TooLargeError(
        "this write used up a worker's memory, or was under way twice when a worker died, and "
        "nothing of it was applied; send less at once, or give the workers more memory"
    )
)

_logger = logging.getLogger("prstream")


@dataclass
class Attempt:
    """One worker's try at some entries of a log, of which the first needs a revision."""

    scheduler: Scheduler
    name: str
    lease: Lease
    doubtful: Set[int]  # the positions that some other worker may have applied and acknowledged

    async def work_through(self, copy: Copy, entries: Sequence[Entry]) -> tuple[Progress, int]:
        """As far as can be stored in one snapshot; and the position given up on, if there is one.

        Giving up is stored by itself, so that another worker can tell exactly what was decided.
        """
        progress = Progress(copy, {}, entries)
        while progress.deferred:
            try:
                step = await self._step(progress.copy, progress.deferred)
            except (TooManyDeathsError, MemoryError):
                if progress.outcomes:
                    break
                _logger.error(
                    "a write cannot be applied, and is left out", extra={"model": self.name}
                )
                return skip(copy, entries, GIVEN_UP), entries[0].position
            progress = step._replace(outcomes=progress.outcomes | step.outcomes)
        return progress, 0

    async def _step(self, copy: Copy, entries: Sequence[Entry]) -> Progress:
        """The first entry, and those after it up to the next revision."""

        def work() -> Progress:
            first = advance(copy, entries[:1], revisions=True)
            rest = advance(first.copy, entries[1:], revisions=False)
            return rest._replace(outcomes=first.outcomes | rest.outcomes)

        await self.lease.move_to(position := entries[0].position)
        cost = cost_of_applying([each.write for each in entries], copy.state, revisions=True)
        step = await self.scheduler.write(self.name, work, cost, self.lease.check)
        if position in self.doubtful:
            self._check_applied(position, step.outcomes[position].reply)
        return step

    def _check_applied(self, position: int, reply: Reply) -> None:
        if reply.status == HTTPStatus.INTERNAL_SERVER_ERROR:
            raise UnreadableModelError(
                f"entry {position} of this model's log may have been acknowledged, and fails in "
                "this release; the service's log has the cause. Use the release that wrote it"
            )
        if reply.status != HTTPStatus.OK:
            facts = {"model": self.name, "position": position, "reply": reply.body.decode()}
            _logger.warning("a write that another worker logged is refused", extra=facts)
