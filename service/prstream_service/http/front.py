"""What every request passes first: the access check, timing, and a short cut for observations."""

import logging
import re
import time
from functools import lru_cache

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from prstream.errors import PrstreamError
from prstream_service.http.access import Guard, Headers
from prstream_service.http.routes.common import LONGEST_KEY, NAME_PATTERN, read_body
from prstream_service.http.routes.observations import ObserveOptions, write_observations
from prstream_service.http.transit import Exchange, Transit
from prstream_service.models import metrics
from prstream_service.settings import Settings
from prstream_service.wire.replies import Reply

_OBSERVATIONS = re.compile(f"/v1/models/({NAME_PATTERN.strip('^$')})/observations")

_logger = logging.getLogger("prstream")


class Front:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._guard = Guard(settings)
        self._limits = settings.limits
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
            exchange.close()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, headers = time.perf_counter(), dict(scope["headers"])

        if refusal := self._guard.refusal(scope["method"], scope["path"], headers):
            route, reply = "refused", Reply.of_error(refusal)
        elif shortcut := await self._observe(scope, headers, receive):
            route, reply = "observe", shortcut
        else:

            async def send_timed(message: Message) -> None:
                if message["type"] == "http.response.start":
                    name = getattr(scope.get("route"), "name", None) or "other"
                    _record(scope, name, message["status"], start)
                await send(message)

            return await self._app(scope, receive, send_timed)
        _record(scope, route, reply.status, start)
        return await reply.send(send)

    async def _observe(self, scope: Scope, headers: Headers, receive: Receive) -> Reply | None:
        """FastAPI's routing costs more than an observation does, so the usual case goes round it.

        None leaves the request to the route proper, which has the messages for what is wrong.
        """
        if scope["method"] != "POST" or not (match := _OBSERVATIONS.fullmatch(scope["path"])):
            return None
        options, key = _options(scope["query_string"]), headers.get(b"idempotency-key")
        if options is None or not (key is None or 0 < len(key) <= LONGEST_KEY):
            return None
        try:
            declared = int(headers.get(b"content-length", 0))
            body = await read_body(receive, declared, self._limits, "body_bytes")
            return await write_observations(
                Request(scope), match[1], body, options, key.decode("latin-1") if key else ""
            )
        except PrstreamError as error:
            return Reply.of_error(error)
        except Exception:
            _logger.exception("a request failed", extra={"path": scope["path"]})
            return Reply.of_failure()


def _bodiless(send: Send) -> Send:
    """Ends a reply with its headers, and so ends an event stream too."""

    async def send_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            await send(message)
            await send({"type": "http.response.body"})

    return send_headers


@lru_cache(256)
def _options(query: bytes) -> ObserveOptions | None:
    given = QueryParams(query)
    try:
        return ObserveOptions.model_validate({**given, "include": given.getlist("include")})
    except ValueError:
        return None


def _record(scope: Scope, route: str, status: int, start: float) -> None:
    seconds = time.perf_counter() - start
    metrics.time_request(route, status, seconds)
    if _logger.isEnabledFor(logging.DEBUG):
        facts = {"method": scope["method"], "path": scope["path"], "status": status}
        _logger.debug("request", extra={**facts, "seconds": round(seconds, 6)})
