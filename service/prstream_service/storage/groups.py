"""Group commit: writes that arrive while one is on its way to Redis go together in the next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence

from prstream_service.replies import Reply
from prstream_service.storage.writes import Write

_MOST_WRITES = 256
_MOST_BYTES = 2**20

Commit = Callable[[str, Sequence[Write]], Awaitable[list[Reply]]]
Waiting = tuple[Write, asyncio.Future[Reply]]


class GroupCommitter:
    """One queue, and one task that empties it, for each model that has writes waiting."""

    def __init__(self, commit: Commit) -> None:
        self._commit = commit
        self._queues: dict[str, deque[Waiting]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def submit(self, name: str, write: Write) -> asyncio.Future[Reply]:
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        if name not in self._queues:
            self._queues[name] = deque()
            task = asyncio.create_task(self._empty(name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._queues[name].append((write, reply))
        return reply

    async def drain(self) -> None:
        await asyncio.gather(*self._tasks)

    async def _empty(self, name: str) -> None:
        queue = self._queues[name]
        while queue:
            group = _take_group(queue)
            try:
                replies = await self._commit(name, [write for write, _ in group])
            except Exception as error:
                for _, future in group:
                    if not future.done():
                        future.set_exception(error)
            else:
                for (_, future), reply in zip(group, replies, strict=True):
                    if not future.done():
                        future.set_result(reply)
        del self._queues[name]


def _take_group(queue: deque[Waiting]) -> list[Waiting]:
    group: list[Waiting] = []
    size = 0
    while queue and len(group) < _MOST_WRITES and size < _MOST_BYTES:
        group.append(queue.popleft())
        size += len(group[-1][0].body)
    return group
