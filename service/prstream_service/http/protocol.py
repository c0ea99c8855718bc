"""uvicorn's HTTP/1.1, with limits on a request's head and on stalling, and with no upgrades."""

import asyncio
from collections.abc import Sized
from typing import Any, ClassVar

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from prstream_service.settings import Limits, Settings
from prstream_service.wire.replies import PROBLEM_TYPE, Reply

_UPGRADING = (b"upgrade", b"http2-settings")
_MOST_HEADERS = 256
_LONGEST_URL = 2**16 - 1  # that the parser takes
_MOST_PIPELINED = 64
# Unfinished heads past the first size are allowed only while together they are within the second.
_USUAL_HEAD_BYTES, _ALL_HEADS_BYTES = 2**14, 2**24


class _HeadTooLargeError(Exception):
    pass


class _PipelineFullError(Exception):
    pass


class _Flow(FlowControl):
    """uvicorn reads on after each reply, however many requests are already waiting."""

    waiting: Sized = ()

    def resume_reading(self) -> None:
        if self.read_paused and not self.waiting:
            super().resume_reading()


class _OneWrite:
    """Sends a reply's head with its body, since a system call costs as much as an observation."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""
        self.close, self.is_closing = transport.close, transport.is_closing

    def write(self, data: bytes) -> None:
        if self._head:
            self._transport.writelines((self._head, data))
            self._head = b""
        elif data.startswith(b"HTTP/1.1 200"):  # which, for a POST, always has a body
            self._head = data
        else:
            self._transport.write(data)


class Protocol(HttpToolsProtocol):
    _limits: Limits | None = None
    _long_heads: ClassVar[dict["Protocol", int]] = {}

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        limits = Protocol._limits = Protocol._limits or Settings.from_environment().limits
        self._most_bytes, self._most_seconds = limits.header_bytes, limits.stall_seconds
        self._held = 0  # at most this many bytes of headers or trailers are being collected
        self._is_receiving = True  # whether the client owes the rest of a request
        self._ignores_input = False
        self._progress = 0  # bytes of body so far
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow = flow = _Flow(transport)
        flow.waiting = self.pipeline
        self._one_write: Any = _OneWrite(transport)
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._unwatch()
        self._long_heads.pop(self, None)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._ignores_input:
            return
        self._unset_keepalive_if_required()
        self._is_receiving, self._held = True, self._held + len(data)
        try:
            self._feed(data)
        except _HeadTooLargeError:
            detail = (
                f"the URL and headers may have {self._most_bytes} bytes "
                f"({Limits.variable('header_bytes')}), the URL {_LONGEST_URL}, and there may be "
                f"{_MOST_HEADERS} headers"
            )
            self._refuse(431, "too_large", detail)
        except _PipelineFullError:  # those that were taken are answered, and then it closes
            self._ignores_input, self._is_receiving, self.cycle.keep_alive = True, False, False
        except httptools.HttpParserError:
            self._refuse(400, "bad_request", "this is not valid HTTP/1.1")
        if self._is_receiving:
            self._watch()

    def _feed(self, data: bytes) -> None:
        while data:
            try:
                self.parser.feed_data(data)
                data = b""
            except httptools.HttpParserUpgrade as offer:
                # The parser has taken the body for another protocol, so start the request again.
                data = self._head_without_upgrade() + data[offer.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
            except httptools.HttpParserCallbackError as error:
                if isinstance(error.__context__, _HeadTooLargeError | _PipelineFullError):
                    raise error.__context__ from None
                raise
        if self._long_heads:
            self._long_heads.pop(self, None)
        if not self._is_receiving:
            return
        if self._held > min(_USUAL_HEAD_BYTES, self._most_bytes):
            self._long_heads[self] = self._held
            if self._held > self._most_bytes or sum(self._long_heads.values()) > _ALL_HEADS_BYTES:
                raise _HeadTooLargeError
        if self.headers and len(self.headers) > _MOST_HEADERS:
            raise _HeadTooLargeError

    def _head_without_upgrade(self) -> bytes:
        kept = [b"%b: %b" % header for header in self.headers if header[0] not in _UPGRADING]
        if len(kept) == len(self.headers):  # CONNECT
            raise httptools.HttpParserError
        version = self.parser.get_http_version().encode()
        start = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)
        return b"\r\n".join([start, *kept, b"", b""])

    def on_message_begin(self) -> None:
        if len(self.pipeline) >= _MOST_PIPELINED:
            raise _PipelineFullError
        self._is_receiving = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        if len(self.url) > _LONGEST_URL or len(self.headers) > _MOST_HEADERS:
            raise _HeadTooLargeError
        if self._held > self._most_bytes:
            size = len(self.url) + sum(len(name) + len(value) + 4 for name, value in self.headers)
            if size > self._most_bytes:
                raise _HeadTooLargeError
        self._held = 0
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            if self.scope["method"] == "POST":
                self.cycle.transport = self._one_write

    def on_body(self, body: bytes) -> None:
        self._held, self._progress = 0, self._progress + len(body)
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        # After an early refusal nothing else would close the connection, so the clock runs on.
        self._held, self._is_receiving = 0, self.cycle.response_complete
        if not self.flow.write_paused:
            self._unwatch()
        super().on_message_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch()

    def _watch(self) -> None:
        if self._deadline is None:
            before = self._progress, self.transport.get_write_buffer_size()
            self._deadline = self.loop.call_later(self._most_seconds, self._check, *before)

    def _unwatch(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
            self._deadline = None

    def _check(self, received: int, unsent: int) -> None:
        """A head must arrive whole in the time allowed. A body or a reply need only keep moving."""
        self._deadline = None
        if left := self.transport.get_write_buffer_size():
            if left == unsent:
                return self.transport.abort()
        elif not self._is_receiving:
            return None
        elif received == self._progress and not self.flow.read_paused:
            variable = Limits.variable("stall_seconds")
            detail = f"the request stalled for {self._most_seconds} seconds, which is {variable}"
            return self._refuse(408, "request_timeout", detail)
        return self._watch()

    def _refuse(self, status: int, code: str, detail: str) -> None:
        """And close. A reply is sent only where it could not be taken for another request's."""
        cycle = self.cycle
        if cycle is None or (
            not cycle.response_started if cycle.more_body else cycle.response_complete
        ):
            body = Reply.of_problem(status, code, detail).body
            headers = f"content-type: {PROBLEM_TYPE}\r\ncontent-length: {len(body)}\r\n"
            self.transport.write(
                STATUS_LINE[status] + f"{headers}connection: close\r\n\r\n".encode()
            )
            self.transport.write(body)
        self._is_receiving = False
        self.transport.close()
