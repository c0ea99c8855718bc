"""One-step-ahead log density of the `metric` preset beside `monitor`'s, in nats a point.

As in `monitor_density`: from point 200 on, with ties broken by uniform noise of one rounding step.
With their times, the NAB streams' few repeated moments are late, and are left out for both.
"""

import numpy as np
import pandas as pd

from benchmarks.methods.monitor_density import monitor
from benchmarks.support import report, streams
from benchmarks.support.datasets import NAB_STEPS, dithered, dithered_nab, nab
from benchmarks.support.forecasters import START
from prstream import Model


def scores(values, time=None):
    return Model({"preset": "metric"}).observe(values, time=time).log_predictive[START:]


def run() -> None:
    rows = []
    for kind in streams.KINDS:
        drawn = [dithered(*kind(np.random.default_rng(seed))) for seed in range(4)]
        leads = [scores(values).mean() - monitor(values) for values in drawn]
        rows.append((kind.__name__.replace("_", " "), np.mean(leads), min(leads)))
    report.table(["Generated stream", "Mean lead over monitor", "Least"], rows, ".2f")

    rows = []
    for name in NAB_STEPS:
        values = dithered_nab(name)
        timed = scores(values, pd.to_datetime(nab(name)["timestamp"]))
        other = Model({"preset": "monitor"}).observe(values).log_predictive[START:]
        rows.append((name, np.nanmean(timed), scores(values).mean(), other[timed == timed].mean()))
    means = np.mean([row[1:] for row in rows], axis=0)
    report.table(["Stream", "metric", "with no times", "monitor"], [*rows, ("mean", *means)], ".2f")
    report.target("the lead over monitor on the NAB streams", means[0] - means[2], least=0)
