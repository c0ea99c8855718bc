"""Following a model's server-sent events, across dropped connections."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, Generator

import httpx

from prstream_client import results
from prstream_client._decoding import decode
from prstream_client._session import Backoff, is_transient, refusal

Event = (
    results.Update
    | results.RebalanceEvent
    | results.RecentObservation
    | results.Incident
    | results.Lost
)

_KINDS: dict[str, type[Event]] = {
    "update": results.Update,
    "rebalance": results.RebalanceEvent,
    "alarm": results.RecentObservation,
    "incident": results.Incident,
    "lost": results.Lost,
}
_TIMEOUT = httpx.Timeout(60, connect=5)  # the service speaks at least every 15 seconds


class _Connection:
    """What one connection has received."""

    def __init__(self, backoff: Backoff, headers: dict[str, str]) -> None:
        self._backoff = backoff
        self._headers = headers  # of the next connection, which resumes where this one ends
        self._unread = b""
        self.failure: httpx.Response | Exception = EOFError("the stream ended")

    def events_in(self, chunk: bytes) -> Generator[Event]:
        # Bytes are split, since text would also be split at a label's U+2028.
        *blocks, self._unread = (self._unread + chunk).replace(b"\r\n", b"\n").split(b"\n\n")
        for block in blocks:
            lines = (line.partition(":") for line in block.decode().split("\n"))
            fields = {name: value.strip() for name, _, value in lines}
            if "id" in fields:
                self._headers["Last-Event-ID"] = fields["id"]
            if kind := _KINDS.get(fields.get("event", "")):
                self._backoff.reset()
                yield decode(kind, json.loads(fields["data"]))

    def refused(self, response: httpx.Response) -> None:
        if not is_transient(response):
            raise refusal(response)
        self.failure = response


def follow(http: httpx.Client, path: str, backoff: Backoff) -> Generator[Event]:
    headers: dict[str, str] = {}
    while True:
        connection = _Connection(backoff, headers)
        try:
            with http.stream("GET", path, headers=headers, timeout=_TIMEOUT) as response:
                if not response.is_success:
                    response.read()
                    connection.refused(response)
                for chunk in response.iter_bytes():
                    yield from connection.events_in(chunk)
        except httpx.RequestError as error:
            connection.failure = error
        time.sleep(backoff.after(connection.failure))


async def follow_async(
    http: httpx.AsyncClient, path: str, backoff: Backoff
) -> AsyncGenerator[Event]:
    headers: dict[str, str] = {}
    while True:
        connection = _Connection(backoff, headers)
        try:
            async with http.stream("GET", path, headers=headers, timeout=_TIMEOUT) as response:
                if not response.is_success:
                    await response.aread()
                    connection.refused(response)
                async for chunk in response.aiter_bytes():
                    for event in connection.events_in(chunk):
                        yield event
        except httpx.RequestError as error:
            connection.failure = error
        await asyncio.sleep(backoff.after(connection.failure))
