"""`dp` on the slides' clustered data: its accuracy against scikit-learn, its speed and memory."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.support import clustered, report, timing
from benchmarks.support.baselines import bayesian_mixture

SEEDS = range(100, 105)
HELD_OUT = 1000


def accuracy() -> None:
    rows = []
    for dim in (2, 5, 10):
        scores = []
        for seed in SEEDS:
            x, truth = clustered.draw(dim, 500 * dim + HELD_OUT, np.random.default_rng([dim, seed]))
            train, test = x[:-HELD_OUT], x[-HELD_OUT:]
            ours = clustered.fitted(train, seed=seed).score(test).log_predictive.mean()
            theirs = max(bayesian_mixture(train, each, seed).score(test) for each in (20, 40))
            scores.append([truth[-HELD_OUT:].mean(), ours, theirs])
        gains = np.subtract(*np.transpose(scores)[1:]) / dim
        rows.append([dim, *np.mean(scores, axis=0), gains.mean(), gains.min()])
    print(f"Held-out nats a point over {len(SEEDS)} data sets. scikit-learn is given the better")
    print("held-out score of 20 and 40 components.")
    header = ["d", "truth", "dp", "scikit-learn", "gain a dimension", "least gain"]
    report.table(header, rows, ".3f")
    for dim, *_, least in rows:
        report.target(f"the least gain a dimension at d = {dim}", least, least=-0.05)


def speed() -> None:
    sets = [clustered.draw(2, 1000, np.random.default_rng([2, seed]))[0] for seed in SEEDS]
    pairs = [(x, clustered.fitted(x).describe().chosen["base"]) for x in sets]

    def singly() -> None:
        for x, base in pairs:
            model = clustered.fitted(x[:0], base=base)
            for value in x:
                model.observe(value)

    seconds = timing.fastest(
        lambda: [clustered.fitted(x, base=base) for x, base in pairs],
        singly,
        lambda: [clustered.numpy_particle_learning(x, base, 500, 0) for x, base in pairs],
        rounds=3,
    )
    rates = [1000 * len(sets) / each for each in seconds]
    names = ["dp, in a batch", "dp, one call each", "vectorised NumPy"]
    report.table(
        ["d = 2, 500 particles", "observations a second"], zip(names, rates, strict=True), ",.0f"
    )
    report.target("observations a second at d = 2", rates[0], least=2000)
    report.target("the speed over NumPy's", rates[0] / rates[2], least=10)


def _large_fit() -> tuple[float, float]:
    """Seconds, and the process's peak megabytes."""
    x, _ = clustered.draw(25, 12_500, np.random.default_rng([25, SEEDS[0]]))
    start = time.perf_counter()
    clustered.fitted(x)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return time.perf_counter() - start, peak


def run() -> None:
    # In a fresh process, and before this one has grown, so that the peak is the fit's own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes = pool.submit(_large_fit).result()
    report.target("seconds for 12,500 observations at d = 25", seconds, most=120)
    report.target("the process's peak megabytes at d = 25", megabytes, most=2000)
    speed()
    accuracy()
