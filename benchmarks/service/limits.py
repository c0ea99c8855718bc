"""The largest requests of each kind under the default limits: a worker's memory, and refusals."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import orjson
import psutil

from benchmarks.support import report
from prstream import Model
from prstream.format import container
from prstream_service.settings import Limits
from tests.support.servers import RedisServer, Service
from tests.support.specs import discrete

MB = 2**20
PATH = "/v1/models/large"
LIMITS = Limits()
# With no cache, so that the bound is at its tightest. A request alone gets one REQUEST_BYTES.
ALONE, TOGETHER = 300 + LIMITS.request_bytes / MB, 300 + 2 * LIMITS.request_bytes / MB
LAGS = {"preset": "monitor", "lags": list(range(1, 65))}
GRID = {"parameters": {"mean": discrete(*range(1000)), "sd": 1}}
LOG = {"type": "log"}

_random = np.random.default_rng(0)


def _values(*shape: int) -> bytes:
    return orjson.dumps((1 + _random.random(shape)).round(3), option=orjson.OPT_SERIALIZE_NUMPY)


def _labelled(count: int) -> bytes:
    return orjson.dumps([{"x": 1.5, "label": f"{at:0200}"} for at in range(count)])


def _export(particles: int) -> bytes:
    model = Model({"particles": particles, "warmup": 4})
    model.observe([1, 2, 4, 8])
    return model.to_bytes()


@dataclass
class Case:
    """Requests are a method, a route and what makes the body. The last is the one that is timed."""

    name: str
    spec: dict[str, Any] | None
    requests: list[tuple[str, str, Callable[[], bytes] | None]] = field(default_factory=list)

    def post(self, route: str, body: Callable[[], bytes] | None = None) -> "Case":
        return self.then("POST", route, body)

    def get(self, *routes: str) -> "Case":
        self.requests += [("GET", route, None) for route in routes]
        return self

    def fed(self, *shape: int) -> "Case":
        return self.post("/observations", lambda: _values(*shape))

    def then(self, method: str, route: str, body: Callable[[], bytes] | None) -> "Case":
        self.requests.append((method, route, body))
        return self


READS = ("", "/mixing", "/particles", "/predictive", "/attrition", "/export")
WITHIN = [
    Case("`density`, dim 32", {"preset": "density", "dim": 32}).fed(50, 32).get(*READS),
    Case("`density`, dim 54", {"preset": "density", "dim": 54}).fed(50, 54).get(*READS),
    Case("2.65 million particles", {"particles": 2_650_000, "warmup": 8})
    .fed(16)
    .post("/rebalance")
    .post("/refit?permutations=2")
    .get(*READS, "/mixing/probability?parameter=mean&low=0&level=0.9&interval_method=quasi_bayes"),
    Case("860,000, on a log scale", {"particles": 860_000, "transform": LOG}).fed(60).get(*READS),
    Case("`dp`, dim 64", {"method": "dp", "dim": 64, "particles": 1000}).fed(200, 64).get(*READS),
    Case("`dp`, 110,000 particles", {"method": "dp", "particles": 110_000}).fed(300).get(*READS),
    Case("64 lags, 20,000 items", LAGS).fed(20_000).get("/samples?count=500000"),
    Case(
        "64 members", {"particles": 16, "parameters": {"sd": {"candidates": [*range(1, 65)]}}}
    ).post("/observations?include=cdf", lambda: _values(300_000)),
    Case("A million items", {"particles": 64})
    .post("/observations?include=cdf,tail_probability,intensity", lambda: _values(10**6))
    .post("/observations", lambda: _labelled(75_000)),
    Case("100,000 posteriors", {"particles": 64})
    .fed(60)
    .post("/observations?include=posterior", lambda: _values(50_000)),
    Case("Posteriors of 1,000 atoms", GRID).post(
        "/observations?include=posterior", lambda: _values(2600)
    ),
    Case("10 million samples", {"dim": 10, "particles": 64})
    .fed(60, 10)
    .get("/samples?count=1000000"),
    Case(
        "10 million allocations",
        {"method": "finite", "components": 9, "particles": 8, "concentration": 1000},
    )
    .fed(500)
    .post("/allocations", lambda: _values(10**6)),
    Case("An import of 85 MB", None).then("PUT", "/import", lambda: _export(2_650_000)),
]
PAST = [
    Case("`density`, dim 64", None).post("/observations?create=density", lambda: _values(50, 64)),
    Case("64 lags, 2 MB", LAGS).post("/observations", lambda: b"[" + b"1," * 999_999 + b"1]"),
    Case("15 MB of nested lists", {}).post(
        "/observations", lambda: b"[" + b"[[[[[[[[1]]]]]]]]," * 870_000 + b"1]"
    ),
    Case("One item of 15 MB", {}).post(
        "/observations", lambda: b"[[" + b"[]," * 5_000_000 + b"1]]"
    ),
    Case("A junk import of 25 MB", None).then(
        "PUT", "/import", lambda: container.pack({"spec": [[]] * 8_300_000})
    ),
    Case("Candidates over a large grid", None).then(
        "PUT",
        "",
        lambda: orjson.dumps(
            {
                "parameters": {
                    "mean": discrete(*range(100_000)),
                    "sd": {"candidates": [*range(1, 65)]},
                }
            }
        ),
    ),
    Case(
        "Items × 101 clusters",
        {"method": "finite", "components": 100, "particles": 8, "concentration": 1000},
    )
    .fed(2000)
    .post("/allocations", lambda: _values(10**6)),
]


@contextmanager
def _worker() -> Iterator[tuple[Service, list[float]]]:
    """A new one, and the times that /healthz takes meanwhile."""
    with (
        tempfile.TemporaryDirectory() as directory,
        RedisServer(directory) as store,
        Service("--redis-url", store.url, PRSTREAM_MAX_CACHE_BYTES="0") as service,
        httpx.Client(base_url=service.url, timeout=600, trust_env=False) as prober,
        ThreadPoolExecutor(1) as pool,
    ):
        service.http.timeout, stop, seconds = httpx.Timeout(900), threading.Event(), []

        def probe() -> None:
            while not stop.wait(0.02):
                seconds.append(prober.get("/healthz").elapsed.total_seconds())

        time.sleep(2)  # while it imports the last of its libraries
        pool.submit(probe)
        try:
            yield service, seconds
        finally:
            stop.set()


def _peak(service: Service) -> int:
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) // 1024


def _play(service: Service, case: Case, path: str = PATH) -> list[httpx.Response]:
    if case.spec is not None:
        service.http.put(path, json=case.spec).raise_for_status()
    return [
        service.http.request(method, path + route, content=body and body())
        for method, route, body in case.requests
    ]


def _within(cases: list[Case]) -> None:
    rows = []
    for case in cases:
        with _worker() as (service, probes):
            replies = _play(service, case)
            for reply in replies:
                assert reply.is_success, f"{case.name}: {reply.text}"
            longest = max(reply.elapsed.total_seconds() for reply in replies)
            rows.append((case.name, longest, _peak(service), max(probes)))
    report.table(
        ["Within the limits", "Longest request, s", "Peak, MB", "Slowest /healthz, s"], rows
    )
    report.target("the highest peak, in MB", max(row[2] for row in rows), most=ALONE)


def _past() -> None:
    rows = []
    for case in PAST:
        with _worker() as (service, probes):
            reply = _play(service, case)[-1]
            assert reply.status_code in (413, 422), f"{case.name}: {reply.status_code}"
            time.sleep(0.1)
            rows.append((case.name, reply.elapsed.total_seconds(), _peak(service), max(probes)))
    report.table(["Past the limits", "Refused in, s", "Peak, MB", "Slowest /healthz, s"], rows)
    report.target("the slowest refusal, in s", max(row[1] for row in rows), most=1)


def _together() -> None:
    """Each would take most of REQUEST_BYTES."""
    cases = [WITHIN[index] for index in (2, 3, 4, 9, 10, 11, 12, 13)]
    with _worker() as (service, _), ThreadPoolExecutor(len(cases)) as pool:
        played = [pool.submit(_play, service, case, f"{PATH}{at}") for at, case in enumerate(cases)]
        statuses = [reply.status_code for each in played for reply in each.result()]
        assert set(statuses) <= {200, 201, 429}, statuses
        print(f"{len(cases)} of those at once: {statuses.count(429)} of {len(statuses)} got 429.")
        report.target("their peak, in MB", _peak(service), most=TOGETHER)


def run() -> None:
    if not psutil.LINUX:
        print("Skipped: a process's peak memory is read from Linux's /proc.")
        return
    _past()
    _within(WITHIN)
    _together()
