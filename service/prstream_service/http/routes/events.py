"""A model's changes, as server-sent events."""

import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Header, Query, Request, Response
from starlette.responses import StreamingResponse

from prstream.engine import named
from prstream.results import Result, Status
from prstream_service.http.routes.common import MODEL, Name, Options, store_of
from prstream_service.http.table import Access, Router
from prstream_service.models.copy import Copy
from prstream_service.models.watching import Watcher
from prstream_service.wire.encoding import encode
from prstream_service.wire.events import EventId, LoggedEvent
from prstream_service.wire.notices import incident_in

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
async def events(
    request: Request,
    name: Name,
    _: Annotated[Options, Query()],
    last_event_id: Annotated[
        str | None, Header(description="To resume: the events after this one are sent first.")
    ] = None,
) -> Response:
    """Server-sent events, until the model is deleted or the worker stops.

    `update` (an Update) comes at once, and then up to five times a second as the model changes.
    `incident` holds an Incident that has opened or ended, `rebalance` a RebalanceEvent, and `alarm`
    a RecentObservation. One write sends at most its last 1,000 alarms. `lost`, an Update too,
    says that some events since the last one received are no longer kept.
    """
    store, last = store_of(request), EventId.parse(last_event_id) if last_event_id else None
    copy, missed = await store.read(name), []
    if last and (last.generation != copy.meta.generation or last.position > copy.mark.position):
        missed = [LoggedEvent(0, 0, b"lost", b"{}"), *await store.events(name, copy, 0)]
    elif last:
        kept = await store.events(name, copy, last.position - 1)
        missed = [each for each in kept if each[:2] > last[1:]]
    stream = _stream(request.app.watcher, name, copy, missed)
    return StreamingResponse(stream, media_type=_MEDIA_TYPE, headers=_HEADERS)


async def _stream(
    watcher: Watcher, name: str, seen: Copy, missed: Sequence[LoggedEvent]
) -> AsyncIterator[bytes]:
    yield _news(name, seen, missed)
    sent_at = time.monotonic()
    with watcher.follow(name, seen) as follower:
        while True:
            await follower.wait(_HEARTBEAT_SECONDS)
            if follower.ended:
                return
            if (latest := follower.latest).mark != seen.mark:
                events, follower.events = follower.events, ()
                yield _news(name, latest, events)
            elif time.monotonic() - sent_at >= _HEARTBEAT_SECONDS:
                yield b": alive\n\n"
            else:
                continue
            seen, sent_at = latest, time.monotonic()


def _news(name: str, copy: Copy, events: Sequence[LoggedEvent]) -> bytes:
    """Some events, and then where the model stands."""
    generation, learner, sent = copy.meta.generation, copy.state.learner, []
    update = encode(Update(learner.n, learner.status, learner.ess))
    for position, number, kind, data in events:
        shown = encode(named(incident_in(data), name)) if kind == b"incident" else data
        place = EventId(generation, position, number)
        sent.append(_event(kind, update if kind == b"lost" else shown, place))
    return b"".join([*sent, _event(b"update", update, EventId(generation, copy.mark.position))])


def _event(kind: bytes, data: bytes, place: EventId) -> bytes:
    return b"event: %b\ndata: %b\nid: %b\n\n" % (kind, data, bytes(place))
