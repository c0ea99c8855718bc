"""A whole model as bytes, out and in."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from prstream_service.errors import ModelExistsError
from prstream_service.importing import read_import
from prstream_service.replies import Reply
from prstream_service.routes.common import MODEL, Name, Options, body_of, limits_of, store_of
from prstream_service.routes.models import ModelDescription, describe

router = APIRouter(tags=["models"])

_MEDIA_TYPE = "application/octet-stream"
_BYTES = {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}


@router.get(f"{MODEL}/export", response_class=Response, responses={200: {"content": _BYTES}})
async def export_model(request: Request, name: Name, _: Annotated[Options, Query()]) -> Response:
    """The whole model, as `Model.to_bytes()` gives it."""
    state = (await store_of(request).read(name)).state
    headers = {"Content-Disposition": f'attachment; filename="{name}.prstream"'}
    return Response(await asyncio.to_thread(state.to_bytes), 200, headers, _MEDIA_TYPE)


@router.put(
    f"{MODEL}/import",
    status_code=201,
    response_model=ModelDescription,
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def import_model(request: Request, name: Name, _: Annotated[Options, Query()]) -> Response:
    """Create a model from an export. The name must be free."""
    store = store_of(request)
    await store.check_room()
    data = await body_of(request, "import_bytes")
    state = await asyncio.to_thread(read_import, data, limits_of(request))
    if not await store.create(name, state.spec.model_dump(), state):
        raise ModelExistsError(f"{name!r} exists; choose another name, or delete it first")
    return Reply.of(describe(name, await store.read(name)), 201).response()
