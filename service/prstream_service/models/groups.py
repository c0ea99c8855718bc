"""Group commit: writes that arrive while one is on its way to Redis go together in the next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence

from prstream_service.settings import Limits
from prstream_service.wire.errors import QueueFullError, StorageUnavailableError
from prstream_service.wire.replies import Reply
from prstream_service.wire.submissions import Submission

_MOST_WRITES = 256
_MOST_BYTES = 2**20

# It may answer only the first few, and then the rest wait for the next.
Commit = Callable[[str, Sequence[Submission]], Awaitable[list[Reply]]]
Waiting = tuple[Submission, asyncio.Future[Reply]]


class _Queue:
    def __init__(self) -> None:
        self.waiting: deque[Waiting] = deque()
        self.size = 0

    def take(self, most_writes: float, most_bytes: float) -> list[Waiting]:
        group: list[Waiting] = []
        floor = self.size - most_bytes
        while self.waiting and len(group) < most_writes and self.size > floor:
            group.append(self.waiting.popleft())
            self.size -= len(group[-1][0].body)
        return group

    def put_back(self, rest: list[Waiting]) -> None:
        self.waiting.extendleft(reversed(rest))
        self.size += sum(len(write.body) for write, _ in rest)


class GroupCommitter:
    """One queue, and one task that empties it, for each model that has writes waiting."""

    def __init__(self, commit: Commit, limits: Limits) -> None:
        self._commit = commit
        self._limits = limits
        self._queues: dict[str, _Queue] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def submit(self, name: str, write: Submission) -> asyncio.Future[Reply]:
        loop, limits = asyncio.get_running_loop(), self._limits
        if (queue := self._queues.get(name)) is None:
            queue = self._queues[name] = _Queue()
            self._tasks[name] = loop.create_task(self._empty(name, queue))
        elif len(queue.waiting) >= limits.queued_writes or queue.size >= limits.queued_bytes:
            raise QueueFullError(
                "too many writes are waiting for this model, and this one was not applied; "
                "retry shortly, and send batches rather than single items"
            )
        reply: asyncio.Future[Reply] = loop.create_future()
        queue.waiting.append((write, reply))
        queue.size += len(write.body)
        return reply

    async def drain(self) -> None:
        await asyncio.gather(*self._tasks.values())

    async def _empty(self, name: str, queue: _Queue) -> None:
        while group := queue.take(_MOST_WRITES, _MOST_BYTES):
            try:
                replies = await self._commit(name, [write for write, _ in group])
            except Exception as error:
                if isinstance(error, StorageUnavailableError):  # the rest would only wait to fail
                    group += queue.take(len(queue.waiting), float("inf"))
                for _, future in group:
                    if not future.done():
                        future.set_exception(error)
            else:
                queue.put_back(group[len(replies) :])
                for (_, future), reply in zip(group, replies, strict=False):
                    if not future.done():
                        future.set_result(reply)
        del self._queues[name], self._tasks[name]
