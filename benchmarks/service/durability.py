"""A soak under kills, torn logs, a full disk and failovers; and the API on each kind of store."""

import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.support import report
from prstream_service.process.embedded.binary import EmbeddedServerError
from tests.support.servers import (
    RedisServer,
    Service,
    filled,
    free_port,
    is_gone,
    redis_7,
    small_disk,
    wait_until,
)
from tests.support.writers import AUDITED, Writers

OBSERVATIONS, FAULTS = 600_000, 40  # on each of the two stores
PATHS = [f"/v1/models/model-{index}" for index in range(8)]
API_TESTS = [
    f"http/test_{name}" for name in ("routes", "bad_input", "cases", "events", "transfer", "bulk")
]
API_TESTS += ["models/test_store", "wire/test_formats"]

_random = random.Random(0)


class _Embedded:
    """Two workers on the service's own store, which has a small disk."""

    def __init__(self, directory: str, stack: ExitStack) -> None:
        self._disk, self._stack = stack.enter_context(small_disk(directory, 512)), stack
        self._port = free_port()
        self._start()
        self.faults: list[Callable[[], None]] = [
            *(self.worker_killed, self.log_torn, self.store_killed),
            *(self.disk_full, self.keeper_killed, self.all_killed),
        ]

    def _start(self) -> None:
        options = ("--data-dir", self._disk / "data", "--workers", 2)
        self.service = self._stack.enter_context(Service(*options, port=self._port))

    def worker_killed(self) -> None:
        _random.choice(wait_until(self.service.workers)).kill()

    def store_killed(self) -> None:
        self.service.store().kill()

    def keeper_killed(self) -> None:
        self.service.store().parent().kill()

    def log_torn(self) -> None:
        """The kernel kills the store at the byte where its log reaches a limit on size."""
        before = self.service.output.count("half-written")
        while self.service.output.count("half-written") == before:
            store, logs = self.service.store(), (self._disk / "data").glob("*/*.incr.aof")
            size = max(logs, key=lambda log: log.stat().st_mtime).stat().st_size
            store.rlimit(psutil.RLIMIT_FSIZE, (size + _random.randrange(10**5, 10**6),) * 2)
            wait_until(lambda store=store: is_gone(store))
            wait_until(lambda: self.service.http.get("/readyz").is_success)

    def disk_full(self) -> None:
        store = self.service.store()
        with filled(self._disk):
            wait_until(lambda: is_gone(store))
            time.sleep(2)

    def all_killed(self) -> None:
        supervisor = psutil.Process(self.service.process.pid)
        for process in [supervisor, *supervisor.children(recursive=True)]:
            process.kill()
        self._start()


class _Replicated:
    """Two workers that wait for one replica. The primary's port passes to its successor."""

    def __init__(self, directory: str, stack: ExitStack) -> None:
        self._folders, self._stack = (Path(directory, str(at)) for at in itertools.count()), stack
        self._primary = self._server()
        self._port, url = self._primary.port, self._primary.url
        self._replica = self._server("--replicaof", "127.0.0.1", self._port)
        service = Service("--redis-url", url, "--workers", 2, PRSTREAM_WAIT_REPLICAS="1")
        self.service = stack.enter_context(service)
        self.faults: list[Callable[[], None]] = [self.replica_promoted, self.worker_killed]

    def _server(self, *settings: object) -> RedisServer:
        quick = ("--repl-diskless-sync-delay", 0)
        return self._stack.enter_context(RedisServer(next(self._folders), *quick, *settings))

    worker_killed = _Embedded.worker_killed

    def replica_promoted(self) -> None:
        self._primary.kill()
        self._primary = self._replica
        self._primary.client.replicaof("NO", "ONE")
        self._primary.client.config_set("port", self._port)
        self._replica = self._server("--replicaof", "127.0.0.1", self._port)


def _soak(kind: type[_Embedded | _Replicated], clients: type[Writers], count: int) -> list[object]:
    happened: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as directory, ExitStack() as stack:
        system = kind(directory, stack)
        for path in PATHS:
            wait_until(lambda path=path: system.service.http.put(path, json=AUDITED).is_success)
        faults = itertools.cycle(system.faults)
        with clients(system.service.url, PATHS, 16, longest_batch=60) as writers:
            while len(writers.acknowledged) < count:
                writers.wait_for(count // FAULTS)
                (fault := next(faults))()
                happened[fault.__name__.replace("_", " ")] += 1
        audit = writers.audit(system.service.http)
    print(f"Faults: {dict(happened)}. Retries: {dict(writers.failures)}.")
    report.target("observations lost, doubled or misplaced", sum(audit.values()), most=0)
    report.target("requests that never succeeded", writers.failures["gave up"], most=0)
    return [happened.total(), len(writers.acknowledged), *audit.values()]


def _api_tests(kind: str) -> None:
    files = [f"tests/service/{name}.py" for name in API_TESTS]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *files],
        env={**os.environ, "TEST_STORE": kind},
        capture_output=True,
        text=True,
    )
    print(done.stdout if done.returncode else f"{kind}: {done.stdout.splitlines()[-1]}")
    report.target(f"pytest's exit status on {kind}", done.returncode, most=0)


def soaks(clients: type[Writers], count: int) -> None:
    rows = [["A primary and a replica", *_soak(_Replicated, clients, count)]]
    if psutil.LINUX and os.geteuid() == 0:
        rows.append(["Its own", *_soak(_Embedded, clients, count)])
    else:
        print("Skipped the service's own store: only root can mount a small disk.")
    report.table(["Store", "Faults", "Observations", "Lost", "Doubled", "Misplaced"], rows)


def run() -> None:
    soaks(Writers, OBSERVATIONS)
    _api_tests("valkey")
    _api_tests("cluster")
    try:
        redis_7()
    except EmbeddedServerError as error:
        print(f"Skipped Redis 7: {error}")
    else:
        _api_tests("redis7")
