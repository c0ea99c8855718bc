"""Sharing the processors between threads, which pause at the engine's checkpoints."""

import heapq
import itertools
import os
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from prstream.engine import pacer

Result = TypeVar("Result")

_MOST_AT_ONCE = 4  # threads share one interpreter; more processors need more workers
# In seconds of processor time.
_HEAD_START = 0.1  # which most jobs never get past, so they never wait for a turn
_TURN = 0.02
_LONGEST = 5.0  # a job that is longer is no further back for it, and so never starves


class _StoppedError(BaseException):
    """Not an Exception, which a caller could take for a failure of the write itself."""


class Turns:
    """A thread for each processor computes at once, and the shortest job goes next."""

    def __init__(self) -> None:
        usable = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        self._free = min(usable or 1, _MOST_AT_ONCE)
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, int, threading.Event]] = []
        self._arrivals = itertools.count()

    def wait(self, length: float, *, has_one: bool) -> None:
        granted, due = threading.Event(), time.monotonic() + min(length, _LONGEST)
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


class Share:
    """One job's use of the processors. Its length is what was expected, or more once it shows."""

    def __init__(self, turns: Turns, expected: float) -> None:
        self.expected, self.seconds = expected, 0.0
        self._turns = turns
        self._began, self._pause_at = 0.0, _HEAD_START
        self._has_turn = self._is_stopped = False

    def run(self, work: Callable[[], Result]) -> Result:
        self._began = time.thread_time()
        pacer.set(self._pace)
        try:
            return work()
        finally:
            self._turns.give_back(int(self._has_turn))

    def stop(self) -> None:
        self._is_stopped = True

    def _pace(self) -> None:
        self.seconds = time.thread_time() - self._began
        if self.seconds > self._pause_at and not self._is_stopped:
            self._turns.wait(max(self.seconds, self.expected), has_one=self._has_turn)
            self._has_turn, self._pause_at = True, self.seconds + _TURN
        if self._is_stopped:
            raise _StoppedError
