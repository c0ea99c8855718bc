"""Commands to one server. Those that arrive together share a round trip, and so a disk sync."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

import hiredis
from redis.asyncio import ConnectionPool
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ReadOnlyError, RedisError, ResponseError

Argument = bytes | str | int
Waiting = tuple[Sequence[Argument], asyncio.Future[Any]]

TIMEOUT_SECONDS = 4

_ROUND_TRIPS_AT_ONCE = 4  # so that one large snapshot does not hold up the rest
_REPLICA_MILLISECONDS = 2000
_SLOWEST_BYTES_PER_SECOND = 10 * 2**20
_REST_SECONDS = 0.5  # after a timeout, in which commands fail at once


class UnconfirmedError(RedisError):
    """The command ran, but too few replicas have it."""


class Pipeline:
    """With `replicas`, a command succeeds only once so many have all that it wrote."""

    def __init__(self, url: str, replicas: int) -> None:
        self._pool = ConnectionPool.from_url(
            url,
            socket_timeout=None,  # there is one for each round trip instead
            # A command that timed out may have run, so sending it again could log a write twice.
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self._pool.make_connection()  # type: ignore[no-untyped-call]  # to check the URL's options
        self._replicas = replicas
        self._waiting: list[Waiting] = []
        self._senders: set[asyncio.Task[None]] = set()
        self._resting_until = 0.0

    def send(self, command: Sequence[Argument]) -> asyncio.Future[Any]:
        # Otherwise requests that wait for one another would each sit out a timeout in turn.
        if time.monotonic() < self._resting_until:
            raise TimeoutError
        reply = asyncio.get_running_loop().create_future()
        if not self._waiting and len(self._senders) < _ROUND_TRIPS_AT_ONCE:
            self._senders.add(asyncio.create_task(self._send_waiting()))
        self._waiting.append((command, reply))
        return reply

    async def close(self) -> None:
        await asyncio.gather(*self._senders)
        await self._pool.disconnect()

    async def _send_waiting(self) -> None:
        try:
            while self._waiting:
                batch, self._waiting = self._waiting, []
                try:
                    results = await self._exchange([command for command, _ in batch])
                except Exception as error:
                    batch, self._waiting = batch + self._waiting, []
                    results = [error] * len(batch)
                    if isinstance(error, TimeoutError):
                        self._resting_until = time.monotonic() + _REST_SECONDS
                _deliver(batch, results)
        finally:
            self._senders.discard(asyncio.current_task())

    async def _exchange(self, commands: list[Sequence[Argument]]) -> list[Any]:
        if self._replicas:
            # WAIT speaks only for its own connection's writes.
            commands.append(("WAIT", self._replicas, _REPLICA_MILLISECONDS))
        results: list[Any] = []
        async with asyncio.timeout(TIMEOUT_SECONDS) as timeout:
            # The pool replaces a connection that the server has closed, before anything is sent.
            connection = await self._pool.get_connection()  # type: ignore[no-untyped-call]
            try:
                # redis-py's own packing makes a Python call for each argument.
                packed = [hiredis.pack_command(tuple(each)) for each in commands]  # type: ignore[arg-type]
                sending = sum(map(len, packed)) / _SLOWEST_BYTES_PER_SECOND
                timeout.reschedule((timeout.when() or 0) + sending)
                await connection.send_packed_command(packed)
                for _ in commands:
                    try:
                        results.append(await connection.read_response())
                    except ResponseError as error:
                        results.append(error)
            except BaseException:
                await connection.disconnect(nowait=True)  # replies may be left unread on it
                raise
            finally:
                await self._pool.release(connection)
        if any(isinstance(each, ReadOnlyError) for each in results):
            # The primary has been demoted, and its name may now lead to its successor.
            await self._pool.disconnect()
        return self._confirmed(results) if self._replicas else results

    def _confirmed(self, results: list[Any]) -> list[Any]:
        *results, count = results
        if isinstance(count, int) and count >= self._replicas:
            return results
        error = UnconfirmedError(f"{self._replicas} replicas were wanted, and WAIT gave: {count}")
        return [each if isinstance(each, ResponseError) else error for each in results]


def _deliver(batch: list[Waiting], results: list[Any]) -> None:
    for (_, reply), result in zip(batch, results, strict=True):
        if reply.done():
            continue
        if isinstance(result, Exception):
            reply.set_exception(result)
        else:
            reply.set_result(result)
