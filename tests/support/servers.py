"""Real processes: a Redis-protocol server, and `prstream serve`."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import redis

from prstream_service.embedded.binary import server_binary

COMMAND = [sys.executable, "-m", "prstream_service"]


def clean_environment(**extra):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PRSTREAM_")}
    return {**inherited, **extra}


def run_command(*arguments, stdin=None, **environment):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=180,
        env=clean_environment(**environment),
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return outcome


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class RedisServer:
    def __init__(self, directory):
        self.directory = Path(directory)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", retry=None, protocol=2)
        self.start()

    def start(self):
        settings = f"--port {self.port} --bind 127.0.0.1 --appendonly yes --appendfsync always"
        self.process = subprocess.Popen(
            [server_binary(), *settings.split(), "--save", ""],
            cwd=self.directory,
            stdout=subprocess.DEVNULL,
        )
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "the server did not start"
        try:
            return self.client.ping()
        except redis.RedisError:
            return False

    def kill(self):
        self.client.close()
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Service:
    """`prstream serve` on a free port, with an HTTP client in `http`."""

    def __init__(self, *arguments, command="serve", port=0, **environment):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*COMMAND, command, "--port", str(port), *map(str, arguments)],
            stdout=self._log,
            stderr=self._log,
            env=clean_environment(**environment),
        )
        self.url = wait_until(self._address)
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.http.get("/healthz").raise_for_status()

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def _address(self):
        assert self.process.poll() is None, self.output
        found = re.search(r"is at (http://\S+),", self.output)
        return found and found[1]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()
        self._log.close()
