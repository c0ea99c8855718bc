"""Talking to Redis, or to a cluster. A command is sent again only if it has surely not run."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

from redis.exceptions import (
    AskError,
    AuthenticationError,
    NoPermissionError,
    NoScriptError,
    OutOfMemoryError,
    ReadOnlyError,
    RedisError,
    TryAgainError,
)

from prstream_service.redis.cluster import SCHEMES, Cluster
from prstream_service.redis.pipeline import TIMEOUT_SECONDS, Argument, Pipeline, UnconfirmedError
from prstream_service.wire.errors import StorageUnavailableError

Call = tuple[Sequence[str], Sequence[Argument]]  # a script's keys and arguments

_MIGRATION_PAUSE_SECONDS = 0.05
_CAUSES: dict[type, str] = {
    OutOfMemoryError: "is full",
    ReadOnlyError: "has become a replica",
    NoPermissionError: "refuses this service a command, and its ACL must be mended",
    AuthenticationError: "refuses this service's password",
    UnconfirmedError: "has too few replicas in step",
}
_logger = logging.getLogger("prstream")


# ARGV has the count of keys in a call; and then for each call its count of arguments, and those.
_REPEATING = """local function once(ARGV)
{body}
end
local all_keys, width, replies, at = KEYS, tonumber(ARGV[1]), {{}}, 2
for call = 1, #all_keys / width do
  local stop = at + ARGV[at]
  use_keys({{unpack(all_keys, (call - 1) * width + 1, call * width)}})
  replies[call], at = once({{unpack(ARGV, at + 1, stop)}}) or false, stop + 1
end
return replies"""


class _Source(NamedTuple):
    text: str
    sha: bytes

    @classmethod
    def of(cls, *parts: str) -> "_Source":
        text = "\n".join(parts)
        return cls(text, hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest().encode())


class Script:
    """A Lua file of this package, with `common.lua` and any others put in after its first line."""

    def __init__(self, name: str, *shared: str) -> None:
        folder = resources.files(__package__) / "scripts"
        own, *others = (
            (folder / f"{each}.lua").read_text(encoding="utf-8")
            for each in (name, "common", *shared)
        )
        flags, body = own.split("\n", 1)
        self.once = _Source.of(flags, *others, body)
        self.repeated = _Source.of(flags, *others, _REPEATING.format(body=body))


class Connection:
    """A `durable` command waits for `replicas`. It must write, or the wait would prove nothing."""

    def __init__(self, url: str, replicas: int = 0) -> None:
        self._url = url
        self._replicas = replicas
        self._pipelines: dict[tuple[str, int], Pipeline] = {}
        self._complained_at = 0.0
        self.cluster: Cluster | None = None
        if url.partition("://")[0] in SCHEMES:
            self.cluster = Cluster(url, lambda node: self.ask(node, "CLUSTER", "SLOTS"))
        for node in self.cluster.seeds if self.cluster else [url]:
            self._pipeline(node, 0)  # which checks the URL

    async def close(self) -> None:
        for pipeline in self._pipelines.values():
            await pipeline.close()

    async def primaries(self) -> list[str]:
        return await self.cluster.primaries() if self.cluster else [self._url]

    async def ask(self, node: str, *command: Argument) -> Any:
        """For one node, and with redis-py's own errors."""
        return await self._pipeline(node, 0).send(command)

    async def call(self, name: str, key: str, *arguments: Argument, durable: bool = False) -> Any:
        return await self._send(key, (name, key, *arguments), durable)

    async def run(
        self, script: Script, keys: Sequence[str], *arguments: Argument, durable: bool = False
    ) -> Any:
        return await self._evaluate(script.once, keys, arguments, durable)

    async def _evaluate(
        self, source: _Source, keys: Sequence[str], arguments: Sequence[Argument], durable: bool
    ) -> Any:
        rest = (len(keys), *keys, *arguments)
        try:
            return await self._send(keys[0], (b"EVALSHA", source.sha, *rest), durable)
        except NoScriptError:
            return await self._send(keys[0], (b"EVAL", source.text, *rest), durable)

    async def run_many(
        self, script: Script, calls: Sequence[Call], *, durable: bool = False
    ) -> list[Any]:
        """In a round trip for each node. A call that fails has a StorageUnavailableError."""
        if self.cluster:
            return await self._run_on_owners(self.cluster, script, calls, durable)
        if not calls:
            return []
        arguments: list[Argument] = [len(calls[0][0])]
        for _, own in calls:
            arguments.append(len(own))
            arguments += own
        try:
            keys = [key for own, _ in calls for key in own]
            replies: list[Any] = await self._evaluate(script.repeated, keys, arguments, durable)
        except StorageUnavailableError as error:
            return [error] * len(calls)
        return replies

    async def _run_on_owners(
        self, cluster: Cluster, script: Script, calls: Sequence[Call], durable: bool
    ) -> list[Any]:
        """There a script may touch only one slot, so each call is a command."""
        replicas, sent = self._replicas if durable else 0, list[Any]()
        for keys, arguments in calls:
            try:
                command = (b"EVALSHA", script.once.sha, len(keys), *keys, *arguments)
                sent.append(self._pipeline(await cluster.owner(keys[0]), replicas).send(command))
            except (RedisError, OSError) as error:
                sent.append(self._failed(error))
        again = {}
        for at, pending in enumerate(sent):
            try:
                sent[at] = pending if isinstance(pending, Exception) else await pending
            except (NoScriptError, AskError, TryAgainError):
                again[at] = self.run(script, calls[at][0], *calls[at][1], durable=durable)
            except (RedisError, OSError) as error:
                sent[at] = self._failed(error)
        results = await asyncio.gather(*again.values(), return_exceptions=True)
        for at, result in zip(again, results, strict=True):
            sent[at] = result
        return sent

    def _pipeline(self, node: str, replicas: int) -> Pipeline:
        if (pipeline := self._pipelines.get((node, replicas))) is None:
            pipeline = self._pipelines[node, replicas] = Pipeline(node, replicas)
        return pipeline

    async def _send(self, key: str, command: Sequence[Argument], durable: bool) -> Any:
        replicas = self._replicas if durable else 0
        try:
            if self.cluster:
                return await self._send_to_owner(self.cluster, key, command, replicas)
            return await self._pipeline(self._url, replicas).send(command)
        except NoScriptError:
            raise
        except (RedisError, OSError) as error:
            raise self._failed(error) from error

    async def _send_to_owner(
        self, cluster: Cluster, key: str, command: Sequence[Argument], replicas: int
    ) -> Any:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while True:
            try:
                return await self._pipeline(await cluster.owner(key), replicas).send(command)
            except (AskError, TryAgainError):  # MOVED is a kind of ASK
                # A model's keys are of no use while split between two nodes, so let them arrive.
                if time.monotonic() > deadline:
                    raise
                cluster.mark_stale()
                await asyncio.sleep(_MIGRATION_PAUSE_SECONDS)

    def _failed(self, error: Exception) -> StorageUnavailableError:
        if self.cluster:
            self.cluster.mark_stale()
        if time.monotonic() - self._complained_at > 1:
            self._complained_at = time.monotonic()
            _logger.warning("Redis failed", extra={"cause": f"{type(error).__name__}: {error}"})
        cause = _CAUSES.get(type(error), "is unavailable")
        return StorageUnavailableError(
            f"the store {cause}; retry, with the same Idempotency-Key if this was a write"
        )
