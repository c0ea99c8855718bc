"""Alarms of the `monitor` preset at `tail_below` 0.001, on raw values with their ties.

The NAB windows were labelled by Numenta. Points from 200 on are counted.
"""

import numpy as np

from benchmarks.support import report, streams
from benchmarks.support.datasets import NAB_STEPS, nab
from benchmarks.support.forecasters import START
from prstream import Model
from prstream.numerics.arrays import Floats, Mask


def alarms(values: Floats) -> Mask:
    return Model({"preset": "monitor"}).observe(values).alarm[START:]


def run() -> None:
    rows = []
    for kind in streams.KINDS:
        found = [alarms(kind(np.random.default_rng(seed))[0]) for seed in range(3)]
        rows.append((kind.__name__.replace("_", " "), np.mean(found) / 0.001))
    report.table(["Generated stream", "Alarms over the nominal number"], rows, ".1f")

    rows = []
    for name in NAB_STEPS:
        stream = nab(name)
        found, windows = alarms(stream["value"]), stream["window"].to_numpy()[START:]
        outside = windows == 0
        hit = len(set(windows[found]) - {0})
        rows.append(
            (name, found[outside].sum(), 0.001 * outside.sum(), hit, stream["window"].max())
        )
    total = [sum(row[column] for row in rows) for column in range(1, 5)]
    header = ["Stream", "Alarms outside windows", "Nominal", "Windows hit", "Windows"]
    report.table(header, [*rows, ("all", *total)], ".1f")
    report.target("alarms outside windows over the nominal number", total[0] / total[1], most=2)
    report.target("the count of windows hit", total[2], least=15)
