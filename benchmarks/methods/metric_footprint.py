"""What a labelled metric with a full history costs to store, to load, to hold and to step.

Each has had 29 days of a daily wave with noise, at jittered times, and an incident. Times are the
processor's. Steps go round 1,000 models, as a fleet's do, so each finds its model out of the
processor's cache; memory is the process's growth over them, after 200 points each.
"""

import os
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.support import report
from prstream.engine import NOTHING_MORE, State
from tests.support.metrics import fed, traffic

_MODELS, _POINTS = 1000, 200


def microseconds(work, repeats=200):
    def once():
        start = process_time()
        for _ in range(repeats):
            work()
        return (process_time() - start) / repeats * 1e6

    return min(once() for _ in range(5))


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def measured(step):
    time, x = traffic(29, step)
    time += np.random.default_rng(1).uniform(-0.2, 0.2, len(time)) * step
    x[-1500:-1450] += 60
    model = fed(time[:-_POINTS], x[:-_POINTS])
    model.configure(labels={"job": "node", "instance": "web-1:9100"})
    saved = model.to_bytes()
    saving = microseconds(model.to_bytes)
    loading = microseconds(lambda: State.from_bytes(saved, trusted=True))
    before, states = resident(), [State.from_bytes(saved, trusted=True) for _ in range(_MODELS)]
    start = process_time()
    for at in range(-_POINTS, 0):
        batch = states[0].method.shape.read_json({"x": float(x[at]), "time": float(time[at])})
        for index, state in enumerate(states):
            states[index], _ = state.learn(batch, NOTHING_MORE)
    stepping = (process_time() - start) / _MODELS / _POINTS * 1e6
    memory = (resident() - before) / _MODELS / 1000
    return states, (step, len(saved) / 1000, memory, saving, loading, stepping)


def run() -> None:
    # The fleets are all kept, or a later one would grow into the room of an earlier.
    # The first takes up whatever room the process already had, so it is left out.
    _, (_, *rows) = zip(*map(measured, (60, 15, 60, 300)), strict=True)
    header = ["Step, s", "Snapshot, kB", "Memory, kB", "Saving, µs", "Loading, µs", "A point, µs"]
    report.table(header, rows, ".0f")
    for column, most in enumerate((163.84, 200), 1):
        report.target(header[column], max(row[column] for row in rows), most=most)
