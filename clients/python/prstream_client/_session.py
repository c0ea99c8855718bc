"""Building requests, retrying them, and turning a refusal into an exception."""

import random
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import httpx

from prstream_client import errors
from prstream_client._steps import Steps
from prstream_common.naming import NAME_PATTERN, NAME_RULE

_NAME = re.compile(NAME_PATTERN)
_KEY = re.compile(r"[!-~]([\t -~]*[!-~])?")
_LONGEST_KEY = 255
_TRANSIENT_STATUSES = frozenset({408, 429, 502, 503, 504})
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_JITTER = random.SystemRandom()  # leaves the program's own seeded stream alone


def invalid_option(reason: str, field: str | None = None) -> errors.InvalidRequestError:
    """As the service would refuse it."""
    return errors.InvalidRequestError(422, "invalid_request", reason, field)


def path_of(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise invalid_option(f"name: must be {NAME_RULE}, not {name[:60]!r}", "name")
    return f"/v1/models/{name}"


def new_key() -> str:
    return uuid4().hex


def checked_key(key: str) -> str:
    if not (isinstance(key, str) and len(key) <= _LONGEST_KEY and _KEY.fullmatch(key)):
        reason = (
            f"idempotency_key: must be up to {_LONGEST_KEY} printable ASCII characters with no "
            f"space at either end, not {key!r:.60}; a batch that is split adds up to 10 of its own"
        )
        raise invalid_option(reason, "idempotency_key")
    return key


def key_of_part(start: int, key: str) -> str:
    return checked_key(f"{key}+{start}" if start else key)


def is_transient(outcome: httpx.Response | Exception) -> bool:
    """Whether the same request might fare better later."""
    return isinstance(outcome, Exception) or outcome.status_code in _TRANSIENT_STATUSES


class Backoff:
    """Pauses that double, with jitter, for `seconds` from the first failure."""

    def __init__(self, url: str, seconds: float) -> None:
        self._url, self._seconds = url, seconds
        self.reset()

    def reset(self) -> None:
        self._pause = _FIRST_PAUSE
        self._deadline: float | None = None

    def pause(self, least: float = 0.0) -> float | None:
        """How long to wait before the next try, or None if the time is up."""
        now = time.monotonic()
        if self._deadline is None:
            self._deadline = now + self._seconds
        if now + least >= self._deadline:
            return None
        pause = least + self._pause * _JITTER.uniform(0.5, 1)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return min(pause, self._deadline - now)

    def after(self, failure: httpx.Response | Exception) -> float:
        """The pause that this failure calls for. Raises if the time is up."""
        asked = "" if isinstance(failure, Exception) else failure.headers.get("retry-after", "")
        if (pause := self.pause(float(asked) if asked.isdecimal() else 0.0)) is not None:
            return pause
        if isinstance(failure, Exception):
            cause = str(failure) or type(failure).__name__
            raise errors.UnavailableError(f"cannot reach {self._url}: {cause}") from failure
        raise errors.UnavailableError(f"{self._url} is unavailable: {refusal(failure)}")


def refusal(response: httpx.Response) -> errors.RefusedError:
    try:
        return refusal_in(response.json(), response.status_code)
    except (ValueError, LookupError, TypeError, AttributeError):
        return unexpected(response)


def refusal_in(problem: Mapping[str, Any], status: int) -> errors.RefusedError:
    code, index = problem["code"], problem.get("index")
    reason = problem["detail"].removeprefix(f"item {index}: ")
    kind = errors.BY_CODE.get(code, errors.RefusedError)
    error = kind(status, code, reason, problem.get("field"), index)
    error.model = problem.get("model")
    return error


def unexpected(response: httpx.Response) -> errors.RefusedError:
    reason = (
        f"the reply, {response.status_code} {response.reason_phrase}, is not one of prstream's; "
        "check the address"
    )
    return errors.RefusedError(response.status_code, "unexpected_reply", reason)


def json_of(response: httpx.Response) -> dict[str, Any]:
    try:
        reply = response.json()
    except ValueError:
        reply = None
    if not isinstance(reply, dict):
        raise unexpected(response)
    return reply


@dataclass(frozen=True)
class Session:
    """What a client shares with its models."""

    http: httpx.Client | httpx.AsyncClient
    retry_for: float
    batch_size: int

    @property
    def url(self) -> str:
        """For messages, so without any password."""
        return str(self.http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def backoff(self) -> Backoff:
        return Backoff(self.url, self.retry_for)

    def send(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        body: bytes | None = None,
        *,
        key: str | None = None,
        content_type: str = "application/json",
        if_repeated: int | None = None,
    ) -> Steps[httpx.Response]:
        """Send a request until it is answered.

        `if_repeated` is a status that is no failure on a retry, since the first try may be why.
        """
        headers = {} if body is None else {"Content-Type": content_type}
        if key is not None:
            headers["Idempotency-Key"] = checked_key(key)
        given = {name: value for name, value in (query or {}).items() if value is not None}
        request = self.http.build_request(method, path, params=given, content=body, headers=headers)
        backoff, repeated = self.backoff(), False
        try:
            while is_transient(outcome := (yield request)):
                yield backoff.after(outcome)
                repeated = repeated or not isinstance(outcome, httpx.ConnectError)
            response: httpx.Response = outcome
            if response.is_success or (repeated and response.status_code == if_repeated):
                return response
            raise refusal(response)
        except errors.ClientError as error:
            error.idempotency_key = key
            raise
