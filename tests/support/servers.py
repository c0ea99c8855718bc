"""Real processes: a Redis-protocol server, and `prstream serve`."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import redis
from redis.crc import REDIS_CLUSTER_HASH_SLOTS as SLOTS
from redis.crc import key_slot

from prstream_service.process.embedded.binary import installed, server_binary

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


def post(service, path, body, key=None, **options):
    headers = {"Idempotency-Key": key} if key else {}
    return service.http.post(f"{path}/observations", json=body, headers=headers, params=options)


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


def _command_line(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def small_disk(directory, megabytes):
    """Mounts one on the directory. Raises CalledProcessError for all but root on Linux."""
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", directory], check=True
    )
    try:
        yield Path(directory)
    finally:
        subprocess.run(["umount", "--lazy", directory], check=True)


@contextmanager
def filled(disk):
    ballast = disk / "ballast"
    with ballast.open("wb", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(2**20))
    try:
        yield
    finally:
        ballast.unlink()


def redis_7():
    """Raises EmbeddedServerError where it cannot be had."""
    return installed("redis", "7.*")


class RedisServer:
    def __init__(self, directory, *settings, binary=None):
        self.directory = Path(directory)
        self.directory.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", retry=None, protocol=2)
        usual = f"--port {self.port} --bind 127.0.0.1 --appendonly yes --appendfsync always"
        self._command = [binary or server_binary(), *usual.split(), "--save", ""]
        self._command += ["--aof-load-truncated", "no", *settings]
        self.start()

    def start(self):
        self.process = subprocess.Popen(
            list(map(str, self._command)), cwd=self.directory, stdout=subprocess.DEVNULL
        )
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "the server did not start"
        try:
            return self.client.ping()
        except redis.AuthenticationError:
            return True
        except redis.RedisError:
            return False

    def client_for(self, name):
        """A client of the server that holds this model."""
        return self.client

    def kill(self):
        self.client.close()
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class RedisCluster:
    """Three primaries, each with a third of the slots."""

    def __init__(self, directory):
        self._stack, self.nodes = ExitStack(), []
        self._directory = Path(directory)
        for index in range(3):
            slots = (index * SLOTS // 3, (index + 1) * SLOTS // 3 - 1)
            self.add_node().client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
        self.url = "redis+cluster://" + ",".join(f"127.0.0.1:{each.port}" for each in self.nodes)
        self.wait_until_whole()

    def add_node(self):
        bus = free_port()
        settings = f"--cluster-enabled yes --cluster-port {bus} --cluster-node-timeout 3000"
        node = RedisServer(self._directory / str(len(self.nodes)), *settings.split())
        for other in self.nodes:
            other.client.execute_command("CLUSTER", "MEET", "127.0.0.1", node.port, bus)
        self.nodes.append(self._stack.enter_context(node))
        return node

    def wait_until_whole(self):
        for node in self.nodes:
            wait_until(lambda node=node: node.client.cluster("INFO")["cluster_state"] == "ok")

    def node_for(self, name):
        slot = key_slot(name.encode())
        ranges = self.nodes[0].client.execute_command("CLUSTER", "SLOTS")
        port = next(owner[1] for first, last, owner, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def client_for(self, name):
        return self.node_for(name).client

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()


def store_of_kind(kind, directory):
    if kind == "cluster":
        return RedisCluster(directory)
    binaries = {"valkey": lambda: installed("valkey", ">=8,<10"), "redis7": redis_7}
    return RedisServer(directory, binary=binaries[kind]() if kind else None)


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

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        return [each for each in children if "spawn_main" in " ".join(_command_line(each))]

    def store(self):
        """The embedded server's process."""

        def find():
            for child in psutil.Process(self.process.pid).children(recursive=True):
                if "-server" in "".join(_command_line(child)[:1]):
                    return child
            return None

        return wait_until(find)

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
