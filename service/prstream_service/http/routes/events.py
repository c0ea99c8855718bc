"""A model's changes, as server-sent events."""

import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.responses import StreamingResponse

from prstream.engine import State
from prstream.results import Result, Status
from prstream_service.http.routes.common import MODEL, Name, Options, store_of
from prstream_service.http.table import Access, Router
from prstream_service.models.copy import Copy
from prstream_service.models.watching import Watcher
from prstream_service.wire.encoding import encode

router = Router(Access.READ, "models")

_MEDIA_TYPE = "text/event-stream"
_HEARTBEAT_SECONDS = 15
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # the second is for nginx


@dataclass(frozen=True)
class Update(Result):
    """Where a model stands, as the data of an `update` event."""

    n: int
    status: Status
    ess: float | None


@router.get(
    f"{MODEL}/events",
    response_class=Response,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
async def events(request: Request, name: Name, _: Annotated[Options, Query()]) -> Response:
    """Server-sent events, until the model is deleted or the worker stops.

    `update` (an Update) comes at once, and then up to five times a second as the model changes.
    `rebalance` holds a RebalanceEvent, and `alarm` a RecentObservation. One write sends at most
    its last 1,000 alarms.
    """
    copy = await store_of(request).read(name)
    stream = _stream(request.app.watcher, name, copy)
    return StreamingResponse(stream, media_type=_MEDIA_TYPE, headers=_HEADERS)


async def _stream(watcher: Watcher, name: str, seen: Copy) -> AsyncIterator[bytes]:
    yield _update(seen.state)
    sent_at = time.monotonic()
    with watcher.follow(name, seen) as follower:
        while True:
            await follower.wait(_HEARTBEAT_SECONDS)
            if follower.ended:
                return
            if (latest := follower.latest).mark != seen.mark:
                sent = [_event(each.kind, each.data) for each in follower.events]
                follower.events.clear()
                yield b"".join([*sent, _update(latest.state)])
            elif time.monotonic() - sent_at >= _HEARTBEAT_SECONDS:
                yield b": alive\n\n"
            else:
                continue
            seen, sent_at = latest, time.monotonic()


def _update(state: State) -> bytes:
    learner = state.learner
    return _event(b"update", encode(Update(learner.n, learner.status, learner.ess)))


def _event(kind: bytes, data: bytes) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind, data)
