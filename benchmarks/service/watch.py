"""`prstream watch` following 10,000 series at 15 s, from a real Prometheus into one worker."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.support import report
from prstream_client import Client
from prstream_service.cli.watch import prometheus as asking
from prstream_service.cli.watch.config import configured
from prstream_service.cli.watch.following import Follower
from tests.support.prometheus import Prometheus, series_text
from tests.support.servers import RedisServer, Service

# The models stay in their warm-up, since the benchmark `fleet` measures the worker's side.
SERIES, STEP, BACKFILLED, FOLLOWED = 10_000, 15, 3, 4


def run() -> None:
    end, random = int(time.time()) // STEP * STEP - 2 * STEP, np.random.default_rng(0)
    times = range(end - STEP * (BACKFILLED + FOLLOWED - 1), end + 1, STEP)
    history = {
        series_text("load", job="node", instance=f"host-{at}:9100", zone=f"zone-{at % 7}"): zip(
            times, random.normal(100, 2, len(times)), strict=True
        )
        for at in range(SERIES)
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        Prometheus(Path(folder), history) as prometheus,
        RedisServer(Path(folder) / "store") as store,
        Service("--redis-url", store.url) as service,
        Client(service.url) as client,
    ):
        settings = {"step": STEP, "backfill": STEP * (BACKFILLED - 1)}
        source, (query,) = configured(None, {"url": prometheus.url}, ["load"], settings)

        def timed(follower: Follower, until: int) -> np.ndarray:
            before = np.array([time.process_time(), time.perf_counter()])
            while follower.advance(until):
                pass
            return np.array([time.process_time(), time.perf_counter()]) - before

        with closing(asking.Prometheus(source)) as server:
            follower = Follower(server, client, query)
            backfill = timed(follower, times[BACKFILLED - 1])
            step = np.mean([timed(follower, each) for each in times[BACKFILLED:]], axis=0)
            restart = timed(Follower(server, client, query), end)
        assert [each.n for each in client.models()] == [len(times)] * SERIES
    rows = {f"the first {BACKFILLED} steps": backfill, "each step": step, "a restart": restart}
    report.table(
        ["For", "Its processor time, s", "Wall time, s"],
        [[what, *map(float, seconds)] for what, seconds in rows.items()],
    )
    print(
        f"It holds {psutil.Process().memory_info().rss / 2**20:.0f} MB, with the benchmark's data."
    )
    report.target("the wall time of a step, in seconds", step[1], most=STEP)
