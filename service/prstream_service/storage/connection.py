"""Talking to Redis, with no hidden retries."""

import hashlib
import logging
from collections.abc import Sequence
from importlib import resources
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, OutOfMemoryError, RedisError

from prstream_service.errors import StorageUnavailableError

Argument = bytes | str | int

_TIMEOUT_SECONDS = 5
_logger = logging.getLogger("prstream")


class Script:
    """A Lua file of this package, with `common.lua` put in after its first line."""

    def __init__(self, name: str) -> None:
        folder = resources.files(__package__) / "scripts"
        flags, body = (folder / f"{name}.lua").read_text(encoding="utf-8").split("\n", 1)
        self.source = "\n".join([flags, (folder / "common.lua").read_text(encoding="utf-8"), body])
        self.sha = hashlib.sha1(self.source.encode(), usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, url: str) -> None:
        pool = BlockingConnectionPool.from_url(
            url,
            timeout=_TIMEOUT_SECONDS,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # A command that timed out may have run, so sending it again could log a write twice.
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self._redis = Redis.from_pool(pool)

    async def close(self) -> None:
        await self._redis.aclose()

    async def call(self, *command: Argument) -> Any:
        try:
            return await self._redis.execute_command(*command)  # type: ignore[no-untyped-call]
        except NoScriptError:
            raise
        except (RedisError, OSError) as error:
            _logger.warning("Redis failed on %s: %s", command[0], error)
            cause = "is full" if isinstance(error, OutOfMemoryError) else "is unavailable"
            raise StorageUnavailableError(
                f"the store {cause}; retry, with the same Idempotency-Key if this was a write"
            ) from error

    async def run(self, script: Script, keys: Sequence[str], *arguments: Argument) -> Any:
        try:
            return await self.call("EVALSHA", script.sha, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments)
