"""Asking a Prometheus, or anything that has its API."""

import re
import ssl
import time
from base64 import b64encode
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import orjson

from prstream_common.hosts import is_this_machine
from prstream_service.cli.watch.config import Source
from prstream_service.cli.watch.problems import (
    EvaluationError,
    TooMuchError,
    UnreachableError,
    WatchError,
)

_TIMEOUT = httpx.Timeout(130, connect=5)  # Prometheus gives up on a query after 120
_LARGEST_REPLY, _LONGEST_TOKEN, _LONGEST_QUOTATION = 64 * 2**20, 2**16, 1000
_SAME_CLOCK_SECONDS = 2


class Matrix(NamedTuple):
    series: list[dict[str, Any]]  # each with its `metric` and its `values`
    warnings: list[str]


class Prometheus:
    def __init__(self, source: Source) -> None:
        address = _address(source.url)
        in_address = f"{address.username}:{address.password}" if address.userinfo else ""
        self._source, self._basic_auth = source, source.basic_auth or in_address
        if sum(map(bool, (self._basic_auth, source.bearer_token, source.bearer_token_file))) > 1:
            raise WatchError("give Prometheus only one of a token, a token's file and basic auth")
        if self._basic_auth and ":" not in self._basic_auth:
            raise WatchError("basic auth must be USER:PASSWORD")
        self._shown = str(address.copy_with(userinfo=b"", query=None, fragment=None)).rstrip("/")
        self._lead = 0.0  # of this machine's clock over Prometheus's
        self._headers()  # so that a bad token is refused at the start
        self._http = httpx.Client(
            base_url=self._shown,
            params=address.params,
            timeout=_TIMEOUT,
            verify=_trusted(source.ca_file),
            trust_env=not is_this_machine(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def now(self) -> float:
        """By the slower of the two clocks, since Prometheus would answer for its own future."""
        return time.time() - self._lead

    def range(self, query: str, start: int, end: int, step: int) -> Matrix:
        form, headers = {"query": query, "start": start, "end": end, "step": step}, self._headers()
        try:
            asked = time.time()
            with self._http.stream(
                "POST", "/api/v1/query_range", data=form, headers=headers
            ) as response:
                self._compare_clocks(asked, response)
                return self._matrix(response, _body(response), headers)
        except httpx.ReadTimeout:
            raise _TimedOutError(f"Prometheus at {self._shown} did not answer in time") from None
        except httpx.RequestError as error:
            cause = self._quoted(str(error) or type(error).__name__, headers)
            message = f"cannot reach Prometheus at {self._shown}: {cause}"
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                raise WatchError(f"{message}; give its authority with --ca-file") from None
            raise UnreachableError(message) from None

    def _compare_clocks(self, asked: float, response: httpx.Response) -> None:
        with suppress(KeyError, ValueError):
            lead = asked - parsedate_to_datetime(response.headers["date"]).timestamp()
            self._lead = lead if lead > _SAME_CLOCK_SECONDS else 0

    def _matrix(self, response: httpx.Response, body: bytes, headers: dict[str, str]) -> Matrix:
        status = response.status_code
        answered = f"{self._shown} answered {status} {httpx.codes.get_reason_phrase(status)}"
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            cure = "check the credentials" if headers else "give --bearer-token or --basic-auth"
            raise WatchError(f"Prometheus at {answered}; {cure}")
        is_transient = status >= 500 or status == HTTPStatus.TOO_MANY_REQUESTS
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            reply = orjson.loads(body)
            if reply["status"] != "success":
                usual = UnreachableError if is_transient else WatchError
                kind = _ERRORS.get(reply.get("errorType"), usual)
                raise kind(f"Prometheus says: {self._quoted(reply['error'], headers)}")
            if reply["data"]["resultType"] == "matrix":
                notes = [*(reply.get("warnings") or ()), *(reply.get("infos") or ())]
                warnings = [self._quoted(each, headers) for each in notes]
                return Matrix(reply["data"]["result"] or [], warnings)
        if is_transient:
            raise UnreachableError(f"Prometheus at {answered}")
        raise WatchError(
            f"{answered}, and not as Prometheus does; give the part of its address that comes "
            "before /api/v1/query"
        )

    def _headers(self) -> dict[str, str]:
        """A token's file is read each time, since such tokens are rotated."""
        if self._basic_auth:
            encoded = b64encode(self._basic_auth.encode(errors="surrogateescape")).decode()
            return {"Authorization": f"Basic {encoded}"}
        token, file = self._source.bearer_token, self._source.bearer_token_file
        if file:
            try:
                with Path(file).open(errors="replace") as opened:
                    token = opened.read(_LONGEST_TOKEN + 1)
            except OSError as error:
                raise WatchError(f"cannot read the token's file: {error.strerror}") from None
        elif not token:
            return {}
        if not re.fullmatch(f"[!-~]{{1,{_LONGEST_TOKEN}}}", token := token.strip()):
            raise WatchError("the bearer token must be one word of printable ASCII, up to 64 KiB")
        return {"Authorization": f"Bearer {token}"}

    def _quoted(self, words: str, headers: dict[str, str]) -> str:
        """A gateway may repeat what it was sent."""
        sent = headers.get("Authorization", "").partition(" ")[2]
        for secret in filter(None, (sent, self._basic_auth.partition(":")[2])):
            words = words.replace(secret, "***")
        return words[:_LONGEST_QUOTATION]


class _TimedOutError(UnreachableError, TooMuchError):
    pass


_ERRORS: dict[str, type[WatchError]] = {"execution": EvaluationError, "timeout": _TimedOutError}


def _body(response: httpx.Response) -> bytes:
    pieces, size = [], 0
    for piece in response.iter_bytes():
        pieces.append(piece)
        if (size := size + len(piece)) > _LARGEST_REPLY:
            raise TooMuchError(
                "the reply for one step is over 64 MiB; narrow the query, or sum it by fewer labels"
            )
    return b"".join(pieces)


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        address = httpx.URL(url if "://" in url else f"http://{url}")
        # An @ further on means a password that was not escaped, and was taken for a path.
        is_plain = "@" not in str(address.copy_with(userinfo=b""))
        if address.scheme in ("http", "https") and address.host and is_plain:
            return address
    raise WatchError("Prometheus's address must look like http://127.0.0.1:9090")


def _trusted(ca_file: str) -> ssl.SSLContext | bool:
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else True
    except ssl.SSLError:
        raise WatchError(f"{ca_file} holds no certificate in PEM format") from None
    except OSError as error:
        raise WatchError(f"cannot read {ca_file}: {error.strerror}") from None
