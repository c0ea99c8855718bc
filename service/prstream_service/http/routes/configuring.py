"""Changing live models' settings. Each change goes through the model's log, as a write does."""

import asyncio
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from prstream import results
from prstream.engine import Labels, Silence, checked_silence, slices
from prstream.errors import PrstreamError, invalid, quoted
from prstream_service.http.routes.common import (
    MODEL,
    IdempotencyKey,
    Name,
    Options,
    body_of,
    json_body,
    store_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.models.store import Store
from prstream_service.wire.encoding import decode, encode
from prstream_service.wire.errors import ModelNotFoundError, StorageUnavailableError
from prstream_service.wire.replies import Reply
from prstream_service.wire.submissions import Submission

reading, writing = Router(Access.READ, "incidents"), Router(Access.WRITE, "incidents")

_SILENCED_AT_ONCE = 64
_SILENCE = {"from": "2026-01-05T22:00:00Z", "to": "2026-01-05T23:00:00Z"}
_PATCHES = {
    "labels": {"labels": {"team": "web"}},
    "only large rises": {"incidents": {"direction": "above", "min_change": 0.2, "for": "10m"}},
    "a silence": {"silences": [_SILENCE]},
}


class MatchingSilence(Silence):
    """A silence for each model that has some labels."""

    match: Labels = Field(min_length=1)


@dataclass(frozen=True)
class Silenced(results.Result):
    """The models that matched a silence."""

    models: list[str]
    """Those that now have it."""
    refused: dict[str, str]
    """Those that could not take it, each with the reason."""


@reading.get(f"{MODEL}/settings", response_model=results.Settings)
async def settings(request: Request, name: Name, _: Annotated[Options, Query()]) -> Response:
    """The labels, the alarm, what counts as an incident, and the silences."""
    return Reply.of((await store_of(request).read(name)).state.stream.settings.shown()).response()


@writing.patch(
    f"{MODEL}/settings",
    response_model=results.Settings,
    openapi_extra=json_body("SettingsPatch", _PATCHES),
)
async def configure(
    request: Request,
    name: Name,
    _: Annotated[Options, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Change the settings by a JSON merge patch. What the model has learned is not touched."""
    patch = decode(await body_of(request, "spec_bytes"))
    write = Submission("configure", _arguments("patch", patch), key=idempotency_key or "")
    return (await store_of(request).write(name, write)).response()


@writing.post(
    "/v1/silences",
    response_model=Silenced,
    openapi_extra=json_body(
        "MatchingSilence", {"a deploy": {"match": {"team": "web"}, **_SILENCE}}
    ),
)
async def silence(request: Request, _: Annotated[Options, Query()]) -> Response:
    """Add a silence to each model that now has all these labels. Sending it again is harmless."""
    store = store_of(request)
    match, period = _matching_silence(decode(await body_of(request, "spec_bytes")))
    write = Submission("configure", _arguments("silence", period.model_dump(by_alias=True)))
    names = sorted(
        {
            name
            async for name, labels in store.board.labels()
            if all(labels.get(key, "") == value for key, value in match.items())
        }
    )
    replies: dict[str, Reply | None] = {}
    for part in slices(len(names), _SILENCED_AT_ONCE):
        some = await asyncio.gather(*(_silence(store, name, write) for name in names[part]))
        replies |= zip(names[part], some, strict=True)
    took = [name for name, reply in replies.items() if reply and reply.status == HTTPStatus.OK]
    refused = {
        name: decode(reply.body)["detail"]
        for name, reply in replies.items()
        if reply and reply.status != HTTPStatus.OK
    }
    return Reply.of(Silenced(took, refused)).response()


def _matching_silence(body: object) -> tuple[dict[str, str], Silence]:
    if not isinstance(body, dict):
        raise invalid("body", f"must be an object with match, from and to, not {quoted(body)}")
    match = body.pop("match", None)
    if not (match and isinstance(match, dict) and all(isinstance(x, str) for x in match.values())):
        raise invalid(
            "match", f'must be one or more labels, as {{"team": "web"}}, not {quoted(match)}'
        )
    if not any(match.values()):
        raise invalid("match", "must have a label with a value, since an empty one is no label")
    return match, checked_silence(body)


async def _silence(store: Store, name: str, write: Submission) -> Reply | None:
    try:
        return await store.write(name, write)
    except ModelNotFoundError:
        await store.board.retire_if_gone(name)
        return None
    except StorageUnavailableError:
        raise
    except PrstreamError as error:
        return Reply.of_error(error)


def _arguments(name: str, value: object) -> bytes:
    """As the log holds them. JSON has no NaN, and a null would mean something else."""
    try:
        text = encode({name: value})
    except TypeError:  # a lone surrogate, or very deep nesting
        text = b"{}"
    if decode(text) != {name: value}:
        raise invalid("body", "must have finite numbers and valid Unicode, and little nesting")
    return text
