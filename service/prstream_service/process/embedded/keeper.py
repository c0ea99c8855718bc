"""Runs a server for no longer than this process's standard input stays open.

The service holds the other end, so the server stops however the service does, kill -9 included.

Usage: keeper.py LOCK_DESCRIPTOR SOCKET_DIRECTORY COMMAND...
"""

import select
import shutil
import signal
import subprocess
import sys

_POLL_SECONDS = 0.05


def main() -> None:
    lock, socket_directory, command = int(sys.argv[1]), sys.argv[2], sys.argv[3:]
    # A supervisor signals every process at once, but the service needs its store while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # The server inherits the lock, so the directory stays locked until it is really gone.
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[lock]) as server:
        while not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            if server.poll() is not None:
                return
        server.terminate()
    shutil.rmtree(socket_directory, ignore_errors=True)


if __name__ == "__main__":
    main()
