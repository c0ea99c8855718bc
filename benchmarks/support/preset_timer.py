"""Times whichever prstream it imports, so it uses only what the first release offered.

Each line in is a spec and a stream, as JSON. Each line out is their times, in seconds.
"""

import json
import sys
from collections.abc import Callable
from statistics import median
from time import process_time

import numpy as np

from prstream import Model

_EARLY = 3000
_SINGLES = 200
_IN_A_ROW = 8  # of which one also checks whether to rebalance
_READS = 7


def seconds(call: Callable[..., object], *arguments: object) -> float:
    start = process_time()
    call(*arguments)
    return process_time() - start


def times(spec: dict[str, object], values: list[float]) -> dict[str, float]:
    model = Model(spec)
    reads = {
        "three quantiles": lambda: model.predictive(values[-1:], q=[0.05, 0.5, 0.95]),
        "predictive": model.predictive,
        "describe": model.describe,
    }
    whole = np.array(values[: -_SINGLES - _READS * len(reads)])
    later = iter(values[len(whole) :])

    def calls() -> None:
        for _ in range(_IN_A_ROW):
            model.observe(next(later))

    early = seconds(model.observe, whole[:_EARLY])
    rest = seconds(model.observe, whole[_EARLY:]) if len(whole) > _EARLY else 0
    found = {
        "a point": (early + rest) / len(whole),
        "a point of the first 3,000": early / len(whole[:_EARLY]),
        "a single call": median(seconds(calls) for _ in range(_SINGLES // _IN_A_ROW)) / _IN_A_ROW,
    }

    def after_a_write(read: Callable[[], object]) -> float:
        model.observe(next(later))
        return seconds(read)

    if "preset" in spec:
        for name, read in reads.items():
            found[name] = median(after_a_write(read) for _ in range(_READS))
    return found


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(times(*json.loads(line))), flush=True)
