"""Writes that rework an estimate from the observations that it already has."""

from typing import Annotated, Literal, TypeVar

from fastapi import Query, Request, Response
from pydantic import Field, ValidationError

from prstream import results
from prstream.errors import invalid, quoted
from prstream_service.http.routes.common import (
    MODEL,
    IdempotencyKey,
    Name,
    Options,
    body_of,
    json_body,
    limits_of,
    store_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.wire.encoding import decode, encode
from prstream_service.wire.limits import within
from prstream_service.wire.submissions import Submission

router = Router(Access.WRITE, "revisions")

Arguments = TypeVar("Arguments", bound=Options)


class RebalanceOptions(Options):
    """In the body or the query string."""

    method: Literal["move", "student_t"] | None = None
    """By default the spec's, or move if that is none."""


class RefitOptions(Options):
    """In the body or the query string."""

    permutations: int = Field(25, ge=1)
    """How many random orders to average."""
    epochs: int = Field(1, ge=1)
    """How many passes over the data each order takes."""


@router.post(
    f"{MODEL}/rebalance",
    response_model=results.RebalanceEvent,
    openapi_extra=json_body("RebalanceOptions", {"move": {"method": "move"}}, required=False),
)
async def rebalance(
    request: Request,
    name: Name,
    options: Annotated[RebalanceOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Move the particles to where the mass is, now."""
    options = await _with_body(request, options)
    write = Submission("rebalance", encode(options.model_dump()), key=idempotency_key or "")
    return (await store_of(request).write(name, write)).response()


@router.post(
    f"{MODEL}/refit",
    response_model=results.Refit,
    openapi_extra=json_body("RefitOptions", {"sharper": {"epochs": 25}}, required=False),
)
async def refit(
    request: Request,
    name: Name,
    options: Annotated[RefitOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Replace the estimate by the average over random orders. It also ends a warm-up early."""
    options = await _with_body(request, options)
    passes = options.permutations * options.epochs
    within(limits_of(request), "passes", "permutations times epochs", passes)
    write = Submission("refit", encode(options.model_dump()), key=idempotency_key or "")
    return (await store_of(request).write(name, write)).response()


async def _with_body(request: Request, options: Arguments) -> Arguments:
    body = await body_of(request, "spec_bytes")
    given = decode(body) if body.strip() else None
    if not isinstance(given, dict | None):
        raise invalid("body", f"must be an object of options, or empty, not {quoted(given)}")
    try:
        return options.model_validate({**options.model_dump(), **(given or {})})
    except ValidationError as error:
        problem = error.errors()[0]
        raise invalid(str(next(iter(problem["loc"]), "body"))[:60], problem["msg"]) from None
