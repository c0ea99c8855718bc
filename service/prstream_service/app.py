"""The FastAPI application."""

import gc
import importlib
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cached_property
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

import prstream
from prstream.engine.specs.parsing import SPECS
from prstream.errors import PrstreamError, invalid, quoted
from prstream_service.compiling import load_compiled_code
from prstream_service.front import Front
from prstream_service.lifetime import on_stop_signal, stop_with_supervisor
from prstream_service.replies import Problem, Reply
from prstream_service.routes import (
    estimates,
    events,
    health,
    models,
    monitoring,
    observations,
    revisions,
    transfer,
)
from prstream_service.routes.common import PROBLEMS
from prstream_service.routes.pages import add_pages
from prstream_service.settings import Settings
from prstream_service.storage.store import Store
from prstream_service.watching import Watcher

_ROUTES = (observations, estimates, revisions, models, transfer, events, health, monitoring)
_SETTLE_SECONDS = 0.5  # requests that waited for the start go first
# The event loop gives up the interpreter at each socket call, and a busy thread then keeps it
# this long. At the default of 5 ms, one long batch would slow every other request.
_SWITCH_SECONDS = 0.0005

# Routes read these bodies themselves, so FastAPI does not find them.
_EXTRA_SCHEMAS: tuple[Any, ...] = (
    *SPECS,
    observations.Observations,
    revisions.RebalanceOptions,
    revisions.RefitOptions,
    events.Update,
    Problem,
)


class Application(FastAPI):
    @cached_property
    def _front(self) -> Front:
        return Front(super().__call__, self.state.settings)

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


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings.from_environment()
    app = Application(
        title="prstream",
        version=prstream.__version__,
        summary="Live estimates of the distribution behind a stream of numbers.",
        lifespan=_lifespan,
        responses=PROBLEMS,
        servers=[{"url": "."}],
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    for module in _ROUTES:
        app.include_router(module.router)
    add_pages(app)
    for kind in (PrstreamError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _problem)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    stop_with_supervisor()
    load_compiled_code()
    sys.setswitchinterval(_SWITCH_SECONDS)
    app.state.store = Store(app.state.settings)
    app.state.watcher = Watcher(app.state.store)
    on_stop_signal(app.state.watcher.stop)
    gc.freeze()
    gc.enable()
    settling = threading.Timer(_SETTLE_SECONDS, _settle_in)
    settling.start()
    yield
    settling.cancel()
    await app.state.watcher.close()
    await app.state.store.close()


def _settle_in() -> None:
    """What need not hold up the first request."""
    importlib.import_module("scipy.stats")  # for Sobol points, when a model is created
    # Otherwise each full collection walks all of numba and SciPy, and stalls requests for 100 ms.
    gc.freeze()


async def _problem(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"there is no route {request.method} {quoted(request.url.path)}; see /docs"
        response = Reply.of_problem(error.status_code, code, detail).response()
        response.headers.update(error.headers or {})
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            response.headers["allow"] = ", ".join(_methods_of(request.scope["path"]))
        return response
    if isinstance(error, RequestValidationError):
        error = _invalid_option(error.errors()[0])
    reply = Reply.of_error(error) if isinstance(error, PrstreamError) else Reply.of_failure()
    return reply.response()


def _methods_of(path: str) -> list[str]:
    """The router knows only those of the first route that has the path."""
    methods = {
        method
        for module in _ROUTES
        for route in module.router.routes
        if route.path_regex.match(path)
        for method in route.methods
    }
    return sorted(methods | {"GET", "HEAD"} if "GET" in methods or not methods else methods)


def _invalid_option(problem: dict[str, Any]) -> PrstreamError:
    option, given = str(problem["loc"][1])[:60], quoted(problem["input"])
    if problem["type"] == "extra_forbidden":
        return invalid(option, "this route has no such option; see /docs")
    if problem["type"] == "string_pattern_mismatch":
        return invalid(
            option,
            "must be up to 128 letters, digits, dots, dashes and underscores, "
            f"starting with a letter or digit, not {given}",
        )
    return invalid(option, f"{problem['msg'].replace('Input should', 'must')}; got {given}")
