"""Posting observations to many models at once."""

from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field, RootModel

from prstream.engine import Labels, parse_spec
from prstream.results import Posterior, Result
from prstream_service.http.routes.common import (
    NAME_PATTERN,
    IdempotencyKey,
    body_of,
    example,
    json_body,
    limits_of,
    store_of,
)
from prstream_service.http.routes.observations import Item, ObserveOptions
from prstream_service.http.table import Access, Router
from prstream_service.models import bulk
from prstream_service.settings import Limits
from prstream_service.wire.batches import Body
from prstream_service.wire.bulk import Part, Replies, parts_of
from prstream_service.wire.costs import cost_of_parsing
from prstream_service.wire.entries import wanted_by
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.limits import within
from prstream_service.wire.outline import PIECE_BYTES
from prstream_service.wire.replies import Problem, Reply

router = Router(Access.WRITE, "observations", direct=True)

_PARAMETERS_FORESEEN = 10  # in a posterior, before the models are known


class BulkItem(Item):
    """An observation, with the model that it is for."""

    model: str | None = Field(None, pattern=NAME_PATTERN)
    """By default, the name that follows from the labels."""
    labels: Labels | None = None
    """A model that this request creates is given them."""


class BulkItems(RootModel[list[BulkItem]]):
    """Items for any models. Each model learns its own in their order."""


@dataclass(frozen=True)
class BulkProblem(Problem):
    """Why one model's items were refused. Its `index` is a place in the whole body."""

    model: str | None = None


@dataclass(frozen=True)
class BulkScored(Result):
    """Each column has an entry for each item. It is null where that was refused, or has none."""

    model: list[str | None]
    n: list[int | None]
    """How many observations the item's model now holds."""
    log_predictive: list[float | None]
    late: int
    """How many items were no later than their metric's last, and were left out."""
    silenced: int
    errors: list[BulkProblem]
    """One for each model of whose items none was applied."""
    cdf: list[float | None] | None = None
    tail_probability: list[float | None] | None = None
    alarm: list[bool | None] | None = None
    posterior: list[Posterior | None] | None = None
    intensity: list[float | None] | None = None
    expected: list[float | None] | None = None
    low: list[float | None] | None = None
    high: list[float | None] | None = None
    surprise: list[float | None] | None = None
    incident: list[bool | None] | None = None
    scores_forgotten: bool | None = None
    """On a late retry, whose scores are no longer known."""


_BODY = json_body(
    "BulkItems",
    {
        "by labels": [
            {"labels": {"job": "api", "host": "web-1"}, "x": 45.9, "time": 1767605460},
            {"labels": {"job": "api", "host": "web-2"}, "x": 51.2, "time": 1767605460},
        ],
        "by name": [{"model": "latency", "x": 45.9}, {"model": "errors", "x": 0}],
    },
)
_REPLY = example(
    {"model": ["latency"], "n": [812], "log_predictive": [-1.5], "late": 0, "silenced": 0}
    | {"errors": []}
)


@router.post("/v1/observations", response_model=BulkScored, responses=_REPLY, openapi_extra=_BODY)
async def observe_many(
    request: Request,
    options: Annotated[ObserveOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Score and learn items for many models. Each model's part is applied whole or not at all.

    After a 503 some parts may have been applied. Send it again with the same key.
    """
    store, limits, text = store_of(request), limits_of(request), await body_of(request)
    has_posteriors = wanted_by(options.logged).posterior
    if options.create is not None:
        parse_spec({"preset": options.create})

    def parse() -> list[Part]:
        return _parts(Body(text), limits, has_posteriors=has_posteriors)

    if len(text) <= PIECE_BYTES:
        parts = parse()
    else:
        parts = await store.scheduler.write("", parse, cost_of_parsing(len(text)))
    identity = b""
    if idempotency_key:
        identity, reply = await store.bulk_keys.begin(idempotency_key, text)
        if reply:
            return Reply(HTTPStatus.OK, reply).response()
    replies = Replies(parts, sum(len(part.places) for part in parts))
    write = bulk.Request(parts, options.logged, options.create, identity, replies)
    await request.scope["app"].bulk_writer.write(write)
    reply = replies.encoded()
    if idempotency_key and replies.is_final:
        with suppress(StorageUnavailableError):  # a retry will do without it
            await store.bulk_keys.end(idempotency_key, reply)
    return Reply(HTTPStatus.OK, reply).response()


def _parts(body: Body, limits: Limits, *, has_posteriors: bool) -> list[Part]:
    within(limits, "bulk_items", "items", body.count)
    if has_posteriors:
        what = f"items times {_PARAMETERS_FORESEEN}, with include=posterior"
        within(limits, "posteriors", what, _PARAMETERS_FORESEEN * body.count)
    return parts_of(body)
