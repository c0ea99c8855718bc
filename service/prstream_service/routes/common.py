"""What the routes share: names, bodies, limits, and running a read."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header, Path, Request, Response
from pydantic import BaseModel, ConfigDict

from prstream import Model
from prstream.model import model_at
from prstream_service.errors import TooLargeError
from prstream_service.replies import PROBLEM_TYPE, Reply
from prstream_service.settings import Limits
from prstream_service.storage.store import Store

MODEL = "/v1/models/{name}"
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"

Name = Annotated[str, Path(pattern=NAME_PATTERN, examples=["latency"])]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A retry with the same key returns the first reply, and applies nothing.",
    ),
]

_PROBLEM = {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused; nothing was changed.", "content": _PROBLEM},
    "503": {"description": "The store is unavailable; retry.", "content": _PROBLEM},
}


class Options(BaseModel):
    """A query string. An unknown option is refused, since it is likely to be a misspelt one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class MemberOptions(Options):
    member: str | None = None
    """In an ensemble, the member to read."""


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
    store: Store = request.app.state.store
    return store


def limits_of(request: Request) -> Limits:
    limits: Limits = request.app.state.settings.limits
    return limits


def within(field: str, size: int | None, most: int) -> None:
    if size is not None and size > most:
        raise TooLargeError(f"{field}: {size} is over this service's limit of {most}", field=field)


async def body_of(request: Request) -> bytes:
    most = limits_of(request).body_bytes
    declared = int(request.headers.get("content-length", 0))
    chunks: list[bytes] = []
    size = 0
    if declared <= most:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            if size > most:
                break
    if max(declared, size) > most:
        raise TooLargeError(f"the body is over the limit of {most} bytes; send smaller batches")
    return b"".join(chunks)


async def answer(request: Request, name: str, read: Callable[[Model], object]) -> Response:
    """Run a read of the current model, off the event loop."""
    model = model_at((await store_of(request).read(name)).state)
    return (await asyncio.to_thread(lambda: Reply.of(read(model)))).response()
