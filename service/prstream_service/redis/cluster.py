"""Which node of a Redis Cluster holds a key.

redis-py's cluster client is not used, since WAIT must follow a write on the same connection.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import ClusterDownError, RedisError

SCHEMES = {"redis+cluster": "redis", "rediss+cluster": "rediss"}

_ASKING_SECONDS = 1  # for each node, so that a dead one does not hide the rest
_REFRESH_SECONDS = 0.1


class Cluster:
    """Nodes are known by their URLs. `slots_from` sends CLUSTER SLOTS to one."""

    def __init__(self, url: str, slots_from: Callable[[str], Awaitable[Any]]) -> None:
        parts = urlsplit(url)
        user, at, addresses = parts.netloc.rpartition("@")
        self._prefix = f"{SCHEMES[parts.scheme]}://{user}{at}"
        self._suffix = f"?{parts.query}" if parts.query else ""
        self.seeds = [self._prefix + address + self._suffix for address in addresses.split(",")]
        self._slots_from = slots_from
        self._known = list(self.seeds)
        self._owners: list[str | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._stale = True
        self._refreshed_at = 0.0
        self._lock = asyncio.Lock()

    def mark_stale(self) -> None:
        """A node has failed, or has said that a key is elsewhere."""
        self._stale = True

    async def owner(self, key: str) -> str:
        slot = key_slot(key.encode())
        # While one request asks for the new map, the others go on with the old.
        if self._owners[slot] is None or (self._stale and not self._lock.locked()):
            await self._refresh()
        if (owner := self._owners[slot]) is None:
            raise ClusterDownError(f"no node is known to serve slot {slot}")
        return owner

    async def primaries(self) -> list[str]:
        await self._refresh()
        return sorted({owner for owner in self._owners if owner})

    async def _refresh(self) -> None:
        async with self._lock:
            if time.monotonic() - self._refreshed_at < _REFRESH_SECONDS:
                return
            try:
                await self._ask_around()
            finally:
                self._refreshed_at = time.monotonic()

    async def _ask_around(self) -> None:
        *others, last = self._known
        for node in others:
            with contextlib.suppress(RedisError, OSError):
                return await self._ask(node)
        return await self._ask(last)

    async def _ask(self, node: str) -> None:
        async with asyncio.timeout(_ASKING_SECONDS):
            ranges = await self._slots_from(node)
        known = [node]
        for first, last, *servers in ranges:
            urls = [self._url(host, port, node) for host, port, *_ in servers]
            self._owners[first : last + 1] = urls[:1] * (last + 1 - first)
            known += urls
        self._known = list(dict.fromkeys(known + self.seeds))
        self._stale = False

    def _url(self, host: bytes | None, port: int, asked: str) -> str:
        name = host.decode() if host else urlsplit(asked).hostname or ""
        return f"{self._prefix}{f'[{name}]' if ':' in name else name}:{port}{self._suffix}"
