"""Starting the service: its store, its socket and its workers."""

import asyncio
import gc
import ipaddress
import logging
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import uvicorn
from uvicorn.supervisors import Multiprocess

from prstream_service.http.protocol import Protocol
from prstream_service.process import log_format
from prstream_service.process.compiling import compiling_the_rest, load_compiled_code
from prstream_service.process.embedded.binary import EmbeddedServerError
from prstream_service.process.stopping import exit_if_abandoned
from prstream_service.redis.inspection import UnsuitableStoreError, inspect
from prstream_service.settings import Settings, SettingsError

_DRAIN_SECONDS = 30
# A supervisor replaces a worker that is silent this long. Starting one can take a while.
_SILENT_SECONDS = 60

_logger = logging.getLogger("prstream")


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
    try:
        settings = Settings.from_environment()
    except SettingsError as error:
        raise CannotServeError(str(error)) from None
    with ExitStack() as stack:
        stack.callback(exit_if_abandoned)
        listener = stack.enter_context(_bind(host, port))
        address, port = listener.getsockname()[:2]
        is_private = ipaddress.ip_address(address).is_loopback
        if not (is_private or insecure or settings.has_keys):
            raise CannotServeError(
                f"On {host}, other machines could change and delete models. "
                "Set PRSTREAM_API_KEYS, or pass --insecure."
            )
        config = uvicorn.Config(
            "prstream_service.process.worker:application",
            factory=True,
            workers=workers,
            http=Protocol,
            ws="none",
            timeout_keep_alive=settings.keep_alive_seconds,
            access_log=False,
            log_level="warning",
            log_config=log_format.configuration(settings.log_level),
            server_header=False,
            proxy_headers=False,  # nothing here depends on a client's address
            timeout_graceful_shutdown=_DRAIN_SECONDS,
            timeout_worker_healthcheck=_SILENT_SECONDS,
        )
        os.environ["PRSTREAM_REDIS_URL"] = _open_store(store, settings, stack)
        os.environ["PRSTREAM_ALLOWED_HOSTS"] = ",".join([host, *settings.allowed_hosts])
        load_compiled_code()
        stack.enter_context(compiling_the_rest())
        listener.listen(config.backlog)
        on_listening(f"http://{f'[{host}]' if ':' in host else host}:{port}")
        if workers > 1:
            gc.enable()  # a single worker does so itself, once it has loaded the application
            shared = stack.enter_context(tempfile.TemporaryDirectory(prefix="prstream-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = shared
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


def _open_store(store: str | Path, settings: Settings, stack: ExitStack) -> str:
    try:
        if isinstance(store, Path):
            if settings.wait_replicas:
                raise CannotServeError("PRSTREAM_WAIT_REPLICAS needs a --redis-url with replicas.")
            if os.name != "posix":
                raise CannotServeError("Here there is no embedded server. Pass --redis-url.")
            from prstream_service.process.embedded.server import embedded_server

            return stack.enter_context(embedded_server(store))
        for risk in asyncio.run(inspect(store, settings.wait_replicas)):
            _logger.warning(risk)
    except (EmbeddedServerError, UnsuitableStoreError) as error:
        raise CannotServeError(str(error)) from None
    return store
