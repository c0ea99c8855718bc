"""Work that is too long for the event loop: when it may start, and its share of the processors.

A job waits until its memory is free, and until few others of its kind are running on its model.
It then has a thread, and pauses at the engine's checkpoints to let others have a turn.
"""

import asyncio
import contextvars
import heapq
import itertools
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, TypeVar

from prstream.numerics.pacing import pacer
from prstream_service.settings import Limits
from prstream_service.wire.costs import Cost
from prstream_service.wire.errors import QueueFullError, StorageUnavailableError

Result = TypeVar("Result")
Check = Callable[[], Awaitable[None]]  # raises once the result is no longer wanted
Lane = tuple[str, Literal["write", "read", "long read"]]  # a model, and a kind of job

CHECK_SECONDS = 0.25

_LONG_WORK = 5 * 10**8
_LEAST_BYTES = 8 * 2**20  # for the engine's blocks, and so also a bound on threads
_SMALL_BYTES = 32 * 2**20
# In multiples of what one request may take: all jobs, and all that are long or large.
_ALL_MEMORY, _HEAVY_MEMORY = 1.5, 1.25
_AT_ONCE_IN_A_LANE = 2
_MOST_THREADS = 512

# In seconds of processor time.
_HEAD_START = 0.1  # which most jobs never get past, so they never wait for a turn
_TURN = 0.02
_OLDEST = 5.0  # a job that has had more is no further back for it, and so never starves


class _StoppedError(BaseException):
    """Not an Exception, which a caller could take for a failure of the write itself."""


class _Turns:
    """So many threads compute at once. The one that has had the least time goes next."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, int, threading.Event]] = []
        self._arrivals = itertools.count()

    def wait(self, seconds_had: float, *, has_one: bool) -> None:
        granted, due = threading.Event(), time.monotonic() + min(seconds_had, _OLDEST)
        with self._lock:
            heapq.heappush(self._waiting, (due, next(self._arrivals), granted))
        self.give_back(int(has_one))
        granted.wait()

    def give_back(self, count: int) -> None:
        with self._lock:
            self._free += count
            while self._free and self._waiting:
                self._free -= 1
                heapq.heappop(self._waiting)[2].set()


class _Job:
    def __init__(self, work: Callable[[], Any], cost: Cost, turns: _Turns) -> None:
        self.memory = _LEAST_BYTES + cost.memory + cost.model_memory
        self.is_heavy = cost.work > _LONG_WORK or self.memory > _SMALL_BYTES
        self.is_stopped = False
        self.result: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self._work, self._turns = work, turns
        self._has_turn = False

    def run(self) -> Any:
        self._began = time.thread_time()
        self._pause_at = self._began + _HEAD_START
        pacer.set(self._pace)
        try:
            return self._work()
        finally:
            self._turns.give_back(int(self._has_turn))

    def _pace(self) -> None:
        if not self.is_stopped and (now := time.thread_time()) > self._pause_at:
            self._turns.wait(now - self._began, has_one=self._has_turn)
            self._has_turn, self._pause_at = True, now + _TURN
        if self.is_stopped:
            raise _StoppedError


class Scheduler:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "job")
        self._turns = _Turns(_processors())
        self._waiting: dict[Lane, deque[_Job]] = {}
        self._running: Counter[Lane] = Counter()
        self._memory = {True: 0, False: 0}  # of running jobs, by whether they are heavy
        self._is_closing = False

    async def read(
        self, model: str, work: Callable[[], Result], cost: Cost, check: Check | None = None
    ) -> Result:
        """For work that changes nothing, and so may be turned away."""
        job = _Job(work, cost, self._turns)
        lane: Lane = model, "long read" if cost.work > _LONG_WORK else "read"
        if lane[1] == "long read" and len(self._waiting.get(lane, ())) >= self._limits.queued_reads:
            raise QueueFullError("too many long reads are waiting for this model; retry shortly")
        result: Result = await self._run(lane, job, check)
        return result

    async def write(
        self, model: str, work: Callable[[], Result], cost: Cost, check: Check | None = None
    ) -> Result:
        """For work that keeps a model up to date, which never waits behind its reads."""
        result: Result = await self._run((model, "write"), _Job(work, cost, self._turns), check)
        return result

    def close(self) -> None:
        """Give up whatever is long. What is in a log is finished by the model's next write."""
        self._is_closing = True

    async def _run(self, lane: Lane, job: _Job, check: Check | None) -> Any:
        self._waiting.setdefault(lane, deque()).append(job)
        self._start_from(lane)
        try:
            while not (await asyncio.wait([job.result], timeout=CHECK_SECONDS))[0]:
                if self._is_closing:
                    raise StorageUnavailableError("this worker is stopping; retry")
                if check:
                    await check()
            return job.result.result()
        finally:
            job.is_stopped = True
            if not job.result.cancel():
                job.result.exception()  # or asyncio would log one that came too late
            elif job in self._waiting.get(lane, ()):
                self._waiting[lane].remove(job)
                self._start_from(lane)

    def _start_from(self, lane: Lane) -> None:
        waiting = self._waiting[lane]
        while waiting and self._running[lane] < _AT_ONCE_IN_A_LANE and self._fits(waiting[0]):
            self._start(lane, waiting.popleft())
            self._waiting[lane] = self._waiting.pop(lane)  # other lanes go first next time
        if not waiting:
            del self._waiting[lane]

    def _fits(self, job: _Job) -> bool:
        """One that could never fit, on a model from a time of higher limits, runs alone."""
        unit, heavy = self._limits.request_bytes, self._memory[True]
        if job.is_heavy:
            if heavy + job.memory > _HEAVY_MEMORY * unit:
                return not heavy
        elif not self._memory[False]:
            return True
        taken = min(heavy, _HEAVY_MEMORY * unit) + self._memory[False]
        return taken + job.memory <= _ALL_MEMORY * unit or not taken

    def _start(self, lane: Lane, job: _Job) -> None:
        def finish(done: asyncio.Future[Any]) -> None:
            self._memory[job.is_heavy] -= job.memory
            self._running[lane] -= 1
            if not self._running[lane]:
                del self._running[lane]
            error = done.exception()
            if not job.result.done():
                job.result.set_exception(error) if error else job.result.set_result(done.result())
            for each in list(self._waiting):
                self._start_from(each)

        self._running[lane] += 1
        self._memory[job.is_heavy] += job.memory
        loop, context = asyncio.get_running_loop(), contextvars.Context()
        loop.run_in_executor(self._threads, context.run, job.run).add_done_callback(finish)


def _processors() -> int:
    """At most four, since a worker's threads share an interpreter. Use more workers for more."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 4)
