"""The dashboard's files, and the API's own page. They hold no data, so they need no key."""

from pathlib import Path

from fastapi import Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.staticfiles import StaticFiles

from prstream_service.http.access import Guard
from prstream_service.http.table import Access, Router
from prstream_service.wire.replies import Reply

router = Router(Access.OPEN, "pages")
router.include_in_schema = False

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


_files = StaticFiles(directory=_FOLDER, check_dir=False)


@router.get("/static/{path:path}")
async def static(request: Request, path: str) -> Response:
    response = await _files.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response


@router.get("/")
async def home(request: Request) -> Response:
    return await static(request, "index.html")


@router.get("/access")
async def access(request: Request) -> Response:
    """Whether this key may write, so that the dashboard can hide its buttons if not."""
    refusal = Guard(request.app.settings).refusal(Access.WRITE, dict(request.scope["headers"]))
    return Reply.of({"write": refusal is None}).response()


@router.get("/docs")
async def docs(request: Request) -> Response:
    # Relative, as the schema's server is, so that both hold behind any path prefix.
    return get_swagger_ui_html(openapi_url="openapi.json", title=f"{request.app.title} API")


@router.get("/openapi.json")
async def openapi(request: Request) -> Response:
    return Reply.of(request.app.openapi()).response()
