"""Posting observations, to learn them or only to score them."""

import asyncio
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, RootModel

from prstream.items import LONGEST_LABEL, Batch
from prstream.results import Allocations, Scored
from prstream.scores import NOTHING_MORE, Wanted
from prstream.spec.parse import parse_spec
from prstream.state import State
from prstream_service.batches import read_batch
from prstream_service.encoding import decode
from prstream_service.errors import ModelNotFoundError
from prstream_service.replies import Reply
from prstream_service.routes.common import (
    MODEL,
    IdempotencyKey,
    MemberOptions,
    Name,
    Options,
    body_of,
    example,
    json_body,
    limits_of,
    store_of,
)
from prstream_service.routes.models import new_state
from prstream_service.storage.writes import Write

router = APIRouter(tags=["observations"])

X = float | list[float | None] | None


class Item(BaseModel):
    """An observation, with the fields that its model's kernel takes."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    x: X
    se: float | None = None
    """The standard error of x, for the normal kernel."""
    exposure: float | None = None
    """For the Poisson kernel: how much time or space the count covers. By default 1."""
    trials: int | None = None
    """For the binomial kernel."""
    covariates: list[float] | None = None
    """For the regression kernel."""
    label: str | None = Field(None, max_length=LONGEST_LABEL)
    """Short text, such as a time or an id."""


class Observations(RootModel[Item | float | list[Item | X]]):
    """One item or an array of items. An array is always a batch: one vector is [[1, 2]]."""


_BODY = json_body(
    "Observations",
    {
        "one value": {"x": 45.9},
        "a batch": [45.9, 44.1, 47.3],
        "vectors": [[3.6, 79], [1.8, 54]],
        "with standard errors": [{"x": 0.65, "se": 0.26}, {"x": -0.75, "se": 0.35}],
    },
)
_REPLY = example(
    {"n": 812, "status": "ready", "ess": 1930.4, "rebalanced": False, "log_predictive": [-1.52]}
)


class ColumnOptions(Options):
    include: list[str] = []
    """More columns, comma-separated: cdf, tail_probability, posterior, intensity."""
    above: float | None = None
    """Adds to each posterior the probability of exceeding this."""


class ScoreOptions(ColumnOptions, MemberOptions):
    pass


class ObserveOptions(ColumnOptions):
    create: str | None = None
    """A preset. If the model is missing it is created, with `dim` from the first item."""

    @cached_property
    def logged(self) -> dict[str, Any]:
        return self.model_dump(exclude={"create"}, exclude_defaults=True)


@router.post(f"{MODEL}/observations", response_model=Scored, responses=_REPLY, openapi_extra=_BODY)
async def observe(
    request: Request,
    name: Name,
    options: Annotated[ObserveOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Score each item, and then learn it. A batch is applied in order, whole or not at all.

    A late retry whose large reply is no longer kept gets null scores and `scores_forgotten`.
    """
    body, key = await body_of(request), idempotency_key or ""
    return (await write_observations(request, name, body, options, key)).response()


async def write_observations(
    request: Request, name: str, body: bytes, options: ObserveOptions, key: str
) -> Reply:
    store = store_of(request)
    write = Write("observe", body, options.logged, key)
    try:
        return await store.write(name, write)
    except ModelNotFoundError:
        if options.create is None:
            raise
    dim = _dim_of_first(await asyncio.to_thread(decode, body))
    submitted = {"preset": options.create, **({"dim": dim} if dim > 1 else {})}
    state = await new_state(request, parse_spec(submitted))
    await asyncio.to_thread(write.admit, state, limits_of(request))  # a refusal creates nothing
    await store.create(name, submitted, state)
    return await store.write(name, write)


def _dim_of_first(body: object) -> int:
    first = body[0] if isinstance(body, list) and body else body
    x = first.get("x") if isinstance(first, dict) else first
    return len(x) if isinstance(x, list) else 1


@router.post(f"{MODEL}/score", response_model=Scored, responses=_REPLY, openapi_extra=_BODY)
async def score(
    request: Request, name: Name, options: Annotated[ScoreOptions, Query()]
) -> Response:
    """Score each item as if it came next; learn nothing. A null coordinate is integrated out."""
    wanted, member = Wanted.parse(options.include, options.above), options.member

    def read(state: State, batch: Batch) -> Scored:
        return (state if member is None else state.member(member)[1]).score(batch, wanted)

    return await _evaluate(request, name, wanted, read)


@router.post(f"{MODEL}/allocations", response_model=Allocations, openapi_extra=_BODY)
async def allocations(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """For `dp` and `finite`: the probability that each point belongs to each cluster."""
    return await _evaluate(
        request, name, NOTHING_MORE, lambda state, batch: state.allocations(batch, options.member)
    )


async def _evaluate(
    request: Request, name: str, wanted: Wanted, read: Callable[[State, Batch], object]
) -> Response:
    body = await body_of(request)
    state = (await store_of(request).read(name)).state

    def work() -> Reply:
        return Reply.of(read(state, read_batch(body, state.method, wanted, limits_of(request))))

    return (await asyncio.to_thread(work)).response()
