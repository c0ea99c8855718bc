"""Lopes, Carvalho, Polson and Taddy: the lasso's running Bayes factor against a normal prior.

The signals and the priors are the slides'. They do not give their noise, so there are 50 draws of
it, each beside quadrature over τ. Coverage is over 50 runs from the lasso's prior.
"""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats
from tests.support.signals import exact

SIGNALS = np.array([0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0, 1])
SCALES, RUNS = {"laplace": 1, "normal": 3}, 50


def spec_for(prior: str, seed: int) -> dict[str, object]:
    scale = {"shape": 2, "scale": SCALES[prior]}
    return {"method": "lasso", "prior": prior, "scale": scale, "seed": seed}


def factors(seed: int) -> Floats:
    """(2, items) the log Bayes factor so far: by particles, and exactly."""
    x = np.random.default_rng(seed).normal(SIGNALS)
    ours = [Model(spec_for(prior, seed)).observe(x).log_predictive.cumsum() for prior in SCALES]
    true = [exact(prior, 2, scale, x)[0] for prior, scale in SCALES.items()]
    return np.array([np.subtract(*ours), np.subtract(*true)])


def covered(seed: int) -> list[float]:
    """The share of signals inside their 95% intervals, and whether τ is inside its 90% one."""
    random, model = np.random.default_rng(seed), Model(spec_for("laplace", seed))
    signals = random.laplace(0, scale := random.gamma(2) ** -0.5, 200)
    posteriors = model.observe(random.normal(signals), include="posterior").posterior
    low, high = np.transpose(
        [[each["mean"].quantiles[q] for q in (0.025, 0.975)] for each in posteriors]
    )
    least, most = model.mixing([0.05, 0.95]).parameters["scale"].quantiles.values()
    return [np.mean((low <= signals) & (signals <= high)), least <= scale <= most]


def run() -> None:
    ours, true = np.array([factors(seed) for seed in range(RUNS)]).transpose(1, 0, 2)
    of_signals, of_scale = np.mean([covered(seed) for seed in range(RUNS)], axis=0)
    header = ["Mean log Bayes factor", "Exactly", "Coverage of θ by 95%", "Of τ by 90%"]
    report.table(header, [[ours[:, -1].mean(), true[:, -1].mean(), of_signals, of_scale]])
    report.target("the largest error in a log Bayes factor", np.abs(ours - true).max(), most=0.1)

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    ax, counts = figure.add_subplot(), np.arange(1, len(SIGNALS) + 1)
    ax.plot(counts, ours.T, color="0.85", linewidth=0.6)
    ax.plot(counts, ours.mean(axis=0), "k", label="particle learning")
    ax.plot(counts, true.mean(axis=0), "r--", label="quadrature")
    ax.set(xlabel="observations", ylabel="log Bayes factor of the lasso")
    ax.legend()
    figure.savefig(report.figure_path("slides_lasso"))
