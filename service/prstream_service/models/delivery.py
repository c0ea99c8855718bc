"""Telling receivers of incidents, at least once. Every worker drains the same outboxes."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

import httpx

import prstream
from prstream_common.hosts import is_this_machine
from prstream_service.models import metrics
from prstream_service.redis.board import Board
from prstream_service.wire.encoding import encode
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.notices import Notice

_POLL_SECONDS = 0.25
_TIMEOUT_SECONDS, _LEASE_SECONDS = 8, 12
_LONGEST_PAUSE_SECONDS = 10
_AT_ONCE = {"webhook": 16, "alertmanager": 200}
_REPEAT_SECONDS = {"webhook": 0, "alertmanager": 60}  # Alertmanager forgets alerts if it restarts
_ALERTS_PATH = "/api/v2/alerts"
_logger = logging.getLogger("prstream")


class Notifier:
    """Sends one receiver the notices that are due in its outbox."""

    def __init__(self, board: Board, receiver: str, url: str) -> None:
        self._board, self._receiver, self._url = board, receiver, httpx.URL(url)
        if receiver == "alertmanager":
            path = self._url.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH
            self._url = self._url.copy_with(path=path)
        logging.getLogger("httpx").setLevel(logging.WARNING)  # an address may hold a secret
        self._http = httpx.AsyncClient(
            headers={
                "Content-Type": "application/json",
                "User-Agent": f"prstream/{prstream.__version__}",
            },
            timeout=_TIMEOUT_SECONDS,
            # Given a transport, httpx ignores HTTP_PROXY, which would take this host for its own.
            transport=httpx.AsyncHTTPTransport() if is_this_machine(self._url.host) else None,
        )
        self._pause = _POLL_SECONDS
        self._task = asyncio.create_task(self._run())

    async def close(self) -> None:
        """What it was sending is sent again, by any worker, once the lease has run out."""
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task
        await self._http.aclose()

    async def _run(self) -> None:
        while True:
            try:
                if await self._deliver_some():
                    continue
            except StorageUnavailableError:
                pass
            except Exception:
                _logger.exception("delivery failed", extra={"receiver": self._receiver})
            await asyncio.sleep(min(self._pause, 1))

    async def _deliver_some(self) -> bool:
        """True if any got through, so that more may be waiting."""
        board, receiver = self._board, self._receiver
        lease, claims = await board.claim(receiver, _AT_ONCE[receiver], _LEASE_SECONDS)
        if not claims:
            return False
        repeated = {str(each.notice.opened.model) for each in claims if each.is_repeat}
        await asyncio.gather(*map(board.retire_if_gone, repeated))
        notices = [each.notice for each in claims]
        delivered = await self._send(notices)
        self._pause = (
            _POLL_SECONDS if all(delivered) else min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        )
        outcomes = list(zip(notices, delivered, strict=True))
        await board.settle(receiver, lease, outcomes, self._pause, _REPEAT_SECONDS[receiver])
        return any(delivered)

    async def _send(self, notices: Sequence[Notice]) -> list[bool]:
        if self._receiver == "alertmanager":
            is_delivered = await self._post([each.for_alertmanager() for each in notices], {})
            return [is_delivered] * len(notices)
        return await asyncio.gather(*map(self._post_to_webhook, notices))

    async def _post_to_webhook(self, notice: Notice) -> bool:
        key = f"{notice.opened.id}:{notice.event}"
        return await self._post(notice.for_webhook(), {"Idempotency-Key": key})

    async def _post(self, body: object, headers: dict[str, str]) -> bool:
        try:
            request = self._http.stream("POST", self._url, content=encode(body), headers=headers)
            async with asyncio.timeout(_TIMEOUT_SECONDS), request as reply:  # its body is not read
                cause = None if reply.is_success else f"status {reply.status_code}"
        except (httpx.HTTPError, TimeoutError) as error:
            cause = type(error).__name__
        metrics.DELIVERIES[self._receiver, "failed" if cause else "delivered"].inc()
        if cause:
            facts = {"receiver": self._receiver, "cause": cause}
            _logger.warning("an incident was not delivered, and will be sent again", extra=facts)
        return not cause
