"""What every request passes first: the access check, timing, and the short cut to direct routes."""

import logging
import time

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from prstream.errors import PrstreamError
from prstream_service.http.access import Guard
from prstream_service.http.table import Access, Table
from prstream_service.http.transit import Exchange, Transit
from prstream_service.models import metrics
from prstream_service.settings import Settings
from prstream_service.wire.replies import Reply

_logger = logging.getLogger("prstream")


class Front:
    def __init__(self, app: ASGIApp, table: Table, settings: Settings) -> None:
        self._app, self._table = app, table
        self._guard = Guard(settings)
        self._transit = Transit(settings.limits)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        exchange = scope["exchange"] = Exchange(self._transit, receive, send)
        try:
            if scope["method"] == "HEAD":
                await self._serve({**scope, "method": "GET"}, exchange.receive, _bodiless(send))
            else:
                await self._serve(scope, exchange.receive, exchange.send)
        finally:
            # Left in the scope it would make a cycle, and so work for the garbage collector.
            scope.pop("exchange").close()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()
        if answered := await self._answer(scope, receive):
            route, response = answered
            _record(scope, route, response.status_code, start)
            return await response(scope, receive, send)

        async def send_timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                name = getattr(scope.get("route"), "name", None) or "other"
                _record(scope, name, message["status"], start)
            await send(message)

        return await self._app(scope, receive, send_timed)

    async def _answer(self, scope: Scope, receive: Receive) -> tuple[str, Response] | None:
        """For a request that is refused or direct: what the metrics call it, and its response."""
        headers, found = dict(scope["headers"]), self._table.find(scope["method"], scope["path"])
        unknown = Access.READ if scope["method"] == "GET" else Access.WRITE
        if refusal := self._guard.refusal(found[0].access if found else unknown, headers):
            return "refused", Reply.of_error(refusal).response()
        if not (found and (direct := found[0].direct)):
            return None
        try:
            pending = direct.call(Request(scope, receive), found[1], headers)
            return None if pending is None else (direct.name, await pending)
        except PrstreamError as error:
            return direct.name, Reply.of_error(error).response()
        except Exception:
            _logger.exception("a request failed", extra={"path": scope["path"]})
            return direct.name, Reply.of_failure().response()


def _bodiless(send: Send) -> Send:
    """Ends a reply with its headers, and so ends an event stream too."""

    async def send_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            await send(message)
            await send({"type": "http.response.body"})

    return send_headers


def _record(scope: Scope, route: str, status: int, start: float) -> None:
    seconds = time.perf_counter() - start
    metrics.time_request(route, status, seconds)
    if _logger.isEnabledFor(logging.DEBUG):
        facts = {"method": scope["method"], "path": scope["path"], "status": status}
        _logger.debug("request", extra={**facts, "seconds": round(seconds, 6)})
