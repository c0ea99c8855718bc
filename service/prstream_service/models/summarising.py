"""Keeping each model's summary in step with it.

A summary names the last entry that it reflects. It is stored a moment after a write, and a reader
that finds it behind loads the model instead. So a lost summary costs time, and is never wrong.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from prstream.engine import slices
from prstream.errors import UnreadableModelError
from prstream_service.models.copy import Copy
from prstream_service.models.scheduling import Scheduler
from prstream_service.redis.connection import Connection
from prstream_service.redis.model_log import Mark, store_summaries, stored_summaries
from prstream_service.wire.costs import costs_of
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.summaries import QUANTILES, Summary, has_quantiles

_DELAY_SECONDS = 0.2  # in which a busy model's writes come to one summary
_AT_ONCE, _LOADED_AT_ONCE = 256, 8

Found = Summary | UnreadableModelError | None  # the last for a model that is gone
Load = Callable[[str], Awaitable[Copy | UnreadableModelError | None]]

_logger = logging.getLogger("prstream")


class Summariser:
    def __init__(self, connection: Connection, scheduler: Scheduler, load: Load) -> None:
        self._connection, self._scheduler, self._load = connection, scheduler, load
        self._ready: dict[str, tuple[Mark, bytes]] = {}
        self._changed: dict[str, Copy] = {}
        self._task: asyncio.Task[None] | None = None

    async def close(self) -> None:
        await asyncio.gather(*filter(None, [self._task]))

    def note(self, name: str, copy: Copy) -> None:
        self._changed[name] = copy
        self._start()

    def withdraw(self, name: str) -> None:
        """So that a list shows what a read has found: that the model cannot be loaded."""
        self._ready[name] = Mark(), b""
        self._start()

    def _start(self) -> None:
        if self._task is None:
            self._task = asyncio.create_task(self._store_later())

    async def _store_later(self) -> None:
        try:
            while self._changed or self._ready:
                await asyncio.sleep(_DELAY_SECONDS)
                await self.flush()
        except Exception:
            _logger.exception("summaries could not be stored")
        finally:
            self._task = None

    async def flush(self) -> None:
        names = list(self._changed)
        for part in slices(max(len(names), 1), _AT_ONCE):
            for name in names[part]:
                if copy := self._changed.pop(name, None):
                    await self._summary(name, copy)
            ready, self._ready = self._ready, {}
            await store_summaries(self._connection, ready)

    async def _summary(self, name: str, copy: Copy) -> Summary:
        state = copy.state
        if has_quantiles(state):
            cost = costs_of(state.method).of_estimate(0, 0, len(QUANTILES), interval=False)
            work = partial(Summary.of, name, state, copy.updated)
            summary = await self._scheduler.write(name, work, cost)
        else:
            summary = Summary.of(name, state, copy.updated)
        self._ready[name] = copy.mark, summary.encode()
        return summary

    async def read(self, names: Sequence[str]) -> list[Found]:
        if self._changed or self._ready:
            await self.flush()
        found: list[Found] = []
        for part in slices(len(names), _AT_ONCE):
            for stored in await stored_summaries(self._connection, names[part]):
                if isinstance(stored, StorageUnavailableError):
                    raise stored
                found.append(Summary.decode(stored) if stored else None)
        behind = [at for at, summary in enumerate(found) if summary is None]
        for part in slices(len(behind), _LOADED_AT_ONCE):
            loaded = await asyncio.gather(*(self._loaded(names[at]) for at in behind[part]))
            for at, summary in zip(behind[part], loaded, strict=True):
                found[at] = summary
        return found

    async def _loaded(self, name: str) -> Found:
        copy = await self._load(name)
        if not isinstance(copy, Copy):
            return copy
        summary = await self._summary(name, copy)
        self._start()
        return Summary.decode(summary.encode())
