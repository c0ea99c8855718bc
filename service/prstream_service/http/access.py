"""Who may call, checked before a request is routed or its body is read."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Sequence
from functools import lru_cache

from prstream.errors import PrstreamError, quoted
from prstream_service.http.table import Access, Headers
from prstream_service.settings import Settings
from prstream_service.wire.errors import ForbiddenError, UnauthorizedError

_PORT = re.compile(r":\d*$")


class Guard:
    def __init__(self, settings: Settings) -> None:
        self._has_keys = settings.has_keys
        self._write_keys = [_digest(key.encode()) for key in settings.api_keys]
        self._read_keys = [_digest(key.encode()) for key in settings.read_keys]
        self._hosts = frozenset(map(_name_in, settings.allowed_hosts))

    def refusal(self, needed: Access, headers: Headers) -> PrstreamError | None:
        if needed is Access.OPEN:
            return None
        return self._by_key(needed, headers) if self._has_keys else self._by_source(headers)

    def _by_key(self, needed: Access, headers: Headers) -> PrstreamError | None:
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            return UnauthorizedError("this service needs a key; send 'Authorization: Bearer KEY'")
        offered = _digest(token.strip())
        if _is_among(offered, self._write_keys):
            return None
        if not _is_among(offered, self._read_keys):
            return UnauthorizedError("the key is not one of this service's")
        if needed is Access.READ:
            return None
        return ForbiddenError("this is a read key, and the request would change a model")

    def _by_source(self, headers: Headers) -> PrstreamError | None:
        """With no keys, any page that the user visits could otherwise use their browser."""
        host = headers.get(b"host", b"").decode("latin-1")
        if not _is_local(host) and _name_in(host) not in self._hosts:
            return ForbiddenError(
                f"this service has no keys, and does not answer to the name {quoted(host)}; "
                "add it to PRSTREAM_ALLOWED_HOSTS, or set PRSTREAM_API_KEYS"
            )
        if _is_from_another_site(host, headers):
            return ForbiddenError("this service has no keys, so pages elsewhere may not use it")
        return None


def _is_from_another_site(host: str, headers: Headers) -> bool:
    site = headers.get(b"sec-fetch-site")
    if (origin := headers.get(b"origin")) is not None:
        # Behind a proxy that rewrites Host, only the browser knows that the origin is its own.
        same = origin.decode("latin-1").partition("://")[2].lower() == host.lower()
        return not (same or site == b"same-origin")
    # Following a link is harmless: it changes nothing, and the page that held it sees nothing.
    return site in (b"cross-site", b"same-site") and headers.get(b"sec-fetch-dest") != b"document"


def _name_in(host: str) -> str:
    return _PORT.sub("", host).lower()


@lru_cache(64)
def _is_local(host: str) -> bool:
    """Whether no stranger's DNS could have pointed this name here."""
    name = _name_in(host)
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return "." not in name or name.endswith(".localhost")
    return True


def _digest(key: bytes) -> bytes:
    # Digests are all one length, so a comparison does not leak a key's.
    return hashlib.sha256(key).digest()


def _is_among(offered: bytes, keys: Sequence[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, key) for key in keys) > 0
