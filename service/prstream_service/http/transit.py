"""Large bodies and replies, which a worker holds for as long as their clients take over them."""

from starlette.types import Message, Receive, Send

from prstream_service.settings import Limits
from prstream_service.wire.errors import QueueFullError

SMALL_BYTES = 2**16  # neither counted nor turned away


class Transit:
    """The bytes of those that one worker holds."""

    def __init__(self, limits: Limits) -> None:
        self._room = limits.request_bytes // 2
        self._held = 0

    def check_room(self, more: int, own: int = 0) -> None:
        if self._held + more > self._room and self._held > own:
            raise QueueFullError(
                "this worker holds too many large requests, and applied nothing of this one; "
                "retry shortly"
            )

    def hold(self, size: int) -> None:
        self._held += size


class Exchange:
    """One request's share, which it gives back when its reply has left."""

    def __init__(self, transit: Transit, receive: Receive, send: Send) -> None:
        self._transit, self._receive, self._send = transit, receive, send
        self._received = self._held = 0

    async def receive(self) -> Message:
        message = await self._receive()
        self._received += len(message.get("body", b""))
        if self._received > max(SMALL_BYTES, self._held):
            self._transit.check_room(self._received - self._held, self._held)
            self._hold(self._received - self._held)
        return message

    async def send(self, message: Message) -> None:
        if (size := len(message.get("body", b""))) > SMALL_BYTES and not message.get("more_body"):
            self._hold(size)
            await self._send({**message, "more_body": True})
            message = {"type": "http.response.body"}  # which waits until the rest has been sent
        await self._send(message)

    def check_room(self, reply_bytes: int) -> None:
        """For a reply that can still be withheld, since its request changed nothing."""
        if reply_bytes > SMALL_BYTES:
            self._transit.check_room(reply_bytes, self._held)

    def close(self) -> None:
        self._hold(-self._held)

    def _hold(self, size: int) -> None:
        self._held += size
        self._transit.hold(size)
