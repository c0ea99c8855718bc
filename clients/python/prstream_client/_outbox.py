"""What background writers share: a bounded queue, and a thread or a task that empties it."""

import asyncio
import atexit
import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, NamedTuple, Self, TypeVar

import httpx

from prstream_client import errors
from prstream_client._session import Session
from prstream_client._steps import Awaiting, Blocking, Steps, operation

Content = TypeVar("Content")
OnRefused = Callable[[Any, Any], object]  # given an item and a RefusedError

CAPACITY = 100_000

_log = logging.getLogger("prstream_client")
_LINGER = 0.02  # seconds between looks at the queue
_TICK = 1e-6  # seconds, so that no item is as early as the one before
_REST = 1.0  # seconds between a failure and the next round of tries


@dataclass(frozen=True)
class Settings:
    create: str | None
    capacity: int
    on_refused: OnRefused | None


class Queued(NamedTuple, Generic[Content]):
    serial: int  # how many were added before it
    added: float | None  # when, if it has no time of its own
    content: Content

    def timed(self, text: str) -> str:
        """Its JSON with when it was added, since a backlog would arrive all at once."""
        return f'{text[:-1]},"time":{self.added!r}}}' if self.added else text


def item_of(x: Any, fields: dict[str, Any]) -> dict[str, Any]:
    item = {"x": None, **fields} | (x if isinstance(x, dict) else {"x": x})
    if item.get("time") is None:
        item.pop("time", None)
    return item


class Outbox(ABC, Generic[Content]):
    """A bounded queue. An item leaves it only when the service has learned or refused it."""

    _http: Any

    def __init__(
        self, http: httpx.Client | httpx.AsyncClient, session: Session, settings: Settings
    ) -> None:
        if settings.capacity < 1:
            raise ValueError(f"capacity must be at least 1, not {settings.capacity}")
        self._http, self._session, self._settings = http, session, settings
        self._queue: deque[Queued[Content]] = deque()
        self._count = 0  # of the items that were ever added
        self._last_added = 0.0
        self._late = 0
        self._lock = threading.Lock()
        self._failure: Exception | None = None  # of the latest round of tries
        self._refusal: errors.RefusedError | None = None  # not yet reported
        self._closing = self._stopped = False
        self._start()

    @abstractmethod
    def _start(self) -> None:
        """Run `_work` in the background."""

    @abstractmethod
    def _as_item(self, queued: Queued[Content]) -> Any:
        """As the user is shown it."""

    @abstractmethod
    def _deliver(self, head: list[Queued[Content]]) -> Steps[None]:
        """Post some of the first items, and settle them."""

    @property
    def unsent(self) -> list[Any]:
        """The items that are not yet acknowledged, oldest first."""
        with self._lock:
            return list(map(self._as_item, self._queue))

    @property
    def late(self) -> int:
        """How many items a metric left out, because they were no later than its last."""
        return self._late

    def _count_late(self, reply: Mapping[str, Any]) -> None:
        late = reply.get("late") or 0
        if late and not self._late:  # once, since a source that lags would flood the log
            _log.warning(
                "Left out %d observations that were no later than their metric's last. "
                "The writer's `late` counts these and any more.",
                late,
            )
        self._late += late

    def _put(self, content: Content, timeout: float | None, *, has_time: bool) -> Steps[None]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._offer(content, has_time=has_time):
            if self._failure or time.monotonic() >= deadline:
                full = f"the queue holds its limit of {self._settings.capacity} observations"
                raise errors.WriterFullError(full) from self._failure
            yield _LINGER

    def _offer(self, content: Content, *, has_time: bool) -> bool:
        with self._lock:
            if self._closing:
                raise errors.ClientError("the writer is closed")
            if has_room := len(self._queue) < self._settings.capacity:
                self._last_added = max(time.time(), self._last_added + _TICK)
                added = None if has_time else self._last_added
                self._queue.append(Queued(self._count, added, content))
                self._count += 1
            return has_room

    @operation
    def flush(self) -> Steps[None]:
        """Wait until everything queued so far is acknowledged, or raise what prevents that."""
        return self._flush()

    def _holds_any_before(self, serial: int) -> bool:
        with self._lock:
            return bool(self._queue) and self._queue[0].serial < serial

    def _flush(self) -> Steps[None]:
        with self._lock:
            goal, earlier = self._count, self._failure
        while self._holds_any_before(goal):
            if (failure := self._failure) and (failure is not earlier or self._stopped):
                failure.add_note(f"The writer still holds {len(self._queue)} items, in `unsent`.")
                raise failure
            if self._stopped:
                raise errors.ClientError("the writer is closed; its items are in `unsent`")
            yield _LINGER
        refusal, self._refusal = self._refusal, None
        if refusal:
            raise refusal

    def _finish(self) -> Steps[None]:
        if self._stopped:
            return
        self._closing = True
        try:
            yield from self._flush()
        finally:
            self._stopped = True

    def _work(self) -> Steps[None]:
        while not self._stopped:
            with self._lock:
                head = list(islice(self._queue, self._session.batch_size))
            if head:
                yield from self._deliver(head)
            if len(self._queue) < min(self._session.batch_size, self._settings.capacity):
                yield _LINGER

    def _hold(self, error: Exception) -> Steps[None]:
        if self._failure is None:
            _log.warning("Holding %d observations: %s", len(self._queue), error)
        self._failure = error
        yield _REST

    def _settle(self, settled: Collection[Queued[Content]]) -> None:
        serials = {each.serial for each in settled}
        with self._lock:
            passed = []
            while serials:
                if (first := self._queue.popleft()).serial in serials:
                    serials.remove(first.serial)
                else:
                    passed.append(first)
            self._queue.extendleft(reversed(passed))
            self._failure = None

    def _report(self, queued: Queued[Content], refusal: errors.RefusedError) -> None:
        refusal.index = queued.serial
        if self._settings.on_refused is None:
            _log.warning("An observation was refused: %s", refusal)
            self._refusal = self._refusal or refusal
            return
        try:
            self._settings.on_refused(self._as_item(queued), refusal)
        except Exception:
            _log.exception("on_refused failed")


class InThread(Outbox[Content], Blocking):
    def _start(self) -> None:
        self._thread = threading.Thread(target=self._run, args=[self._work()], daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def close(self) -> None:
        """Flush, and stop."""
        atexit.unregister(self.close)
        self._run(self._finish())
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class InTask(Outbox[Content], Awaiting):
    def _start(self) -> None:
        self._task = asyncio.get_running_loop().create_task(self._run(self._work()))

    async def close(self) -> None:
        """Flush, and stop."""
        try:
            await self._run(self._finish())
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
