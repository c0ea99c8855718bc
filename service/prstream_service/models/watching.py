"""Following models as they change, whichever worker or host takes the writes.

The store is polled, once for each watched model however many follow it. Unlike Redis's pub/sub,
that costs a write nothing, works the same on a cluster, and misses nothing while Redis is away.
"""

import asyncio
import contextlib
from collections.abc import Iterator, Sequence

from prstream_service.models.copy import Copy
from prstream_service.models.store import Store
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.events import LoggedEvent, trimmed

_POLL_SECONDS = 0.2


class Follower:
    """Holds only the latest copy and events, so a slow client skips some and nothing piles up."""

    def __init__(self, start: Copy) -> None:
        self.latest = start
        self.events: tuple[LoggedEvent, ...] = ()
        self.ended = False
        self._news = asyncio.Event()

    def tell(self, copy: Copy, events: Sequence[LoggedEvent]) -> None:
        if copy.meta.generation != self.latest.meta.generation:
            return self.end()
        new = (each for each in events if each.position > self.latest.mark.position)
        self.events = trimmed((*self.events, *new))
        self.latest = copy
        return self._news.set()

    def end(self) -> None:
        self.ended = True
        self._news.set()

    async def wait(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), seconds)
        self._news.clear()


class Watcher:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._followers: dict[str, set[Follower]] = {}
        self._polls: dict[str, asyncio.Task[None]] = {}
        self._stopped = False

    @contextlib.contextmanager
    def follow(self, name: str, start: Copy) -> Iterator[Follower]:
        follower, followers = Follower(start), self._followers.setdefault(name, set())
        followers.add(follower)
        if self._stopped:
            follower.end()
        elif name not in self._polls:
            self._polls[name] = asyncio.create_task(self._poll(name))
        try:
            yield follower
        finally:
            followers.remove(follower)
            if not followers:
                del self._followers[name]

    def stop(self) -> None:
        self._stopped = True
        for followers in self._followers.values():
            for follower in followers:
                follower.end()

    async def close(self) -> None:
        self.stop()
        await asyncio.gather(*self._polls.values())

    async def _poll(self, name: str) -> None:
        try:
            while name in self._followers and not self._stopped:
                await self._check(name)
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            del self._polls[name]

    async def _check(self, name: str) -> None:
        # One that joins during the read may already have seen a later state.
        followers = list(self._followers[name])
        try:
            copy = await self._store.read(name)
            after = min(follower.latest.mark.position for follower in followers)
            events = await self._store.events(name, copy, after)
        except StorageUnavailableError:
            return
        except Exception:  # such as a delete; a client that connects again is told the cause
            for follower in followers:
                follower.end()
        else:
            for follower in followers:
                follower.tell(copy, events)
