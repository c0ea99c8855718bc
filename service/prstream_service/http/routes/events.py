"""A model's changes, as server-sent events."""

import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.responses import StreamingResponse

from prstream.engine.state import State
from prstream.results import Result, Status
from prstream_service.http.routes.common import MODEL, Name, Options, store_of
from prstream_service.models.changes import new_alarms, new_rebalances
from prstream_service.models.replica import Replica
from prstream_service.models.scheduling import Scheduler
from prstream_service.models.watching import Watcher
from prstream_service.wire.costs import Cost
from prstream_service.wire.encoding import encode

router = APIRouter(tags=["models"])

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
    `rebalance` holds a RebalanceEvent, and `alarm` a RecentObservation. Alarms are taken from
    `recent`, so some are missed if over 1,000 observations arrive between two updates.
    """
    replica = await store_of(request).read(name)
    stream = _stream(request.app.state.watcher, store_of(request).scheduler, name, replica)
    return StreamingResponse(stream, media_type=_MEDIA_TYPE, headers=_HEADERS)


async def _stream(
    watcher: Watcher, scheduler: Scheduler, name: str, seen: Replica
) -> AsyncIterator[bytes]:
    yield _update(seen.state)
    sent_at = time.monotonic()
    with watcher.follow(name) as follower:
        while True:
            await follower.wait(_HEARTBEAT_SECONDS)
            latest = follower.latest or seen
            if follower.ended or latest.meta.generation != seen.meta.generation:
                return
            if latest.mark != seen.mark:
                yield await scheduler.read(name, partial(_changes, seen, latest), Cost())
            elif time.monotonic() - sent_at >= _HEARTBEAT_SECONDS:
                yield b": alive\n\n"
            else:
                continue
            seen, sent_at = latest, time.monotonic()


def _changes(before: Replica, after: Replica) -> bytes:
    revised = before.mark.revision != after.mark.revision
    rebalances = new_rebalances(before.state, after.state) if revised else []
    return b"".join(
        [
            *(_event(b"alarm", each) for each in new_alarms(before.state, after.state)),
            *(_event(b"rebalance", each) for each in rebalances),
            _update(after.state),
        ]
    )


def _update(state: State) -> bytes:
    learner = state.learner
    return _event(b"update", Update(learner.n, learner.status, learner.ess))


def _event(kind: bytes, data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind, encode(data))
