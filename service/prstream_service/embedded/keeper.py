"""Keeps a server running for exactly as long as this process's standard input stays open.

The service holds the other end, so the server stops however the service does, kill -9 included.

Usage: keeper.py LOCK_DESCRIPTOR SOCKET_DIRECTORY COMMAND...
"""

import select
import shutil
import signal
import subprocess
import sys

_POLL_SECONDS = 0.2


def main() -> int:
    lock, socket_directory, command = int(sys.argv[1]), sys.argv[2], sys.argv[3:]
    # A supervisor signals every process at once, but the service needs its store while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def start() -> subprocess.Popen[bytes]:
        # The server inherits the lock, so the directory stays locked until it is really gone.
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[lock])

    server = start()
    try:
        while not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            if (status := server.poll()) is not None:
                if status > 0:  # it refused to run, and would again
                    return status
                server = start()
        return 0
    finally:
        server.terminate()
        server.wait()
        shutil.rmtree(socket_directory, ignore_errors=True)


if __name__ == "__main__":
    sys.exit(main())
