"""Posting observations, to learn them or only to score them."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from http import HTTPStatus
from typing import Annotated, Any

import numpy as np
from fastapi import Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, RootModel

from prstream.engine import LONGEST_LABEL, MOST_BINS, NOTHING_MORE, Batch, State, Wanted, parse_spec
from prstream.results import Allocations, Scored
from prstream_service.http.routes.common import (
    MODEL,
    IdempotencyKey,
    MemberOptions,
    Name,
    Options,
    body_of,
    compute,
    compute_reply,
    example,
    json_body,
    limits_of,
    store_of,
)
from prstream_service.http.routes.models import new_state
from prstream_service.http.table import Access, Router
from prstream_service.wire.batches import Body, check_not_ahead, dim_of, spec_to_create
from prstream_service.wire.costs import BYTES_PER_REPLY_VALUE, Cost, cost_of_parsing, costs_of
from prstream_service.wire.encoding import encode
from prstream_service.wire.errors import ModelNotFoundError
from prstream_service.wire.limits import check_batch, check_bins, check_cost, within
from prstream_service.wire.replies import Reply
from prstream_service.wire.submissions import Submission

reading = Router(Access.READ, "observations")
writing = Router(Access.WRITE, "observations", direct=True)

X = float | list[float | None] | None


class Item(BaseModel):
    """An observation, with the fields that its model's kernel takes."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    x: X = None
    """Required, unless the item is a range, a histogram or a frequency table."""
    low: float | None = None
    """In place of x: the value is known only to be above this, as a censored time is."""
    high: float | None = None
    """In place of x, alone or with `low`: the value is at most this."""
    edges: list[float | None] | None = Field(None, max_length=MOST_BINS)
    """In place of x, a histogram's upper edges, increasing. The last may be null, for infinity."""
    values: list[float] | None = Field(None, max_length=MOST_BINS)
    """In place of x, a frequency table's values."""
    counts: list[float] | None = Field(None, max_length=MOST_BINS)
    """How many observations each bucket or value has. They are not cumulative."""
    se: float | None = None
    """The standard error of x, for the normal kernel and `lasso`."""
    exposure: float | None = None
    """For the Poisson kernel: how much time or space the count covers. By default 1."""
    trials: int | None = None
    """For the binomial kernel and `dynamic_logit`."""
    covariates: list[float] | None = None
    """For the regression kernel, `dynamic_logit` and `probit_sticks`."""
    time: float | str | None = None
    """Seconds since 1970, or RFC 3339 text with an offset. By default, when it arrives."""
    label: str | None = Field(None, max_length=LONGEST_LABEL)
    """Short text, such as an id."""


class Observations(RootModel[Item | float | list[Item | X]]):
    """One item or an array of items. An array is always a batch: one vector is [[1, 2]]."""


_BODY = json_body(
    "Observations",
    {
        "one value": {"x": 45.9},
        "a batch": [45.9, 44.1, 47.3],
        "with times": [
            {"x": 45.9, "time": "2026-01-05T09:30:00Z"},
            {"x": 44.1, "time": 1767605460},
        ],
        "vectors": [[3.6, 79], [1.8, 54]],
        "with standard errors": [{"x": 0.65, "se": 0.26}, {"x": -0.75, "se": 0.35}],
        "censored": [{"x": 306}, {"low": 1010}],
        "a histogram": {"edges": [0.05, 0.1, 0.25, None], "counts": [12, 40, 9, 3]},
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


@writing.post(f"{MODEL}/observations", response_model=Scored, responses=_REPLY, openapi_extra=_BODY)
async def observe(
    request: Request,
    name: Name,
    options: Annotated[ObserveOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Score each item, and then learn it. A batch is applied in order, whole or not at all.

    A late retry whose large reply is no longer kept gets null scores and `scores_forgotten`.
    """
    store, body = store_of(request), await body_of(request)
    write = Submission("observe", body, options.logged, idempotency_key or "")
    try:
        return (await store.write(name, write)).response()
    except ModelNotFoundError:
        if options.create is None:
            raise
    limits, parsing = limits_of(request), cost_of_parsing(len(body))
    dim = await compute(request, name, lambda: dim_of(Body(body).first), parsing)
    submitted = spec_to_create(options.create, dim)
    state = await new_state(request, name, parse_spec(submitted))
    # First, so that a refusal creates nothing.
    await compute(request, name, lambda: write.admit(state, limits), parsing)
    await store.create(name, submitted, state)
    return (await store.write(name, write)).response()


@reading.post(f"{MODEL}/score", response_model=Scored, responses=_REPLY, openapi_extra=_BODY)
async def score(
    request: Request, name: Name, options: Annotated[ScoreOptions, Query()]
) -> Response:
    """Score each item as if it came next; learn nothing. A null coordinate is integrated out."""
    wanted, member = Wanted.parse(options.include, options.above), options.member

    def read(state: State, batch: Batch) -> Scored:
        return (state if member is None else state.member(member)[1]).score(batch, wanted)

    return await _evaluate(request, name, wanted, read)


@reading.post(f"{MODEL}/allocations", response_model=Allocations, openapi_extra=_BODY)
async def allocations(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """The probability that each point belongs to each cluster, or has each feature."""

    def price(state: State, count: int) -> Cost:
        no_items = Batch(state.method.shape.no_items())
        cells = count * state.allocations(no_items, options.member).probabilities.shape[1]
        within(limits_of(request), "allocations", "items times clusters", cells)
        return Cost(memory=BYTES_PER_REPLY_VALUE * cells)

    def read(state: State, batch: Batch) -> Allocations:
        return state.allocations(batch, options.member)

    return await _evaluate(request, name, NOTHING_MORE, read, price)


async def _evaluate(
    request: Request,
    name: str,
    wanted: Wanted,
    read: Callable[[State, Batch], object],
    price: Callable[[State, int], Cost] = lambda state, count: Cost(),
) -> Response:
    """`price` is what the reply costs beside so many items' scores."""
    text, limits = await body_of(request), limits_of(request)
    copy = await store_of(request).read(name)
    state = copy.state
    reading = costs_of(state.method).of_read(state.learner.n)

    def admit() -> tuple[Body, Cost]:
        body = Body(text)
        cost = check_batch(limits, state, body, wanted, learning=False)
        cost = cost.plus(reading).plus(price(state, body.count))
        check_cost(limits, "this batch", cost)
        return body, cost

    body, cost = await compute(request, name, admit, reading)

    def work() -> bytes:
        batch = body.read(state.method.shape)
        check_not_ahead(batch)
        check_bins(limits, state, batch, cost, learning=False)
        return encode(read(state, replace(batch, arrivals=np.full(body.count, time.time()))))

    return Reply(HTTPStatus.OK, await compute_reply(request, name, copy, work, cost)).response()
