"""Timing side by side."""

import time
from collections.abc import Callable


def fastest(*runs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each run's best time in seconds. They take turns, so that a busy moment hits all alike."""
    best = [float("inf")] * len(runs)
    for _ in range(rounds):
        for index, run in enumerate(runs):
            start = time.perf_counter()
            run()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
