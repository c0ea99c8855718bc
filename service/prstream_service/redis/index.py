"""The names of all models, in order.

On a cluster it is on another node than most models, so it cannot change together with one. It may
hold a name whose model is gone, but never lacks one whose creation was acknowledged.
"""

import asyncio

from prstream_service.redis.connection import Connection, Script
from prstream_service.redis.model_log import keys_of

KEY = "prstream:index"
_READ = Script("index")
_SWEPT_AT_ONCE, _READ_AT_ONCE = 200, 5000


class Index:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def count(self) -> int:
        return int(await self._connection.run(_READ, [KEY], "ZCARD"))

    async def names_after(self, cursor: str | None, count: int) -> list[str]:
        start = f"({cursor}" if cursor else "-"
        names = await self._connection.run(
            _READ, [KEY], "ZRANGEBYLEX", start, "+", "LIMIT", 0, count
        )
        return [name.decode() for name in names]

    async def names(self) -> list[str]:
        names: list[str] = []
        while True:
            names += (some := await self.names_after(names[-1] if names else None, _READ_AT_ONCE))
            if len(some) < _READ_AT_ONCE:
                return names

    async def add(self, name: str) -> None:
        await self._connection.call("ZADD", KEY, 0, name, durable=True)

    async def remove(self, name: str) -> None:
        await self._connection.call("ZREM", KEY, name)
        if await self._exists(name):  # it was created again meanwhile
            await self.add(name)

    async def sweep(self) -> None:
        """Remove some of the names whose models have expired."""
        sample = await self._connection.call("ZRANDMEMBER", KEY, _SWEPT_AT_ONCE)
        await asyncio.gather(*(self._remove_if_gone(name.decode()) for name in sample))

    async def _remove_if_gone(self, name: str) -> None:
        if not await self._exists(name):
            await self.remove(name)

    async def _exists(self, name: str) -> bool:
        return bool(await self._connection.call("EXISTS", *keys_of(name)))
