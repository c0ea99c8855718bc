"""Bearer keys, checked before a request is routed or its body is read."""

import hashlib
import hmac
import re
from collections.abc import Sequence

from starlette.types import ASGIApp, Receive, Scope, Send

from prstream_service.errors import ForbiddenError, UnauthorizedError
from prstream_service.replies import Reply
from prstream_service.routes.pages import STATIC
from prstream_service.settings import Settings

_OPEN_PATHS = frozenset({"/", "/healthz", "/readyz"})
_READING_POST = re.compile(r"/v1/models/[^/]+/(score|allocations)")


class RequireKeys:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._write_keys = [_digest(key.encode()) for key in settings.api_keys]
        self._read_keys = [_digest(key.encode()) for key in settings.read_keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            app = Reply.of_error(refusal).response()
        await app(scope, receive, send)

    def _refusal(self, scope: Scope) -> UnauthorizedError | ForbiddenError | None:
        if scope["path"] in _OPEN_PATHS or scope["path"].startswith(f"{STATIC}/"):
            return None
        scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            return UnauthorizedError("this service needs a key; send 'Authorization: Bearer KEY'")
        offered = _digest(token.strip())
        if _is_among(offered, self._write_keys):
            return None
        if not _is_among(offered, self._read_keys):
            return UnauthorizedError("the key is not one of this service's")
        if scope["method"] in ("GET", "HEAD") or _READING_POST.fullmatch(scope["path"]):
            return None
        return ForbiddenError("this is a read key, and the request would change a model")


def _digest(key: bytes) -> bytes:
    # Digests are all one length, so a comparison does not leak a key's.
    return hashlib.sha256(key).digest()


def _is_among(offered: bytes, keys: Sequence[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, key) for key in keys) > 0
