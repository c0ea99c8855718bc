"""What the routes share: names, bodies, limits, and running a read."""

import io
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import Annotated, Any, TypeVar

from fastapi import Header, Path, Request, Response
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from prstream import Model
from prstream.model import model_at
from prstream_common.naming import NAME_PATTERN as NAME_PATTERN
from prstream_service.models.copy import Copy
from prstream_service.models.store import Store
from prstream_service.settings import Limits
from prstream_service.wire.costs import Cost, Costs, costs_of
from prstream_service.wire.encoding import encode
from prstream_service.wire.errors import ClientGoneError, MalformedJsonError
from prstream_service.wire.limits import check_cost, within
from prstream_service.wire.replies import PROBLEM_TYPE, Reply

Result = TypeVar("Result")

MODEL = "/v1/models/{name}"

Name = Annotated[str, Path(pattern=NAME_PATTERN, examples=["latency"])]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A retry with the same key returns the first reply, and applies nothing.",
    ),
]

_SPACED_OFFSET = re.compile(r"(:[\d.]+) (\d\d:?\d\d)$")
_DEFAULT_QUANTILES = 5
_PROBLEM = {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused; nothing was changed.", "content": _PROBLEM},
    "503": {"description": "The store is unavailable; retry.", "content": _PROBLEM},
}


def _with_plus(moment: float | str | None) -> float | str | None:
    """In an address, the + of an offset that was not escaped arrives as a space."""
    return _SPACED_OFFSET.sub(r"\1+\2", moment) if isinstance(moment, str) else moment


Moment = Annotated[
    float | str | None, Field(union_mode="left_to_right"), AfterValidator(_with_plus)
]


class Options(BaseModel):
    """A query string. An unknown option is refused, since it is likely to be a misspelt one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class MemberOptions(Options):
    member: str | None = None
    """In an ensemble, the member to read."""


class QuantileOptions(MemberOptions):
    q: list[float] = []
    """A quantile's level; repeat it for several. By default 0.025, 0.25, 0.5, 0.75 and 0.975."""


def json_body(
    schema: str | list[str], examples: dict[str, Any], *, required: bool = True
) -> dict[str, Any]:
    """OpenAPI for a body that the route reads itself, whatever its Content-Type says."""
    names = [schema] if isinstance(schema, str) else schema
    choices = [{"$ref": f"#/components/schemas/{name}"} for name in names]
    content = {
        "schema": choices[0] if len(choices) == 1 else {"anyOf": choices},
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def example(reply: dict[str, Any]) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {"application/json": {"example": reply}}}}


def store_of(request: Request) -> Store:
    store: Store = request.scope["app"].store
    return store


def limits_of(request: Request) -> Limits:
    limits: Limits = request.scope["app"].settings.limits
    return limits


def count_quantiles(request: Request, q: list[float]) -> int:
    """How many the reply will have. Raises if too many were asked for."""
    within(limits_of(request), "quantiles", "q", len(q))
    return len(q) or _DEFAULT_QUANTILES


async def body_of(request: Request, limit: str = "body_bytes") -> bytes:
    limits, receive = limits_of(request), request.receive
    lengths = (value for name, value in request.scope["headers"] if name == b"content-length")
    within(limits, limit, "the body's length in bytes", declared := int(next(lengths, 0)))
    body = io.BytesIO()  # which gives up its contents without a copy
    while (message := await receive())["type"] == "http.request":
        body.write(message.get("body", b""))
        if body.tell() > declared:
            within(limits, limit, "the body's length in bytes", body.tell())
        if not message.get("more_body"):
            return body.getvalue()
    raise MalformedJsonError("the body was cut short")


async def compute(
    request: Request,
    name: str,
    work: Callable[[], Result],
    cost: Cost,
    copy: Copy | None = None,
) -> Result:
    """Work that changes nothing. It stops if its client goes, or the model that it reads."""
    store = store_of(request)

    async def check_wanted() -> None:
        if await request.is_disconnected():
            raise ClientGoneError("the client has gone")
        if copy:
            await store.check_exists(name, copy)

    return await store.scheduler.read(name, work, cost, check_wanted)


async def compute_reply(
    request: Request, name: str, copy: Copy, work: Callable[[], bytes], cost: Cost
) -> bytes:
    body = await compute(request, name, work, cost, copy)
    request.scope["exchange"].check_room(len(body))
    return body


async def answer(
    request: Request,
    name: str,
    read: Callable[[Model], object],
    price: Callable[[Costs, int], Cost] = Costs.of_read,
) -> Response:
    """Read the current model, if the `price` at its count of observations is within the limits."""
    return await answer_from(request, name, await store_of(request).read(name), read, price)


async def answer_from(
    request: Request,
    name: str,
    copy: Copy,
    read: Callable[[Model], object],
    price: Callable[[Costs, int], Cost],
) -> Response:
    cost = price(costs_of(copy.state.method), copy.state.learner.n)
    check_cost(limits_of(request), "this read", cost)
    model = model_at(copy.state)
    body = await compute_reply(request, name, copy, lambda: encode(read(model)), cost)
    return Reply(HTTPStatus.OK, body).response()


def time_of(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
