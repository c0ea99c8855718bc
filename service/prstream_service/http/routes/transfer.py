"""A whole model as bytes, out and in."""

from typing import Annotated

from fastapi import Query, Request, Response

from prstream_service.http.routes.common import (
    MODEL,
    Name,
    Options,
    body_of,
    compute,
    compute_reply,
    limits_of,
    store_of,
)
from prstream_service.http.routes.models import ModelDescription, described
from prstream_service.http.table import Access, Router
from prstream_service.models.importing import check_import, read_import
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.errors import ModelExistsError

reading, writing = Router(Access.READ, "models"), Router(Access.WRITE, "models")

_MEDIA_TYPE = "application/octet-stream"
_BYTES = {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}


@reading.get(f"{MODEL}/export", response_class=Response, responses={200: {"content": _BYTES}})
async def export_model(request: Request, name: Name, _: Annotated[Options, Query()]) -> Response:
    """The whole model, as `Model.to_bytes()` gives it."""
    copy = await store_of(request).read(name)
    cost = costs_of(copy.state.method).of_read(copy.state.learner.n)
    data = await compute_reply(request, name, copy, copy.state.to_bytes, cost)
    headers = {"Content-Disposition": f'attachment; filename="{name}.prstream"'}
    return Response(data, 200, headers, _MEDIA_TYPE)


@writing.put(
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
    limits, copies = limits_of(request), Cost(memory=2 * len(data))
    cost = await compute(request, name, lambda: check_import(data, limits), copies)
    state = await compute(request, name, lambda: read_import(data), cost)
    if not await store.create(name, state.spec.model_dump(), state):
        raise ModelExistsError(f"{name!r} exists; choose another name, or delete it first")
    return await described(request, name, status=201)
