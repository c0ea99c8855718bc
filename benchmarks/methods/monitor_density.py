"""One-step-ahead log density of the `monitor` preset and of four baselines, in nats a point.

From point 200 on, with ties broken by uniform noise of one rounding step. The generated streams
are 4 of each kind, of 3,000 points, with seeds that the preset was not tuned on.
"""

import numpy as np

from benchmarks.support import report, streams
from benchmarks.support.datasets import NAB_STEPS, dithered, dithered_nab
from benchmarks.support.forecasters import FORECASTERS, START, baseline_scores
from prstream import Model
from prstream.numerics.arrays import Floats


def monitor(values: Floats, **changes: object) -> float:
    model = Model({"preset": "monitor", "alarm": None, **changes})
    return float(np.nanmean(model.observe(values).log_predictive[START:]))


def lead(values: Floats) -> float:
    return monitor(values) - max(baseline_scores(values))


def run() -> None:
    leads = {
        kind.__name__.replace("_", " "): [
            lead(dithered(*kind(np.random.default_rng(seed)))) for seed in range(4)
        ]
        for kind in streams.KINDS
    }
    rows = [(name, np.mean(each), min(each)) for name, each in leads.items()]
    report.table(["Generated stream", "Mean lead over the best baseline", "Least"], rows, ".3f")

    real = {name: dithered_nab(name) for name in NAB_STEPS}
    scores = np.array([[monitor(values), *baseline_scores(values)] for values in real.values()])
    rows = [*zip(real, *scores.T, strict=True), ("mean", *scores.mean(axis=0))]
    report.table(["Stream", "monitor", *FORECASTERS], rows, ".2f")
    report.target("the mean on the NAB streams", scores[:, 0].mean(), least=-2.62)
    every = np.r_[np.ravel(list(leads.values())), scores[:, 0] - scores[:, 1:].max(axis=1)]
    report.target(
        f"the share of all {len(every)} streams that it wins", np.mean(every > 0), least=0.9
    )
    report.target("the worst loss to a baseline", -every.min(), most=0.5)

    for lags in ([1, 2], [1, 336]):
        print(f"With lags {lags}, taxi scores {monitor(real['taxi'], lags=lags):.2f}.")
