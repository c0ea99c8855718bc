"""Lopes, Carvalho, Polson and Taddy: a DP mixture of normals, against a collapsed Gibbs sampler.

There are 500·d observations in d dimensions. Each repeat is a new order of the same data, and
both methods have the same base. The slides give only box plots.
"""

import time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.support import clustered, report
from prstream.numerics.arrays import Floats

REPEATS = {2: 10, 5: 10, 10: 5, 25: 3}
SWEEPS = 40
HELD_OUT = 500


def both(x: Floats, held_out: Floats, seed: int) -> list[float]:
    """For particle learning and then Gibbs sampling: the score, the clusters and the seconds."""
    start = time.perf_counter()
    model = clustered.fitted(x, seed=seed)
    middle = time.perf_counter()
    base = model.describe().chosen["base"]
    scores, sampled_count = clustered.collapsed_gibbs(x, held_out, base, SWEEPS, seed)
    stop = time.perf_counter()
    count = sum(int(number) * chance for number, chance in model.clusters().count.items())
    score = model.score(held_out).log_predictive.mean()
    return [score, scores.mean(), count, sampled_count, middle - start, stop - middle]


def draw_fit(axes, x: Floats) -> None:
    first, second = np.meshgrid(*np.linspace(x.min(axis=0) - 1, x.max(axis=0) + 1, 80).T)
    scores = clustered.fitted(x, particles=1000).score(np.c_[first.ravel(), second.ravel()])
    axes.scatter(*x.T, s=2, color="gray")
    axes.contour(first, second, np.exp(scores.log_predictive).reshape(first.shape), 10)
    axes.set(title="d = 2")


def draw_marginal(axes, x: Floats) -> None:
    found = clustered.fitted(x).predictive()
    axes.hist(x[:, 0], 60, density=True, color="lightgray")
    axes.plot(found.x, found.density, "r")
    axes.set(title="d = 25, first coordinate")


def run() -> None:
    figure = Figure(figsize=(15, 6), layout="constrained")
    axes = figure.subplots(2, 5)
    both(*np.random.default_rng(0).normal(size=(2, 60, 2)), 0)  # compiles
    rows = []
    for column, (dim, repeats) in enumerate(REPEATS.items()):
        random = np.random.default_rng([dim, 7])
        x, truth = clustered.draw(dim, 500 * dim + HELD_OUT, random)
        train, test = x[:-HELD_OUT], x[-HELD_OUT:]
        found = np.array([both(random.permutation(train), test, seed) for seed in range(repeats)])
        rows.append([dim, truth[-HELD_OUT:].mean(), *found.mean(axis=0)])
        for row, what in enumerate(("held-out log density", "clusters")):
            axes[row, column].boxplot(found[:, 2 * row : 2 * row + 2], tick_labels=["PL", "Gibbs"])
            axes[row, column].set(title=f"d = {dim}: {what}")
        if dim == 2:
            draw_fit(axes[0, 4], train)
    draw_marginal(axes[1, 4], train)
    measures = ("held-out nats", "clusters", "seconds")
    header = [f"{each}, {method}" for each in measures for method in ("PL", "Gibbs")]
    report.table(["d", "truth", *header], rows, ".2f")
    figure.savefig(report.figure_path("slides_dp"))
