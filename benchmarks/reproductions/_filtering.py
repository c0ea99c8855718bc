"""What the slides' two examples with a hidden state share: runs, their coverage, and a figure."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

RUNS, EVERY = 50, 5

Simulate = Callable[[np.random.Generator], tuple[Floats, Floats]]


def one_run(
    spec: Mapping[str, Any], simulate: Simulate, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Every few items: n, the true state, and the 5%, 50% and 95% of it and of each parameter."""
    states, x = simulate(np.random.default_rng(seed))
    model, counts, found = Model({**spec, "seed": seed}), [], []
    for n in range(EVERY, len(x) + 1, EVERY):
        if model.observe(x[n - EVERY : n]).status == "ready":
            levels = [0.05, 0.5, 0.95]
            summaries = model.state(levels).state | model.mixing(levels).parameters
            counts.append(n)
            found.append([list(each.quantiles.values()) for each in summaries.values()])
    return np.array(counts), states[np.array(counts) - 1], np.array(found)


def reproduce(
    name: str, spec: Mapping[str, Any], simulate: Simulate, truth: Mapping[str, float]
) -> None:
    runs = [one_run(spec, simulate, seed) for seed in range(RUNS)]
    inside = [(each[:, 0, 0] <= states) & (states <= each[:, 0, 2]) for _, states, each in runs]
    last, rows = np.array([each[-1, 1:] for *_, each in runs]), []
    for (label, value), (low, middle, high) in zip(
        truth.items(), last.transpose(1, 2, 0), strict=True
    ):
        covered = np.mean((low <= value) & (value <= high))
        rows.append([label, value, np.median(middle), np.median(high - low), covered])
    report.table(["Parameter", "Truth", "Median at the end", "Width of 90%", "Coverage"], rows)
    report.target("the coverage of the state", np.mean(inside), least=0.85, most=0.95)

    counts, states, found = runs[0]
    figure = Figure(figsize=(12, 3), layout="constrained")
    panels = zip(
        figure.subplots(1, 1 + len(truth)), {"state": states, **truth}.items(), strict=True
    )
    for at, (ax, (label, true)) in enumerate(panels):
        ax.fill_between(counts, found[:, at, 0], found[:, at, 2], color="0.8", linewidth=0)
        ax.plot(counts, found[:, at, 1], "k", counts, np.broadcast_to(true, len(counts)), "r")
        ax.set(title=label, xlabel="observations")
    figure.savefig(report.figure_path(name))
