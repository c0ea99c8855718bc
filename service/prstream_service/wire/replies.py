"""Replies as bytes, which can be sent or stored, and errors as RFC 9457 problem documents."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import NamedTuple

from starlette.responses import Response

from prstream.errors import PrstreamError
from prstream.results import Result
from prstream_service.wire.encoding import encode
from prstream_service.wire.errors import STATUSES, InternalError

PROBLEM_TYPE = "application/problem+json"

_RETRY = {"retry-after": "1"}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}


@dataclass(frozen=True)
class Problem(Result):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """The cause and its cure, for people."""
    field: str | None = None
    """The field or option at fault."""
    index: int | None = None
    """The position in its batch of the item at fault, from 0."""


class Reply(NamedTuple):
    status: int
    body: bytes

    @classmethod
    def of(cls, result: object, status: int = 200) -> "Reply":
        return cls(status, encode(result))

    @classmethod
    def of_error(cls, error: PrstreamError) -> "Reply":
        return cls.of_problem(
            STATUSES[type(error)], error.code, error.detail, error.field, error.index
        )

    @classmethod
    def of_failure(cls) -> "Reply":
        return cls.of_error(InternalError("the request failed; the service's log has the cause"))

    @classmethod
    def of_problem(
        cls, status: int, code: str, detail: str, field: str | None = None, index: int | None = None
    ) -> "Reply":
        title = HTTPStatus(status).phrase
        return cls.of(Problem("about:blank", title, status, code, detail, field, index), status)

    def response(self) -> Response:
        if self.status < HTTPStatus.BAD_REQUEST:
            return _Success(self)
        return Response(self.body, self.status, _HEADERS.get(self.status), PROBLEM_TYPE)


class _Success(Response):
    """Starlette's own way of making headers takes as long as an observation."""

    background = None

    def __init__(self, reply: Reply) -> None:
        self.status_code, self.body = reply
        length = b"%d" % len(self.body)
        self.raw_headers = [(b"content-length", length), (b"content-type", b"application/json")]
