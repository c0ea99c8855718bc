"""Nats lost for each point against the true density, in segments of 3,000 normal points.

Everything is "auto", with floor 0.02 and refresh 0.01. Each figure is the worst of 3 seeds.
"""

import numpy as np
from scipy import stats

from benchmarks.support import report
from prstream import Model

STREAMS = [
    [(0, 1), (8, 0.3), (60, 0.5), (0, 1), (-300, 2)],
    [(0, 1), (1e6, 1), (1e12, 1e10), (5, 1e-6), (-1e9, 1), (1e40, 1e38)],
]


def losses(segments: list[tuple[float, float]], method: str, seed: int) -> list[float]:
    random = np.random.default_rng(seed)
    weights = {"floor": 0.02, "refresh": 0.01}
    model = Model({"weights": weights, "rebalance": {"method": method}, "seed": seed})
    found = []
    for mean, sd in segments:
        x = random.normal(mean, sd, 3000)
        found.append(np.nanmean(stats.norm.logpdf(x, mean, sd) - model.observe(x).log_predictive))
    return found


def run() -> None:
    rows = []
    for segments in STREAMS:
        none, move = (
            np.max([losses(segments, method, seed) for seed in range(3)], axis=0)
            for method in ("none", "move")
        )
        rows += zip([f"N({m:g}, {s:g}²)" for m, s in segments], none, move, strict=True)
    report.table(["Segment", "none", "move"], rows, ".2f")
    report.target("the worst segment's loss", max(row[2] for row in rows), most=0.25)
