"""Telling that an entry has killed the workers that tried it, from leases that ran out."""

import asyncio
from contextlib import suppress

from prstream_service.models.scheduling import CHECK_SECONDS
from prstream_service.redis.model_log import ModelLog, new_token
from prstream_service.wire.errors import ModelNotFoundError, StorageUnavailableError

_MOST_DEATHS = 2  # one may be chance
_SECONDS = 8 * CHECK_SECONDS
_MOST_TRIES_TO_END = 2400  # ten minutes of an outage

_ending: set[asyncio.Task[None]] = set()  # the loop holds a task only weakly


class TooManyDeathsError(Exception):
    """So many workers have died on this entry that it must be left out."""


class Lease:
    """Renewed in the background, from the first entry that is attempted until it is ended."""

    def __init__(self, log: ModelLog, generation: bytes) -> None:
        self._log, self._generation, self._holder = log, generation, new_token()
        self._position = self._deaths = 0
        self._is_gone = False
        self._task: asyncio.Task[None] | None = None

    async def move_to(self, position: int) -> None:
        self._position = position
        while await self._ask(_SECONDS) is None:  # noqa: ASYNC110
            await asyncio.sleep(CHECK_SECONDS)
        self._task = self._task or asyncio.create_task(self._renew())
        await self.check()

    async def check(self) -> None:
        if self._is_gone:
            raise ModelNotFoundError(self._log.name)
        if self._deaths >= _MOST_DEATHS:
            raise TooManyDeathsError

    def lapse(self) -> None:
        """Once its entries are in a snapshot, nobody asks about it again."""
        if self._task:
            self._task.cancel()

    async def end(self, *, as_death: bool) -> None:
        """If Redis is away, it goes on trying in the background."""
        self.lapse()
        task = asyncio.create_task(self._keep_asking(-1 if as_death else 0))
        _ending.add(task)
        task.add_done_callback(_ending.discard)
        await asyncio.wait([task], timeout=CHECK_SECONDS)

    async def _ask(self, seconds: float) -> int | None:
        position = self._position
        try:
            deaths = await self._log.attempt(self._generation, position, self._holder, seconds)
        except ModelNotFoundError:
            self._is_gone, deaths = True, 0
        if deaths is not None and position == self._position:
            self._deaths = deaths
        return deaths

    async def _renew(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            with suppress(StorageUnavailableError):
                await self._ask(_SECONDS)

    async def _keep_asking(self, seconds: float) -> None:
        for _ in range(_MOST_TRIES_TO_END):
            with suppress(StorageUnavailableError):
                await self._ask(seconds)
                return
            await asyncio.sleep(CHECK_SECONDS)
