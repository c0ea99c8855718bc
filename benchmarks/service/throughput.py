"""One worker's rate beside an empty FastAPI endpoint's, and beside the library's.

The `density` preset with 4,096 particles, on Valkey with `appendfsync always`. The runs take
turns, and the round with the median rate is shown.
"""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from benchmarks.support import report
from benchmarks.support.load import NO_WRK, Load, fill, has_wrk, post, two_modes
from prstream import Model
from tests.support.servers import RedisServer, Service, free_port, wait_until

SPEC = {"preset": "density", "particles": 4096}
ROUNDS, SECONDS, CONNECTIONS, MODELS, BATCH = 3, 5, 64, 1000, 1000


@contextmanager
def empty_endpoint() -> Iterator[tuple[str, int]]:
    port = free_port()

    def listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "benchmarks.support.empty_app", str(port)]
    with subprocess.Popen(command) as process:
        try:
            wait_until(listening)
            yield f"http://127.0.0.1:{port}", process.pid
        finally:
            process.terminate()


def _in_process(model: Model, batches: np.ndarray) -> Load:
    times, start, cpu = [], time.perf_counter(), time.process_time()
    while (now := time.perf_counter()) < start + SECONDS:
        model.observe(batches[len(times) % len(batches)])
        times.append(time.perf_counter() - now)
    p50, p99 = np.percentile(times, [50, 99]) * 1000
    return Load(len(times) / sum(times), p50, p99, 1e6 * (time.process_time() - cpu) / len(times))


def _path(name: str) -> str:
    return f"/v1/models/{name}/observations"


def run() -> None:
    if not has_wrk():
        print(NO_WRK)
        return
    names = [f"model-{index}" for index in range(MODELS)]
    first = two_modes(30_000)  # more than the history, as a hot model has within seconds
    values = two_modes(50_021, seed=1)
    batches = np.reshape(two_modes(100 * BATCH, seed=2), (-1, BATCH))
    model = Model(SPEC)
    model.observe(first)
    with (
        tempfile.TemporaryDirectory() as directory,
        RedisServer(directory) as store,
        Service("--redis-url", store.url) as service,
        empty_endpoint() as empty,
    ):
        fill(service, names, SPEC, two_modes(1000))
        fill(service, ["hot", "batches"], SPEC, first)
        ours = partial(post, service.url, service.process.pid, seconds=SECONDS)
        hot = [(_path("hot"), {"x": x}) for x in values]
        spread = [(_path(names[at % MODELS]), {"x": x}) for at, x in enumerate(values)]
        runs = {
            "An empty endpoint": partial(post, *empty, [("/", {"x": 1})], CONNECTIONS, SECONDS),
            "One hot model": partial(ours, hot, CONNECTIONS),
            "1,000 models": partial(ours, spread, CONNECTIONS),
            "Batches of 1,000, in process": partial(_in_process, model, batches),
            "Batches of 1,000, 4 connections": partial(
                ours, [(_path("batches"), batch) for batch in batches.tolist()], 4
            ),
        }
        rounds = [[each() for each in runs.values()] for _ in range(ROUNDS)]
    loads = [
        sorted(each, key=lambda load: load.rate)[ROUNDS // 2] for each in zip(*rounds, strict=True)
    ]
    report.table(
        ["", "Requests a second", "p50, ms", "p99, ms", "Processor time, µs a request"],
        [
            (name, round(load.rate), load.p50, load.p99, round(load.cpu))
            for name, load in zip(runs, loads, strict=True)
        ],
    )
    nothing, one, many, library, batched = (load.rate for load in loads)
    report.target("one hot model over an empty endpoint", one / nothing, least=0.6)
    print(f"1,000 models over an empty endpoint is {many / nothing:.2f}")
    report.target("batches over the in-process rate", batched / library, least=0.6)
