"""Seconds from `prstream serve` to its first reply, with the embedded server."""

import statistics
import tempfile
import time

from benchmarks.support import report
from tests.support.servers import Service


def _start(directory: str) -> float:
    start = time.perf_counter()
    with Service("--data-dir", directory, NUMBA_CACHE_DIR=f"{directory}/compiled") as service:
        service.http.get("/readyz").raise_for_status()
        return time.perf_counter() - start


def run() -> None:
    with tempfile.TemporaryDirectory() as directory:
        first, *later = (_start(directory) for _ in range(6))
    warm = statistics.median(later)
    report.table(["First start, compiling", "Later starts, median of 5"], [(first, warm)])
    report.target("a warm start", warm, most=3)
