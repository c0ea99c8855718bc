"""Posting observations in the background, in batches."""

import asyncio
import atexit
import json
import logging
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import httpx

from prstream_client import errors
from prstream_client._items import Shape, body_of, encode_item, parts, plain
from prstream_client._session import Session, json_of
from prstream_client._steps import Awaiting, Blocking, Steps, operation

OnRefused = Callable[[Any, errors.InvalidObservationError], object]

_log = logging.getLogger("prstream_client")
_LINGER = 0.02  # seconds between looks at the queue
_TICK = 1e-6  # seconds, so that no item is as early as the one before
_REST = 1.0  # seconds between a failure and the next round of tries


@dataclass(frozen=True)
class Settings:
    path: str
    create: str | None
    capacity: int
    on_refused: OnRefused | None


class _Queued(NamedTuple):
    text: str
    added: float | None  # when, if it has no time of its own

    @property
    def stamped(self) -> str:
        return f'{self.text[:-1]},"time":{self.added!r}}}' if self.added else self.text


class _Outbox:
    """A bounded queue. An item leaves it only when the service has learned or refused it."""

    def __init__(self, session: Session, settings: Settings) -> None:
        if settings.capacity < 1:
            raise ValueError(f"capacity must be at least 1, not {settings.capacity}")
        self._session, self._settings = session, settings
        self._queue: deque[_Queued] = deque()
        self._has_clock: bool | None = None  # of the model, once that is known
        self._last_added = 0.0
        self._lock = threading.Lock()
        self._settled = 0  # how many items have left the queue
        self._failure: Exception | None = None  # of the latest round of tries
        self._refusal: errors.InvalidObservationError | None = None  # not yet reported
        self._closing = self._stopped = False

    @property
    def unsent(self) -> list[Any]:
        """The items that are not yet acknowledged, oldest first."""
        with self._lock:
            return [json.loads(item) for item in self._texts(self._queue)]

    def _texts(self, items: Iterable[_Queued]) -> list[str]:
        """A metric's items carry when they were added, since a backlog would arrive all at once."""
        return [each.stamped if self._has_clock else each.text for each in items]

    @operation
    def add(
        self, /, x: Any, *, label: str | None = None, timeout: float | None = None, **fields: Any
    ) -> Steps[None]:
        """Queue one observation. If the queue is full, wait for room, for up to `timeout` seconds.

        It stops waiting, too, once the service has failed for as long as the client retries.
        """
        own_time = fields.pop("time", None)
        fields |= {} if own_time is None else {"time": own_time}
        item = encode_item(plain({"x": x, "label": label, **fields}))
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._offer(item, has_time=own_time is not None):
            if self._failure or time.monotonic() >= deadline:
                full = f"the queue holds its limit of {self._settings.capacity} observations"
                raise errors.WriterFullError(full) from self._failure
            yield _LINGER

    def _offer(self, item: str, *, has_time: bool) -> bool:
        with self._lock:
            if self._closing:
                raise errors.ClientError("the writer is closed")
            if has_room := len(self._queue) < self._settings.capacity:
                self._last_added = max(time.time(), self._last_added + _TICK)
                self._queue.append(_Queued(item, None if has_time else self._last_added))
            return has_room

    @operation
    def flush(self) -> Steps[None]:
        """Wait until everything queued so far is acknowledged, or raise what prevents that."""
        return self._flush()

    def _flush(self) -> Steps[None]:
        with self._lock:
            goal, earlier = self._settled + len(self._queue), self._failure
        while self._settled < goal:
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
            if self._queue and self._has_clock is None:
                yield from self._ask_for_clock()
                continue
            with self._lock:
                items = self._texts(islice(self._queue, self._session.batch_size))
            if items:
                yield from self._deliver(items[: next(parts(items, len(items))).stop])
            if len(self._queue) < min(self._session.batch_size, self._settings.capacity):
                yield _LINGER

    def _ask_for_clock(self) -> Steps[None]:
        try:
            reply = yield from self._session.send("GET", self._settings.path.rpartition("/")[0])
            self._has_clock = Shape.of(json_of(reply)["spec"]).has_clock
        except Exception as error:
            if isinstance(error, errors.ModelNotFoundError) and self._settings.create:
                self._has_clock = self._settings.create == "metric"
            else:
                yield from self._hold(error)

    def _hold(self, error: Exception) -> Steps[None]:
        if self._failure is None:
            _log.warning("Holding %d observations: %s", len(self._queue), error)
        self._failure = error
        yield _REST

    def _deliver(self, items: list[str]) -> Steps[None]:
        """Post the head of the queue. It keeps its key until the service answers for it."""
        path, query = self._settings.path, {"create": self._settings.create}
        key = uuid.uuid4().hex
        good = len(items)  # how many of the first items are not known to be refused
        refusal: errors.InvalidObservationError | None = None
        while good and not self._stopped:
            try:
                yield from self._session.send("POST", path, query, body_of(items[:good]), key=key)
            except Exception as error:
                if isinstance(error, errors.InvalidObservationError) and error.index is not None:
                    good, refusal, key = error.index, error, uuid.uuid4().hex
                    continue
                yield from self._hold(error)
            else:
                self._settle(good)
                break
        if refusal and not self._stopped:
            self._report(json.loads(items[good]), refusal)
            self._settle(1)

    def _settle(self, count: int) -> None:
        with self._lock:
            for _ in range(count):
                self._queue.popleft()
            self._settled += count
            self._failure = None

    def _report(self, item: Any, refusal: errors.InvalidObservationError) -> None:
        refusal.index = self._settled
        if self._settings.on_refused is None:
            _log.warning("An observation was refused: %s", refusal)
            self._refusal = self._refusal or refusal
            return
        try:
            self._settings.on_refused(item, refusal)
        except Exception:
            _log.exception("on_refused failed")


class Writer(_Outbox, Blocking):
    """Posts observations from a thread of its own. Any thread may add to it."""

    def __init__(self, http: httpx.Client, session: Session, settings: Settings) -> None:
        super().__init__(session, settings)
        self._http = http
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


class AsyncWriter(_Outbox, Awaiting):
    """Posts observations from a task of its own."""

    def __init__(self, http: httpx.AsyncClient, session: Session, settings: Settings) -> None:
        super().__init__(session, settings)
        self._http = http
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
