"""Quantiles from Prometheus's default buckets, beside its own linear interpolation."""

import time

import numpy as np

from benchmarks.support import report
from prstream import Model

EDGES = np.array([0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, np.inf])
LEVELS = [0.5, 0.9, 0.95, 0.99]
SHAPES = {
    "lognormal, σ 0.2": lambda r, n: r.lognormal(0, 0.2, n),
    "lognormal, σ 0.6": lambda r, n: r.lognormal(0, 0.6, n),
    "lognormal, σ 1.1": lambda r, n: r.lognormal(0, 1.1, n),
    "a fifth are slow": lambda r, n: np.where(
        r.random(n) < 0.8, r.lognormal(0, 0.35, n), r.lognormal(2, 0.5, n)
    ),
    "gamma": lambda r, n: r.gamma(2, 0.5, n),
    "Weibull": lambda r, n: r.weibull(1.2, n),
    "Pareto past a least time": lambda r, n: 0.5 + r.pareto(2.5, n),
    "log-logistic": lambda r, n: np.exp(r.logistic(0, 0.3, n)),
}
RUNS, SCRAPES, EACH = 12, 60, 1000


def histogram(values):
    return {"edges": EDGES, "counts": np.histogram(values, np.r_[0, EDGES])[0]}


def interpolated(counts):
    """As histogram_quantile does."""
    return np.interp(LEVELS, np.r_[0, np.cumsum(counts)[:-1] / counts.sum()], np.r_[0, EDGES[:-1]])


def quantiles(model, items):
    model.observe(items)
    return np.array(list(model.predictive([], q=LEVELS).quantiles.values()))


def errors(draw, random):
    x = np.exp(random.uniform(np.log(0.02), np.log(0.2))) * draw(random, SCRAPES * EACH)
    whole, scrapes = histogram(x), list(map(histogram, x.reshape(SCRAPES, EACH)))
    found = [
        interpolated(whole["counts"]),
        quantiles(Model({"preset": "histogram"}), scrapes),
        quantiles(Model({"preset": "histogram"}), [whole]),
    ]
    return np.abs(np.log(found / np.quantile(x, LEVELS))).mean(axis=1)


def accuracy():
    random = np.random.default_rng(1)
    rows = {
        name: np.mean([errors(draw, random) for _ in range(RUNS)], axis=0)
        for name, draw in SHAPES.items()
    }
    linear, streamed, at_once = rows["mean"] = np.mean(list(rows.values()), axis=0)
    header = ["Latency", "Linear interpolation", f"{SCRAPES} histograms", "Their sum"]
    report.table(header, [[name, *each] for name, each in rows.items()], ".3f")
    report.target("the error from a stream, over interpolation's", streamed / linear, most=1 / 3)
    report.target(
        "the error from one histogram, over interpolation's", at_once / linear, most=1 / 3
    )


def cost():
    random = np.random.default_rng(2)
    scrapes = [histogram(0.05 * random.lognormal(0, 1.1, EACH)) for _ in range(200)]
    seconds = {1: [], 1e3: [], 1e9: []}
    for _ in range(5):
        for factor, times in seconds.items():
            items = [{**each, "counts": each["counts"] * factor} for each in scrapes]
            model, start = Model({"preset": "histogram"}), time.process_time()
            model.observe(items)
            times.append((time.process_time() - start) / len(items))
    rows = [[f"{EACH * factor:.0e}", 1e3 * min(times)] for factor, times in seconds.items()]
    report.table(["Observations in each", "ms a histogram"], rows)
    report.target(
        "the cost at the most, over that at the fewest", rows[-1][1] / rows[0][1], most=1.5
    )


def following_change():
    """After the latency grows by a factor: how far p50 and p99 are off, some histograms later."""
    rows = []
    for each, factor in [(100, 3), (100, 100), (100_000, 3), (100_000, 100)]:
        random = np.random.default_rng(3)
        model = Model({"preset": "histogram", "weights": {"floor": 0.01}})
        model.observe([histogram(0.01 * random.lognormal(0, 0.6, each)) for _ in range(100)])
        truth = 0.01 * factor * np.exp(0.6 * np.array([0, 2.326]))
        offs = []
        for _ in range(20):
            item = histogram(0.01 * factor * random.lognormal(0, 0.6, each))
            offs.append(np.abs(np.log(quantiles(model, [item])[[0, 3]] / truth)).max())
        rows.append([each, factor, *(offs[after - 1] for after in (1, 2, 5, 20))])
    report.table(["Observations in each", "Factor", "After 1", "2", "5", "20"], rows, ".2f")


def run():
    accuracy()
    cost()
    following_change()
