"""One service, and one server, to a data directory. With two, one's writes would be lost."""

import fcntl
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from prstream_service.process.embedded.binary import EmbeddedServerError

_SERVICE_SECONDS = 1
_SERVER_SECONDS = 10  # long enough for one that is stopping
_POLL_SECONDS = 0.05


@contextmanager
def service_lock(directory: Path) -> Iterator[None]:
    with _locked(directory / "service.lock", _SERVICE_SECONDS, lambda: None):
        yield


@contextmanager
def server_lock(directory: Path, address: Path) -> Iterator[IO[bytes]]:
    """For the holder of the service's lock. A server that has outlived its keeper is stopped."""
    link = directory / "socket"  # a link needs no room on a full disk

    def stop_orphan() -> None:
        with suppress(OSError):
            ask(link.readlink(), b"SHUTDOWN NOSAVE FORCE")

    with _locked(directory / "lock", _SERVER_SECONDS, stop_orphan) as lock:
        with suppress(OSError):  # some file systems have no links
            link.unlink(missing_ok=True)
            link.symlink_to(address)
        yield lock


def ask(address: Path, command: bytes) -> bytes:
    """The start of the server's reply; nothing if there is none."""
    with socket.socket(socket.AF_UNIX) as connection, suppress(OSError):
        connection.settimeout(1)
        connection.connect(str(address))
        connection.sendall(command + b"\r\n")
        return connection.recv(64)
    return b""


def _locked(path: Path, seconds: float, while_held: Callable[[], None]) -> IO[bytes]:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = path.open("ab")
    except OSError as error:
        raise EmbeddedServerError(
            f"Cannot use {path.parent} for data: {error.strerror}. Choose another with --data-dir."
        ) from None
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return lock
        while_held()
        time.sleep(_POLL_SECONDS)
    lock.close()
    raise EmbeddedServerError(
        f"{path.parent} is in use by another prstream. Stop that one, or choose another --data-dir."
    )
