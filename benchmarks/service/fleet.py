"""One worker with a fleet of labelled `metric` series, on Valkey with `appendfsync always`.

Every series has a full history at a step of 15 s. A round gives each one point, in keyed bulk
writes of 1,000. Times are the worker's processor time, with its summaries, reviews and snapshots:
there are enough rounds for every series to be stored at least once.
"""

import asyncio
import json
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

import numpy as np
import psutil

from benchmarks.service.throughput import empty_endpoint
from benchmarks.support import report
from benchmarks.support.load import NO_WRK, has_wrk, post
from benchmarks.support.stored import store_series
from prstream import Model
from tests.support.servers import RedisServer, Service

STEP, HISTORY, IN_A_REQUEST = 15, 60_000, 1000
SMALL, LARGE, ROUNDS = 1000, 10_000, 130
COLD_ROUNDS, SCRAPED_EVERY = 40, 10
HISTORIES = 125  # which end differently, so that the series are reviewed at different times
MB = 2**20


class Fleet:
    def __init__(self, count: int, preset: str = "metric") -> None:
        self.series = [
            {"__name__": "request_seconds", "job": "api", "instance": f"web-{at}:9100", "zone": "b"}
            for at in range(count)
        ]
        self._random = np.random.default_rng(0)
        history = HISTORY if preset == "metric" else 3000
        self._time = (time.time() // STEP - history - 2000) * STEP
        times = self._time + STEP * np.arange(-history + 1, 1)
        shared, (early, late) = Model({"preset": preset}), np.split(times, [-history // 12])
        shared.observe(self._values(early), time=early)
        self._models = [copy(shared) for _ in range(HISTORIES)]
        for model in self._models:
            model.observe(self._values(late), time=late)

    def _values(self, times: np.ndarray) -> np.ndarray:
        return 100 + 20 * np.sin(2 * np.pi * times / 86400) + self._random.normal(size=len(times))

    async def load_into(self, url: str) -> None:
        await store_series(url, self.series, self._models)

    def round(self, service: Service) -> None:
        self._time += STEP
        values = self._values(np.full(len(self.series), self._time)).tolist()
        items = [
            {"labels": labels, "x": x, "time": self._time}
            for labels, x in zip(self.series, values, strict=True)
        ]
        for start in range(0, len(items), IN_A_REQUEST):
            body, key = json.dumps(items[start : start + IN_A_REQUEST]), uuid.uuid4().hex
            reply = service.http.post(
                "/v1/observations", content=body, headers={"Idempotency-Key": key}
            )
            assert reply.content.endswith(b'"late":0,"silenced":0,"errors":[]}'), reply.text[-300:]


def _processor_seconds(service: Service, work: Callable[[], object]) -> float:
    worker = psutil.Process(service.process.pid)
    before = sum(worker.cpu_times()[:2])
    work()
    time.sleep(0.5)  # for what it leaves to the background
    return sum(worker.cpu_times()[:2]) - before


def _look(service: Service) -> None:
    """As Prometheus and someone on call would."""
    for path in ("metrics/models", "v1/models?sort=-surprise", "v1/models?search=web-7"):
        service.http.get(f"/{path}").raise_for_status()


def _rounds(service: Service, fleet: Fleet, count: int) -> tuple[float, float]:
    """Microseconds a point; and the longest that a round took, with a look after it, in seconds."""
    fleet.round(service)
    seconds, longest = 0.0, 0.0
    for _ in range(count // SCRAPED_EVERY):
        took: list[float] = []

        def some(took: list[float] = took) -> None:
            for _ in range(SCRAPED_EVERY):
                start = time.perf_counter()
                fleet.round(service)
                # Or a series' summary would be made once for several rounds.
                service.http.get("/v1/models?limit=1")
                took.append(time.perf_counter() - start)

        seconds += _processor_seconds(service, some)
        start = time.perf_counter()
        _look(service)
        longest = max(longest, max(took) + time.perf_counter() - start)
    return 1e6 * seconds / (count * len(fleet.series)), longest


def _scrape(service: Service, fleet: Fleet) -> float:
    times = 50_000 // len(fleet.series)
    seconds = _processor_seconds(
        service, lambda: [service.http.get("/metrics/models") for _ in range(times)]
    )
    return 1e6 * seconds / (times * len(fleet.series))


@contextmanager
def _serving(fleet: Fleet) -> Iterator[tuple[RedisServer, Service, float]]:
    """With the worker's megabytes before the fleet."""
    with tempfile.TemporaryDirectory() as directory, RedisServer(directory) as store:
        asyncio.run(fleet.load_into(store.url))
        with Service("--redis-url", store.url) as service:
            yield store, service, _megabytes(service)


def _megabytes(service: Service) -> float:
    return psutil.Process(service.process.pid).memory_info().rss / MB


def _measured(count: int, rounds: int) -> tuple[list[float], float]:
    """A row of figures; and for the small fleet, a point's time with a tenth of it cached."""
    fleet, cold = Fleet(count), np.nan
    with _serving(fleet) as (store, service, before):
        point, longest = _rounds(service, fleet, rounds)
        scrape, growth = _scrape(service, fleet), _megabytes(service) - before
        stored = store.client.info("memory")["used_memory"]
        replies = store.client.memory_usage("prstream:{:bulk}:requests", samples=0)
        if count == SMALL:
            tenth = {"PRSTREAM_MAX_CACHE_BYTES": str(int(growth * MB / 10))}
            with Service("--redis-url", store.url, **tenth) as small:
                _rounds(small, fleet, SCRAPED_EVERY)
                cold, _ = _rounds(small, fleet, COLD_ROUNDS)
    each = [growth * MB / count / 1000, (stored - replies) / count / 1000]
    return [count, point, scrape, longest, *each, replies / MB], cold


def _density_point() -> float:
    fleet = Fleet(SMALL, "density")
    with _serving(fleet) as (_, service, _):
        return _rounds(service, fleet, ROUNDS)[0]


def run() -> None:
    if not has_wrk():
        print(NO_WRK)
        return
    with empty_endpoint() as empty:
        nothing = np.median([post(*empty, [("/", {"x": 1})], 64, 3).cpu for _ in range(3)])
    small, cold = _measured(SMALL, 2 * ROUNDS)
    density = _density_point()
    large, _ = _measured(LARGE, ROUNDS)
    header = ["Series", "µs a point", "µs a series scraped", "Longest round and look, s"]
    header += ["kB each in the worker", "kB each in Redis", "MB of replies kept"]
    report.table(header, [small, large], ".1f")
    print(f"An empty endpoint takes {nothing:.0f} µs, a point of `density` {density:.0f} µs,")
    print(f"and a point with a tenth of the fleet cached {cold:.0f} µs.")
    report.target("a point over an empty request", small[1] / nothing, most=1)
    report.target("a point of density over an empty request", density / nothing, most=1)
    report.target("a series scraped over a point", small[2] / small[1], most=1)
    report.target("the longest round of 10,000, in seconds", large[3], most=STEP)
    report.target("kB in Redis for a series", max(small[5], large[5]), most=200)
    report.target("a point among 10,000 over one among 1,000", large[1] / small[1], most=1.3)
    report.target("a series' memory among 10,000 over that", large[4] / small[4], most=1.3)
    report.target("a cold point over a cached one", cold / small[1], most=10)
