"""The presets beside the first release, on the NAB streams: writes, single calls and reads.

Each release has a process of its own, and they take turns. Times are of the processor.
A new model takes up to 8,000 points of each stream. The last are 200 single calls, timed eight at a
time, and reads that each follow one more; of these, the median is taken.
Three quantiles are `predictive([x], q=[0.05, 0.5, 0.95])`.
`bare` is the default spec with no rebalancing. Each figure is the mean over the streams.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.support import report
from benchmarks.support.datasets import NAB_STEPS, nab
from tests.support.releases import environment_of
from tests.support.servers import clean_environment

Times = dict[str, float]

_TIMER = Path(__file__).parents[1] / "support" / "preset_timer.py"
_POINTS = 8000
_SPECS = {
    "monitor": {"preset": "monitor"},
    "density": {"preset": "density"},
    "bare": {"rebalance": {"method": "none"}},
}
_LEAST_SPEED_UPS = {
    "monitor: a point": 4,
    "density: a point": 2,
    "density: a point of the first 3,000": 2,
    **{f"{name}: a single call": 2 for name in _SPECS},
    **{
        f"{name}: {read}": least
        for read, least in [("three quantiles", 5), ("predictive", 4)]
        for name in ("monitor", "density")
    },
    "density: describe": 10,
    "monitor: describe": 1,  # which keeps its tails, and so was always quick
}


@contextmanager
def timer(**environment: str) -> Iterator[Callable[[str, list[float]], Times]]:
    with subprocess.Popen(
        [sys.executable, "-P", _TIMER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=clean_environment(OPENBLAS_NUM_THREADS="1", **environment),
    ) as process:

        def microseconds(name: str, values: list[float]) -> Times:
            print(json.dumps([_SPECS[name], values]), file=process.stdin, flush=True)
            times = json.loads(process.stdout.readline())
            return {f"{name}: {what}": seconds * 1e6 for what, seconds in times.items()}

        yield microseconds


def run() -> None:
    streams = {name: nab(name)["value"].tolist()[:_POINTS] for name in NAB_STEPS}
    now: dict[str, Times] = {stream: {} for stream in streams}
    then: dict[str, Times] = {stream: {} for stream in streams}
    with timer() as own, timer(**environment_of("c19b433")) as old:
        for name in _SPECS:
            for measure in (own, old):  # which loads or compiles the code
                measure(name, streams["travel_time"])
            for stream, values in streams.items():
                now[stream] |= own(name, values)
                then[stream] |= old(name, values)

    for what in ("monitor: a point", "density: a point of the first 3,000"):
        pairs = {stream: (now[stream][what], then[stream][what]) for stream in streams}
        rows = [(stream, ours, theirs, theirs / ours) for stream, (ours, theirs) in pairs.items()]
        report.table([what, "Now, µs", "c19b433", "Speed-up"], rows, ".1f")

    rows = []
    for what in _LEAST_SPEED_UPS:
        ours, theirs = (np.mean([each[what] for each in side.values()]) for side in (now, then))
        rows.append((what, ours, theirs, theirs / ours))
    report.table(["", "Now, µs", "c19b433", "Speed-up"], rows, ".1f")
    for what, *_, speed_up in rows:
        report.target(f"the speed-up of {what}", speed_up, least=_LEAST_SPEED_UPS[what])
