"""Starting the service: its store, its socket and its workers."""

import asyncio
import ipaddress
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import uvicorn
from uvicorn.supervisors import Multiprocess

from prstream_service.compiling import load_compiled_code
from prstream_service.embedded.binary import EmbeddedServerError
from prstream_service.embedded.server import embedded_server
from prstream_service.errors import StorageUnavailableError
from prstream_service.settings import Settings
from prstream_service.storage.connection import Connection


class CannotServeError(Exception):
    """The message says what to do."""


def serve(
    host: str,
    port: int,
    workers: int,
    store: str | Path,
    *,
    insecure: bool,
    on_listening: Callable[[str], None],
) -> None:
    """Serve until stopped. `store` is a Redis URL, or a data directory for an embedded server."""
    # uvicorn raises a signal again after it has drained; this lets the store stop in order too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(host, port))
        address, port = listener.getsockname()[:2]
        is_private = ipaddress.ip_address(address).is_loopback
        if not (is_private or insecure or Settings.from_environment().has_keys):
            raise CannotServeError(
                f"On {host}, other machines could change and delete models. "
                "Set PRSTREAM_API_KEYS, or pass --insecure."
            )
        os.environ["PRSTREAM_REDIS_URL"] = _open_store(store, stack)
        load_compiled_code()
        config = uvicorn.Config(
            "prstream_service.app:create_app",
            factory=True,
            workers=workers,
            access_log=False,
            log_level="warning",
        )
        listener.listen(config.backlog)
        on_listening(f"http://{f'[{host}]' if ':' in host else host}:{port}")
        if workers > 1:
            Multiprocess(config, sockets=[listener]).run()
        else:
            uvicorn.Server(config).run(sockets=[listener])


def _bind(host: str, port: int) -> socket.socket:
    """Bound first, so that a port in use is reported before anything slow is done."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise CannotServeError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    return listener


def _open_store(store: str | Path, stack: ExitStack) -> str:
    try:
        if isinstance(store, Path):
            return stack.enter_context(embedded_server(store))
        asyncio.run(_ping(store))
    except EmbeddedServerError as error:
        raise CannotServeError(str(error)) from None
    except ValueError as error:
        raise CannotServeError(f"--redis-url is not valid: {error}") from None
    except StorageUnavailableError:
        print("Redis cannot be reached yet. Requests get 503 until it can.", file=sys.stderr)
    return str(store)


async def _ping(url: str) -> None:
    connection = Connection(url)
    try:
        await connection.call("PING")
    finally:
        await connection.close()
