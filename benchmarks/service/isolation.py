"""What one model's heavy work costs the others, and a worker's memory with 10,000 models."""

import socket
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import numpy as np
import orjson
import psutil

from benchmarks.support import report
from benchmarks.support.load import NO_WRK, fill, has_wrk, post, two_modes
from prstream_service.redis.model_log import keys_of
from tests.support.servers import RedisServer, Service

SPEC = {"preset": "density"}
SECONDS, CONNECTIONS = 6, 8
MODELS, CACHE_MB = 10_000, 256
MB = 2**20


def _repeat(work: Callable[[], httpx.Response], stop: threading.Event, pause: float) -> list[float]:
    seconds = []
    while not seconds or not stop.wait(pause):
        seconds.append(work().raise_for_status().elapsed.total_seconds())
    return seconds


def _latency(directory: str) -> None:
    others, busy = [f"other-{index}" for index in range(20)], "/v1/models/busy"
    huge = orjson.dumps(two_modes(500_000, seed=2))
    with RedisServer(directory) as store, Service("--redis-url", store.url) as service:
        http, rows = service.http, []
        fill(service, others, SPEC, two_modes(30_000))
        fill(service, ["busy"], SPEC, two_modes(20_000))
        requests = [
            (f"/v1/models/{others[at % len(others)]}/observations", x)
            for at, x in enumerate(two_modes(5003, seed=1))
        ]
        for name, work in {
            "Nothing": lambda: http.get("/healthz"),
            "Rebalancing 20,000": lambda: http.post(f"{busy}/rebalance"),
            "Refitting 20,000": lambda: http.post(f"{busy}/refit"),
            "A batch of 500,000": lambda: http.post(f"{busy}/observations", content=huge),
        }.items():
            stop = threading.Event()
            with ThreadPoolExecutor() as pool:
                heavy = pool.submit(_repeat, work, stop, 0.05)
                reads = pool.submit(_repeat, lambda: http.get(busy), stop, 0.02)
                try:
                    load = post(service.url, service.process.pid, requests, CONNECTIONS, SECONDS)
                finally:
                    stop.set()
            own = 1000 * np.percentile(reads.result(), 99)
            rows.append((name, np.median(heavy.result()), load.p50, load.p99, own))
    report.table(
        ["One model is busy with", "It takes, s", "Others' p50, ms", "p99", "Its own reads' p99"],
        rows,
    )
    report.target("the others' worst p99, in ms", max(row[3] for row in rows), most=100)


def _newcomer(directory: str) -> None:
    """The worst of five new models, each sent its first 80 points one request at a time."""
    busy = [f"busy-{index}" for index in range(12)]
    interval = "GET /v1/models/{}/predictive?level=0.95 HTTP/1.1\r\n\r\n"
    refit = "POST /v1/models/{}/refit?permutations=1000 HTTP/1.1\r\n\r\n"
    loads = {
        "Nothing": ([], False),
        "40 abandoned interval reads": ([interval.format(busy[0])] * 40, True),
        "40 interval reads of 12 models, still awaited": (
            [interval.format(busy[at % 12]) for at in range(40)],
            False,
        ),
        "12 long refits": ([refit.format(name) for name in busy], False),
    }
    rows = []
    with RedisServer(directory) as store, Service("--redis-url", store.url) as service:
        fill(service, busy, SPEC, two_modes(20_000))
        address = urlsplit(service.url)
        for name, (requests, is_abandoned) in loads.items():
            with ExitStack() as clients:
                for request in requests:
                    client = socket.create_connection((address.hostname, address.port))
                    clients.enter_context(client).sendall(request.encode())
                time.sleep(1)
                if is_abandoned:
                    clients.close()
                rows.append((name, max(_first_points(service, seed) for seed in range(5))))
        for name in busy:
            service.http.delete(f"/v1/models/{name}")
    report.table(["Outstanding", "A new model's first 80 points, s"], rows)
    report.target("the slowest, in s", max(row[1] for row in rows), most=3)


def _first_points(service: Service, seed: int) -> float:
    start = time.perf_counter()
    for x in two_modes(80, seed):
        service.http.post("/v1/models/new/observations?create=density", json=x).raise_for_status()
    seconds = time.perf_counter() - start
    service.http.delete("/v1/models/new")
    return seconds


def _memory(directory: str) -> None:
    names = [f"model-{index}" for index in range(MODELS)]
    budget = {"PRSTREAM_MAX_CACHE_BYTES": str(CACHE_MB * MB)}
    with (
        RedisServer(directory, "--appendonly", "no") as store,
        Service("--redis-url", store.url, **budget) as service,
    ):
        fill(service, ["first"], {**SPEC, "particles": 1024}, two_modes(200))
        with store.client.pipeline(transaction=False) as copies:
            for name in names:
                for source, target in zip(keys_of("first"), keys_of(name), strict=True):
                    copies.copy(source, target)
            copies.execute()
        worker = psutil.Process(service.process.pid)

        def use(name: str) -> float:
            # Asking for a posterior makes a model build and keep all that it derives.
            path = f"/v1/models/{name}/observations?include=posterior"
            service.http.post(path, json=0.5).raise_for_status()
            return worker.memory_info().rss / MB

        before = use("first")
        with ThreadPoolExecutor(4) as pool:
            sizes = list(pool.map(use, names))
    report.table(
        ["Worker's MB, 1 model", "1,000", "5,000", "10,000", "Cache's budget"],
        [[*map(round, (before, sizes[999], sizes[4999], sizes[-1])), CACHE_MB]],
    )
    report.target("the worker's peak, in MB", max(sizes), most=300 + 1.25 * CACHE_MB)


def _sizes(directory: str) -> None:
    rows = []
    with RedisServer(directory) as store, Service("--redis-url", store.url) as service:
        for index, (preset, n) in enumerate([("density", 1000), ("density", 30_000)]):
            name = f"model-{index}"
            fill(service, [name], {"preset": preset}, two_modes(n))
            used = sum(store.client.memory_usage(key, 0) or 0 for key in keys_of(name))
            rows.append((preset, n, round(used / 1024)))
    report.table(["Preset", "n", "KB in Redis"], rows)


def run() -> None:
    for part in (_newcomer, _latency, _memory, _sizes):
        if part is _latency and not has_wrk():
            print(NO_WRK)
            continue
        with tempfile.TemporaryDirectory() as directory:
            part(directory)
