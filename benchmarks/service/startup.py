"""Seconds from `prstream serve` to its first reply, with the embedded server.

The later starts come after the first has finished compiling in the background.
"""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.support import report
from tests.support.servers import Service, wait_until


def _start(directory: str) -> float:
    start, cache = time.perf_counter(), Path(directory, "compiled")
    with Service("--data-dir", directory, NUMBA_CACHE_DIR=str(cache)) as service:
        service.http.get("/readyz").raise_for_status()
        seconds = time.perf_counter() - start
        wait_until(lambda: any(cache.glob("*/prstream-compiled")), seconds=600)
    return seconds


def run() -> None:
    with tempfile.TemporaryDirectory() as directory:
        first, *later = (_start(directory) for _ in range(6))
    warm = statistics.median(later)
    report.table(["First start, compiling", "Later starts, median of 5"], [(first, warm)])
    report.target("a warm start", warm, most=3)
