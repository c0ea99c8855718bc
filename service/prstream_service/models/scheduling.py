"""Work that is too long for the event loop: when it may start, and when it is stopped.

A job waits until there is memory for it, and until few others of its kind are running on its model.
It then has a thread, and takes turns on the processors.
"""

import asyncio
import bisect
import contextvars
import ctypes
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar

from prstream_service.models.turns import Share, Turns
from prstream_service.settings import Limits
from prstream_service.wire.costs import Cost
from prstream_service.wire.errors import QueueFullError, StorageUnavailableError

Result = TypeVar("Result")
Check = Callable[[], Awaitable[None]]  # raises once the result is no longer wanted
Lane = tuple[str, Literal["write", "read", "long read"]]  # a model, and a kind of job

CHECK_SECONDS = 0.25

_LONG_SECONDS = 0.5
_AT_ONCE_IN_A_LANE = 2
_PATIENCE = 100  # a job lets shorter ones go first for up to so many times its own length

# In multiples of what one request may take: all jobs, and the part that long ones must leave.
_ALL_MEMORY, _KEPT_FOR_SHORT = 1.5, 0.125
_SHARE_OF_FREE = 0.75  # the most that a job may take, which always leaves room for smaller ones
_LEAST_BYTES = 8 * 2**20  # for the engine's blocks, and so also a bound on threads
_MOST_THREADS = 512
_WORTH_RETURNING = 2**27  # bytes
_C_LIBRARY: Any = ctypes.CDLL(None) if sys.platform == "linux" else None


class _MisjudgedError(Exception):
    """A read is long after all, and others of its model have the long reads' places."""


@dataclass(eq=False)
class _Job:
    lane: Lane
    work: Callable[[], Any]
    memory: int
    share: Share
    due: float
    result: asyncio.Future[Any] = field(default_factory=asyncio.Future)


class Scheduler:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "job")
        self._turns = Turns()
        self._waiting: dict[Lane, list[_Job]] = {}
        self._running: Counter[Lane] = Counter()
        self._memory = 0  # of the running jobs
        self._is_closing = False

    async def read(
        self, model: str, work: Callable[[], Result], cost: Cost, check: Check | None = None
    ) -> Result:
        """For work that changes nothing, and so may be turned away or begun again."""
        if cost.seconds <= _LONG_SECONDS:
            with suppress(_MisjudgedError):
                return await self._run((model, "read"), work, cost, check)
        if len(self._waiting.get((model, "long read"), ())) >= self._limits.queued_reads:
            raise QueueFullError("too many long reads are waiting for this model; retry shortly")
        return await self._run((model, "long read"), work, cost, check)

    async def write(
        self, model: str, work: Callable[[], Result], cost: Cost, check: Check | None = None
    ) -> Result:
        """For work that keeps a model up to date, which never waits behind its reads."""
        return await self._run((model, "write"), work, cost, check)

    def close(self) -> None:
        """Give up whatever is long. What is in a log is finished by the model's next write."""
        self._is_closing = True

    async def _run(
        self, lane: Lane, work: Callable[[], Result], cost: Cost, check: Check | None
    ) -> Result:
        # A model from a time of higher limits counts as the largest that these allow.
        memory = min(_LEAST_BYTES + cost.memory + cost.model_memory, self._limits.request_bytes)
        due = time.monotonic() + _PATIENCE * cost.seconds
        job = _Job(lane, work, memory, Share(self._turns, cost.seconds), due)
        bisect.insort(self._waiting.setdefault(lane, []), job, key=lambda each: each.due)
        self._start_from(lane)
        try:
            while not (await asyncio.wait([job.result], timeout=CHECK_SECONDS))[0]:
                if self._is_closing:
                    raise StorageUnavailableError("this worker is stopping; retry")
                if job.lane[1] == "read" and job.share.seconds > _LONG_SECONDS:
                    self._count_as_long(job)
                if check:
                    await check()
            result: Result = job.result.result()
            return result
        finally:
            job.share.stop()
            if not job.result.cancel():
                job.result.exception()  # or asyncio would log one that came too late
            elif job in self._waiting.get(lane, ()):
                self._waiting[lane].remove(job)
                self._start_from(lane)

    def _count_as_long(self, job: _Job) -> None:
        lane: Lane = job.lane[0], "long read"
        if self._running[lane] >= _AT_ONCE_IN_A_LANE:
            raise _MisjudgedError
        self._running[lane] += 1
        job.lane, before = lane, job.lane
        self._leave(before)

    def _leave(self, lane: Lane) -> None:
        self._running[lane] -= 1
        if not self._running[lane]:
            del self._running[lane]
        for each in list(self._waiting):
            self._start_from(each)

    def _start_from(self, lane: Lane) -> None:
        waiting = self._waiting[lane]
        while waiting and self._running[lane] < _AT_ONCE_IN_A_LANE and self._fits(waiting[0]):
            self._start(waiting.pop(0))
            self._waiting[lane] = self._waiting.pop(lane)  # other lanes go first next time
        if not waiting:
            del self._waiting[lane]

    def _fits(self, job: _Job) -> bool:
        unit = self._limits.request_bytes
        kept = _KEPT_FOR_SHORT if job.share.expected > _LONG_SECONDS else 0
        return job.memory <= _SHARE_OF_FREE * ((_ALL_MEMORY - kept) * unit - self._memory)

    def _start(self, job: _Job) -> None:
        def finish(done: asyncio.Future[Any]) -> None:
            error = done.exception()
            if not job.result.done():
                job.result.set_exception(error) if error else job.result.set_result(done.result())
            self._memory -= job.memory
            self._leave(job.lane)

        self._running[job.lane] += 1
        self._memory += job.memory
        run = partial(contextvars.Context().run, _do, job)
        asyncio.get_running_loop().run_in_executor(self._threads, run).add_done_callback(finish)


def _do(job: _Job) -> Any:
    try:
        return job.share.run(job.work)
    finally:
        # glibc keeps what a thread frees for that thread alone, so large jobs would add up.
        if job.memory > _WORTH_RETURNING and hasattr(_C_LIBRARY, "malloc_trim"):
            _C_LIBRARY.malloc_trim(0)
