"""The board: every model's incidents and labels, and an outbox of notices for each receiver.

Its keys are all on one node of a cluster, so it cannot change together with a model. It follows
each model's own state instead, and publishing any of that again changes nothing.
"""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple

import orjson

from prstream.results import Incident
from prstream_service.redis.connection import Connection, Script
from prstream_service.redis.model_log import Meta, Version, keys_of
from prstream_service.redis.pipeline import Argument
from prstream_service.settings import Settings
from prstream_service.wire.encoding import encode
from prstream_service.wire.notices import Notice, incident_in

_PUBLISH, _RETIRE, _INCIDENTS, _CLAIM, _SETTLE = (
    Script(name, "board") for name in ("publish", "retire", "incidents", "claim", "settle")
)
_SUFFIXES = (
    *("incidents", "order", "open", "by-model", "labels", "marks"),
    *("webhook-due", "webhook", "alertmanager-due", "alertmanager"),
)
# No model's name starts with a colon.
_KEYS = {suffix: f"prstream:{{:board}}:{suffix}" for suffix in _SUFFIXES}
KEYS = list(_KEYS.values())
_SCANNED_AT_ONCE = 1000


class Posting(NamedTuple):
    incident: Incident
    opening: Incident | None  # as it was while open; None if it is to page nobody


class Claim(NamedTuple):
    notice: Notice
    is_repeat: bool


class Board:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._settings = connection, settings

    async def publish(
        self,
        name: str,
        meta: Meta,
        version: Version,
        labels: dict[str, str],
        postings: Iterable[Posting],
    ) -> None:
        arguments: list[Argument] = [
            name,
            meta.generation,
            meta.created,
            sum(version),
            encode(labels),
        ]
        arguments += (" ".join(self._settings.receivers), self._settings.limits.incidents)
        for incident, opening in postings:
            arguments += (incident.id, incident.status, encode(incident))
            arguments.append(encode(opening) if opening else b"")
        await self._connection.run(_PUBLISH, KEYS, *arguments, durable=True)

    async def retire_if_gone(self, name: str) -> bool:
        """True if what it had under this name was of a model that is no more."""
        if not (mark := await self._connection.call("HGET", _KEYS["marks"], name)):
            return False
        generation = mark.split()[0]
        if generation == await self._connection.call("HGET", keys_of(name)[0], "generation"):
            return False
        await self._connection.run(_RETIRE, KEYS, name, generation, durable=True)
        return True

    async def incidents(self, before: str | None, count: int, *, only_open: bool) -> list[Incident]:
        """Newest first."""
        start = f"({before}" if before else "+"
        found = await self._connection.run(_INCIDENTS, KEYS, int(only_open), start, count)
        return [incident_in(each) for each in found]

    async def labels(self) -> AsyncIterator[tuple[str, dict[str, str]]]:
        """Of each model that has any. One may come twice."""
        cursor = None
        while cursor != b"0":
            cursor, found = await self._connection.call(
                "HSCAN", _KEYS["labels"], cursor or 0, "COUNT", _SCANNED_AT_ONCE
            )
            for name, labels in zip(found[::2], found[1::2], strict=True):
                yield name.decode(), orjson.loads(labels)

    async def with_open_incidents(self) -> list[str]:
        ids = await self._connection.call("ZRANGEBYLEX", _KEYS["open"], "-", "+")
        return list({each.decode().partition("-")[2] for each in ids})

    async def count_open(self) -> int:
        return int(await self._connection.call("ZCARD", _KEYS["open"]))

    async def claim(self, receiver: str, count: int, seconds: float) -> tuple[bytes, list[Claim]]:
        """A lease, and the notices that no other worker will send while it lasts."""
        lease, found = await self._connection.run(
            _CLAIM, KEYS, receiver, count, int(1000 * seconds)
        )
        return lease, [
            Claim(
                Notice(incident_in(opened), incident_in(latest), step == b"ended"), step == b"again"
            )
            for opened, latest, step in found
        ]

    async def settle(
        self,
        receiver: str,
        lease: bytes,
        outcomes: Sequence[tuple[Notice, bool]],
        retry_seconds: float,
        repeat_seconds: float,
    ) -> None:
        """Say which were delivered. An open incident is due again in `repeat_seconds`, unless 0."""
        arguments: list[Argument] = [receiver, lease]
        arguments += (int(1000 * retry_seconds), int(1000 * repeat_seconds))
        for notice, is_delivered in outcomes:
            arguments += (notice.opened.id, notice.event if is_delivered else "")
        await self._connection.run(_SETTLE, KEYS, *arguments)
