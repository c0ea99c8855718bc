"""Keeping the board in step with each model's incidents and labels.

A write is not answered until what it changed is on the board. If a worker dies first, the model
still says that it is ahead of the board, and whichever worker next reads or writes it makes up.
"""

import asyncio
import logging
import math
from collections.abc import Iterator

from prstream.engine import Search, State, named
from prstream.results import Incident, Incidents
from prstream_service.models.copy import Copy
from prstream_service.redis.board import Board, Posting
from prstream_service.redis.model_log import ModelLog, Version
from prstream_service.wire.errors import StorageUnavailableError

_RETRY_SECONDS = 1
_READ_AT_ONCE, _MOST_READ = 500, 20_000  # incidents, for one page

_logger = logging.getLogger("prstream")


def is_ahead(copy: Copy) -> bool:
    stream = copy.state.stream
    return stream.incidents.changed + stream.settings.changes > sum(copy.meta.published)


def _version(state: State) -> Version:
    return Version(state.stream.incidents.changed, state.stream.settings.changes)


class Publisher:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._waiting: dict[str, Copy] = {}
        self._retries: dict[str, asyncio.Task[None]] = {}

    async def close(self) -> None:
        for task in (tasks := list(self._retries.values())):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def publish(self, log: ModelLog, copy: Copy, *, is_imported: bool = False) -> None:
        """If the board is out of reach, it goes on trying in the background."""
        try:
            await self._publish(log, copy, is_imported)
        except StorageUnavailableError:
            self.publish_later(log, copy)

    def publish_later(self, log: ModelLog, copy: Copy) -> None:
        self._waiting[log.name] = copy
        if log.name not in self._retries:
            self._retries[log.name] = asyncio.create_task(self._retry(log))

    async def _retry(self, log: ModelLog) -> None:
        try:
            while copy := self._waiting.pop(log.name, None):
                try:
                    await self._publish(log, copy, is_imported=False)
                except StorageUnavailableError:
                    self._waiting.setdefault(log.name, copy)
                    await asyncio.sleep(_RETRY_SECONDS)
        except Exception:
            _logger.exception("incidents could not be published", extra={"model": log.name})
        finally:
            del self._retries[log.name]

    async def _publish(self, log: ModelLog, copy: Copy, is_imported: bool) -> None:
        version, labels = _version(copy.state), copy.state.stream.settings.document.labels
        postings = _postings(log.name, copy, is_imported)
        await self._board.publish(log.name, copy.meta, version, labels, postings)
        await log.declare_published(copy.meta.generation, version)


def _postings(name: str, copy: Copy, is_imported: bool) -> Iterator[Posting]:
    """Those that have changed; and all, if their labels may have."""
    state, published = copy.state, copy.meta.published
    since = published.changed if published.changes == state.stream.settings.changes else -1
    for episode, is_live in state.stream.incidents.entries:
        if episode.changed > since:
            pages = is_live and not (is_imported and episode.status != "open")
            opening = state.described(episode._replace(status="open", ended=math.nan))
            incident = named(state.described(episode), name)
            yield Posting(incident, named(opening, name) if pages else None)


async def find(board: Board, search: Search) -> Incidents:
    """A page. If few match, it may be short, and still have a cursor."""
    found, cursor = list[Incident](), search.cursor
    for _ in range(_MOST_READ // _READ_AT_ONCE):
        some = await board.incidents(cursor, _READ_AT_ONCE, only_open=search.status == "open")
        wanted = list(filter(search.takes, some))
        names = list({str(each.model) for each in wanted})
        are_gone = dict(
            zip(names, await asyncio.gather(*map(board.retire_if_gone, names)), strict=True)
        )
        found += [each for each in wanted if not are_gone[str(each.model)]]
        if len(found) > search.limit or len(some) < _READ_AT_ONCE:
            return search.page(found)
        cursor = some[-1].id
    return Incidents(found, cursor)
