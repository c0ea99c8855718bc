"""A durable server in a data directory, reachable only through a private socket."""

import logging
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from prstream_service.process.embedded import files, keeper
from prstream_service.process.embedded.binary import EmbeddedServerError, server_binary
from prstream_service.process.embedded.locks import ask, server_lock, service_lock

_LONGEST_SOCKET_DIRECTORY = 60  # a socket's whole path must fit in about 100 bytes
_POLL_SECONDS = 0.05
_RETRY_SECONDS = 1
_LOG_LINES = 5

_SETTINGS = {
    "port": "0",
    "unixsocketperm": "700",
    "appendonly": "yes",
    "appendfsync": "always",
    "aof-load-truncated": "no",  # see cut_torn_write
    "save": "",
    "maxmemory-policy": "noeviction",
}

_logger = logging.getLogger("prstream")


@contextmanager
def embedded_server(data_directory: Path) -> Iterator[str]:
    """Keep a server running for the length of the block, and give its URL."""
    directory = data_directory.expanduser().resolve()
    with service_lock(directory), ExitStack() as stack:
        binary = server_binary(files.maker_of(directory))
        short = len(tempfile.gettempdir()) <= _LONGEST_SOCKET_DIRECTORY
        private = Path(tempfile.mkdtemp(prefix="prstream-", dir=None if short else "/tmp"))
        stack.callback(shutil.rmtree, private, ignore_errors=True)
        server = _Server(binary, directory, private / "store.sock")
        stack.callback(server.stop)
        server.start()
        watcher = threading.Thread(target=server.restart_when_it_ends, daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(server.stopping.set)
        yield f"unix://{quote(str(server.address))}"


class _Server:
    def __init__(self, binary: Path, directory: Path, address: Path) -> None:
        self.address = address
        self.stopping = threading.Event()
        self._directory = directory
        self._log = directory / "server.log"
        self._command = [str(binary)]
        for name, value in {**_SETTINGS, "unixsocket": str(address)}.items():
            self._command += [f"--{name}", value]
        self._keeper: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        try:
            if not (self._launch() or (self._repair() and self._launch())):
                raise EmbeddedServerError(f"The store did not start. {self._cause()}")
        except OSError as error:
            raise EmbeddedServerError(f"The store did not start: {error}") from None

    def restart_when_it_ends(self) -> None:
        """It ends if it is killed, and when its disk is full."""
        while not self.stopping.wait(_POLL_SECONDS):
            if self._is_running:
                continue
            _logger.error("the store has stopped", extra={"cause": self._cause()})
            try:
                self.start()
            except EmbeddedServerError as error:
                _logger.error("the store cannot be started yet", extra={"cause": str(error)})
            self.stopping.wait(_RETRY_SECONDS)

    def stop(self) -> None:
        if self._keeper:
            self._keeper.communicate()  # which closes its input, and waits for it
            ask(self.address, b"SHUTDOWN NOSAVE FORCE")  # in case the keeper was killed just now

    @property
    def _is_running(self) -> bool:
        return self._keeper is not None and self._keeper.poll() is None

    def _launch(self) -> bool:
        """False if the server ends before it has loaded its data."""
        self.stop()
        with server_lock(self._directory, self.address) as lock, self._log.open("wb") as log:
            arguments = [str(lock.fileno()), str(self.address.parent), *self._command]
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", keeper.__file__, *arguments],
                cwd=self._directory,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,  # Ctrl-C is for the service, which then stops the server
            )
        while self._is_running:
            if ask(self.address, b"PING").startswith(b"+PONG") or self.stopping.wait(0.01):
                return True
        return False

    def _repair(self) -> bool:
        with server_lock(self._directory, self.address):
            if cut := files.cut_torn_write(self._directory):
                _logger.warning(
                    "removed a half-written, unacknowledged write", extra={"bytes": cut}
                )
        return bool(cut)

    def _cause(self) -> str:
        with suppress(OSError):
            if not shutil.disk_usage(self._directory).free:
                return f"The disk of {self._directory} is full."
        return self._end_of_log()

    def _end_of_log(self) -> str:
        lines = []
        with suppress(OSError):
            lines = self._log.read_text(errors="replace").splitlines()[-_LOG_LINES:]
        return "\n".join([f"{self._log} ends:", *lines])
