"""The `metric` preset beside the first release's `monitor`, in process, and the size of its state.

Each takes 3,000 points of a real series as one array, after 100 that load its code; and then 300
singly. They take turns, each in a process of its own. The state is `to_bytes` with no
timeline, after five weeks or 20,000 steps, whichever is more.
"""

import json
import subprocess
import sys

import numpy as np

from benchmarks.support import report, series
from benchmarks.support.timing import fastest
from prstream import Model
from tests.support.metrics import DAY, traffic
from tests.support.releases import environment_of
from tests.support.servers import clean_environment

_SERIES = ("dc_azure_cpu", "gk_bikes", "smd_m1_6_c0", "ms_mongo04", "wiki_r", "gk_solar")
_SCRIPT = """if True:
    import sys, numpy as np, prstream
    from time import perf_counter
    time, x = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1, max_rows=3400).T
    timed = (lambda at: {"time": time[at]}) if sys.argv[1] == "metric" else (lambda at: {})
    model, found, n, last = prstream.Model({"preset": sys.argv[1]}), [], 0, len(x) - 300
    for parts in ([slice(100)], [slice(100, last)], range(last, len(x))):
        start = perf_counter()
        for at in parts:
            scored = model.observe(x[at], **timed(at))
        found.append((perf_counter() - start) / (scored.n - n) * 1e6)
        n = scored.n
    print(found[1:])
"""


def microseconds(preset, name, **environment):
    command = [sys.executable, "-c", _SCRIPT, preset, series.FOLDER / f"{name}.csv"]
    return json.loads(subprocess.check_output(command, env=clean_environment(**environment)))


def run() -> None:
    rows = []
    for step in (1, 15, 60, 300, 3600, DAY):
        model = Model({"preset": "metric", "retention": 0})
        time, x = traffic(max(35, 20_000 * step / DAY), step)
        model.observe(x, time=time)
        (seconds,) = fastest(lambda model=model: model.forecast(48), rounds=3)
        rows.append((step, len(model.to_bytes()) / 1000, seconds * 1000))
    report.table(["Step, s", "State, kB", "A forecast of 48 steps, ms"], rows, ".0f")
    report.target("the largest state, in kB", max(row[1] for row in rows), most=100)

    series.scoring()
    rows = []
    for name in _SERIES:
        own, old = (
            microseconds("metric", name),
            microseconds("monitor", name, **environment_of("c19b433")),
        )
        rows.append((name, own[0], old[0], old[0] / own[0], own[1], old[1], old[1] / own[1]))
    header = ["metric, µs", "monitor", "Speed-up"]
    report.table(["Series", *header, *(f"singly: {each}" for each in header)], rows, ".1f")
    report.target("the least speed-up", np.min([row[3] for row in rows]), least=10)
