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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import httpx

from prstream_client import errors
from prstream_client._items import Shape, arranged, body_of, encode_item, parts, plain
from prstream_client._session import Session, json_of
from prstream_client._steps import Awaiting, Blocking, Steps, operation
from prstream_common.columns import Names, Row, is_frame, is_row, labels_of

OnRefused = Callable[[Any, errors.InvalidObservationError], object]

_log = logging.getLogger("prstream_client")
_LINGER = 0.02  # seconds between looks at the queue
_TICK = 1e-6  # seconds, so that no item is as early as the one before
_REST = 1.0  # seconds between a failure and the next round of tries


@dataclass(frozen=True)
class Settings:
    path: str  # of the model
    create: str | None
    capacity: int
    on_refused: OnRefused | None
    names_met: Names


class _Queued(NamedTuple):
    text: str
    added: float | None  # when, if it has no time of its own
    row: Row | None  # its x, if that has labels. Only the model's spec can say what they mean


class _Outbox:
    """A bounded queue. An item leaves it only when the service has learned or refused it."""

    def __init__(self, session: Session, settings: Settings) -> None:
        if settings.capacity < 1:
            raise ValueError(f"capacity must be at least 1, not {settings.capacity}")
        self._session, self._settings = session, settings
        self._queue: deque[_Queued] = deque()
        self._shape: Shape | None = None  # of the model, once that is known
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
            return list(map(self._as_item, self._queue))

    def _as_item(self, queued: _Queued) -> Any:
        """A row keeps its labels unless it has been matched."""
        with suppress(errors.InvalidObservationError):
            if self._shape is not None or queued.row is None:
                return json.loads(self._text(queued))
        return json.loads(queued.text) | {"x": queued.row}

    def _text(self, queued: _Queued) -> str:
        text, shape = queued.text, self._shape or Shape()
        if queued.row is not None:
            x = arranged(queued.row, shape.names or self._settings.names_met)
            text = encode_item(json.loads(text) | {"x": x})
        # A metric's items carry when they were added, since a backlog would arrive all at once.
        return (
            f'{text[:-1]},"time":{queued.added!r}}}' if shape.has_clock and queued.added else text
        )

    @operation
    def add(
        self,
        /,
        x: Any = None,
        *,
        label: str | None = None,
        timeout: float | None = None,
        **fields: Any,
    ) -> Steps[None]:
        """Queue one observation: its x, a row of a DataFrame, or a whole item as a dict.

        If the queue is full, it waits for room, for up to `timeout` seconds. It stops waiting,
        too, once the service has failed for as long as the client retries.
        """
        item = {"x": None, "label": label, **fields}
        item |= x if isinstance(x, dict) else {"x": x}
        if item.get("time") is None:
            item.pop("time", None)
        if (row := _row_in(item["x"])) is not None:
            item["x"] = None
        text = encode_item(plain(item))
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._offer(text, row, has_time="time" in item):
            if self._failure or time.monotonic() >= deadline:
                full = f"the queue holds its limit of {self._settings.capacity} observations"
                raise errors.WriterFullError(full) from self._failure
            yield _LINGER

    def _offer(self, text: str, row: Row | None, *, has_time: bool) -> bool:
        with self._lock:
            if self._closing:
                raise errors.ClientError("the writer is closed")
            if has_room := len(self._queue) < self._settings.capacity:
                self._last_added = max(time.time(), self._last_added + _TICK)
                self._queue.append(_Queued(text, None if has_time else self._last_added, row))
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
            if self._queue and self._shape is None:
                yield from self._ask_for_shape()
                continue
            if items := self._head():
                yield from self._deliver(items[: next(parts(items, len(items))).stop])
            if len(self._queue) < min(self._session.batch_size, self._settings.capacity):
                yield _LINGER

    def _head(self) -> list[str]:
        """The next items, up to any row that does not fit the model. One in front is refused."""
        with self._lock:
            waiting = (
                [] if self._shape is None else [*islice(self._queue, self._session.batch_size)]
            )
        texts: list[str] = []
        for queued in waiting:
            try:
                texts.append(self._text(queued))
            except errors.InvalidObservationError as refusal:
                if texts:
                    break
                self._report(self._as_item(queued), refusal)
                self._settle(1)
        return texts

    def _ask_for_shape(self) -> Steps[None]:
        try:
            reply = yield from self._session.send("GET", self._settings.path)
            self._shape = Shape.of(json_of(reply)["spec"])
        except Exception as error:
            if isinstance(error, errors.ModelNotFoundError) and self._settings.create:
                self._shape = Shape(has_clock=self._settings.create == "metric")
            else:
                yield from self._hold(error)

    def _hold(self, error: Exception) -> Steps[None]:
        if self._failure is None:
            _log.warning("Holding %d observations: %s", len(self._queue), error)
        self._failure = error
        yield _REST

    def _deliver(self, items: list[str]) -> Steps[None]:
        """Post the head of the queue. It keeps its key until the service answers for it."""
        path, query = f"{self._settings.path}/observations", {"create": self._settings.create}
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


def _row_in(x: Any) -> Row | None:
    """A copy of a Series, or of a frame's one row."""
    if is_frame(x):
        if len(x) != 1:
            reason = f"a writer takes one row at a time, not {len(x)}; observe takes a whole frame"
            raise errors.InvalidObservationError(422, "invalid_observation", reason, "x")
        return Row(plain(x)[0], labels_of(x))
    return Row(plain(x), labels_of(x), x.name) if is_row(x) else None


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
