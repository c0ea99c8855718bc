"""kill -9 of workers and of Redis under load, and the API's tests on each kind of store."""

import os
import random
import subprocess
import sys
import tempfile
import time

from benchmarks.support import report
from prstream_service.embedded.binary import EmbeddedServerError
from tests.support.servers import RedisServer, Service, redis_7, wait_until
from tests.support.writers import AUDITED, Writers

ROUNDS = 5
API_TESTS = ("routes", "bad_input", "cases", "storage", "events", "transfer")


def _kills(directory: str) -> None:
    paths, choose = [f"/v1/models/model-{index}" for index in range(2)], random.Random(0).choice
    with (
        RedisServer(directory) as store,
        Service("--redis-url", store.url, "--workers", 2) as service,
    ):
        for path in paths:
            service.http.put(path, json=AUDITED).raise_for_status()
        slowest = 0.0
        with Writers(service.url, paths, 16) as writers:
            for _ in range(ROUNDS):
                writers.wait_for(1500)
                choose(wait_until(service.workers)).kill()
                writers.wait_for(1500)
                store.kill()
                time.sleep(0.5)
                store.start()
                back = time.perf_counter()
                writers.wait_for(1)
                slowest = max(slowest, time.perf_counter() - back)
        faults = writers.audit(service.http)
    report.table(
        ["Kills", "Acknowledged", "Retries", *faults, "Slowest recovery, s"],
        [
            [
                2 * ROUNDS,
                len(writers.acknowledged),
                writers.failures.total(),
                *faults.values(),
                slowest,
            ]
        ],
    )
    report.target("writes lost, doubled or misplaced", sum(faults.values()), most=0)


def _api_tests(kind: str) -> None:
    files = [f"tests/service/test_{name}.py" for name in API_TESTS]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *files],
        env={**os.environ, "TEST_STORE": kind},
        capture_output=True,
        text=True,
    )
    print(done.stdout if done.returncode else f"{kind}: {done.stdout.splitlines()[-1]}")
    report.target(f"pytest's exit status on {kind}", done.returncode, most=0)


def run() -> None:
    with tempfile.TemporaryDirectory() as directory:
        _kills(directory)
    _api_tests("valkey")
    _api_tests("cluster")
    try:
        redis_7()
    except EmbeddedServerError as error:
        print(f"Skipped Redis 7: {error}")
    else:
        _api_tests("redis7")
