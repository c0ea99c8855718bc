"""A durable server in a data directory, reachable only through a private socket."""

import fcntl
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from urllib.parse import quote

from prstream_service.embedded import keeper
from prstream_service.embedded.binary import EmbeddedServerError, server_binary

_LOCK_SECONDS = 3  # long enough for a server that is already stopping
_LONGEST_SOCKET_DIRECTORY = 60  # a socket's whole path must fit in about 100 bytes

_SETTINGS = {
    "port": "0",
    "unixsocketperm": "700",
    "appendonly": "yes",
    "appendfsync": "always",
    "save": "",
    "maxmemory-policy": "noeviction",
}


@contextmanager
def embedded_server(data_directory: Path) -> Iterator[str]:
    """Run a server for the length of the block, and give its URL."""
    binary, directory = server_binary(), data_directory.expanduser().resolve()
    log_path = directory / "server.log"
    with _locked(directory) as lock, log_path.open("wb") as log:
        short = len(tempfile.gettempdir()) <= _LONGEST_SOCKET_DIRECTORY
        private = Path(tempfile.mkdtemp(prefix="prstream-", dir=None if short else "/tmp"))
        address = private / "store.sock"
        settings = {**_SETTINGS, "unixsocket": str(address)}
        command = [
            str(binary),
            *(part for name, value in settings.items() for part in (f"--{name}", value)),
        ]
        # Leaving the block closes the keeper's input, and waits for it.
        with subprocess.Popen(
            [sys.executable, "-I", keeper.__file__, str(lock.fileno()), private, *command],
            cwd=directory,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            pass_fds=[lock.fileno()],
            start_new_session=True,  # Ctrl-C is for the service, which then stops the server
        ) as process:
            while not _answers(address):
                if process.poll() is not None:
                    tail = "\n".join(log_path.read_text(errors="replace").splitlines()[-5:])
                    raise EmbeddedServerError(f"The store did not start. {log_path} ends:\n{tail}")
                time.sleep(0.01)
            yield f"unix://{quote(str(address))}"


@contextmanager
def _locked(directory: Path) -> Iterator[IO[bytes]]:
    """Two servers would both accept writes in one directory, and one's would be lost."""
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (directory / "lock").open("wb")
    except OSError as error:
        raise EmbeddedServerError(
            f"Cannot use {directory} for data: {error.strerror}. Choose another with --data-dir."
        ) from None
    with lock:
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise EmbeddedServerError(
                        f"{directory} is in use by another prstream. "
                        "Stop that one, or choose another --data-dir."
                    ) from None
                time.sleep(0.05)
        yield lock


def _answers(address: Path) -> bool:
    """False also while the server is still loading its data."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(str(address))
            connection.sendall(b"PING\r\n")
            return connection.recv(64).startswith(b"+PONG")
        except OSError:
            return False
