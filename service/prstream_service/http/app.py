"""The FastAPI application."""

from functools import cached_property
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.types import Lifespan, Receive, Scope, Send

import prstream
from prstream.engine import SPECS, SettingsPatch
from prstream.errors import PrstreamError, invalid, quoted
from prstream_common.naming import NAME_RULE
from prstream_service.http.front import Front
from prstream_service.http.routes import (
    bulk,
    comparisons,
    configuring,
    estimates,
    events,
    health,
    incidents,
    listing,
    models,
    monitoring,
    observations,
    outlook,
    pages,
    revisions,
    series,
    transfer,
)
from prstream_service.http.routes.common import PROBLEMS
from prstream_service.http.table import Table
from prstream_service.models.bulk import BulkWriter
from prstream_service.models.store import Store
from prstream_service.models.watching import Watcher
from prstream_service.settings import Settings
from prstream_service.wire.replies import Problem, Reply

_ROUTERS = (
    *(observations.writing, bulk.router, observations.reading),
    *(estimates.router, outlook.router, comparisons.router, revisions.router),
    *(models.writing, models.reading, transfer.reading, transfer.writing, events.router),
    *(listing.router, incidents.router, configuring.reading, configuring.writing),
    *(health.router, monitoring.router, series.router, pages.router),
)
_TABLE = Table(_ROUTERS)

# Routes read these bodies themselves, so FastAPI does not find them.
_EXTRA_SCHEMAS: tuple[Any, ...] = (
    *SPECS,
    observations.Observations,
    bulk.BulkItems,
    revisions.RebalanceOptions,
    revisions.RefitOptions,
    events.Update,
    SettingsPatch,
    configuring.MatchingSilence,
    Problem,
)


class Application(FastAPI):
    # Not in `state`, whose attributes are slow to read. The lifespan provides the last two.
    settings: Settings
    store: Store
    watcher: Watcher

    @cached_property
    def bulk_writer(self) -> BulkWriter:
        return BulkWriter(self.store, self.settings.limits)

    @cached_property
    def _front(self) -> Front:
        return Front(super().__call__, _TABLE, self.settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self
        await self._front(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is not None:
            return self.openapi_schema
        schema = super().openapi()
        _, extra = TypeAdapter.json_schemas(
            [(each, "validation", TypeAdapter(each)) for each in _EXTRA_SCHEMAS],
            ref_template="#/components/schemas/{model}",
        )
        schema["components"]["schemas"] |= extra["$defs"]
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}, {}]
        return schema


def create_app(settings: Settings, lifespan: Lifespan[Application] | None = None) -> Application:
    app = Application(
        title="prstream",
        version=prstream.__version__,
        summary="Live estimates of the distribution behind a stream of numbers.",
        lifespan=lifespan,
        responses=PROBLEMS,
        servers=[{"url": "."}],
        openapi_url=None,  # served with the other pages
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.settings = settings
    for router in _ROUTERS:
        app.include_router(router)
    for kind in (PrstreamError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _problem)
    return app


async def _problem(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"there is no route {request.method} {quoted(request.url.path)}; see /docs"
        response = Reply.of_problem(error.status_code, code, detail).response()
        response.headers.update(error.headers or {})
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            response.headers["allow"] = ", ".join(_TABLE.methods_of(request.scope["path"]))
        return response
    if isinstance(error, RequestValidationError):
        error = _invalid_option(error.errors()[0])
    reply = Reply.of_error(error) if isinstance(error, PrstreamError) else Reply.of_failure()
    return reply.response()


def _invalid_option(problem: dict[str, Any]) -> PrstreamError:
    option, given = str(problem["loc"][1])[:60], quoted(problem["input"])
    if problem["type"] == "extra_forbidden":
        return invalid(option, "this route has no such option; see /docs")
    if problem["type"] == "string_pattern_mismatch":
        return invalid(option, f"must be {NAME_RULE}, not {given}")
    return invalid(option, f"{problem['msg'].replace('Input should', 'must')}; got {given}")
