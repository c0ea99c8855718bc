"""The dashboard's files, and the API's own page. They hold no data, so they need no key."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

STATIC = "/static"

_FOLDER = Path(__file__).parents[1] / "dashboard" / "static"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # checked at each use, so an upgrade never mixes old and new
}


class _Files(StaticFiles):
    async def check_config(self) -> None:
        """A missing folder is a 404 like any missing file."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def add_pages(app: FastAPI) -> None:
    files = _Files(directory=_FOLDER, check_dir=False)

    async def home(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    async def docs(request: Request) -> Response:
        # Relative, as the schema's server is, so that both hold behind any path prefix.
        return get_swagger_ui_html(openapi_url="openapi.json", title=f"{app.title} API")

    app.add_route("/", home, include_in_schema=False)
    app.add_route("/docs", docs, include_in_schema=False)
    app.mount(STATIC, files)
