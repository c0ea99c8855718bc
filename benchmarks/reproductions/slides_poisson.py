"""Lopes, Carvalho, Polson and Taddy: a mixture of four Poissons, and the Bayes factor of 3 to 4.

The slides give a figure but neither their rates nor their numbers, so the rates here are ours.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

RATES, SHARES, COUNT = np.array([1, 6, 15, 30]), np.array([0.3, 0.3, 0.25, 0.15]), 300
BASE = {"shape": 1, "rate": 0.1}
GRID = np.arange(50)


def compared(x: Floats, particles: int, seed: int) -> Model:
    members = {str(count): {"method": "finite", "components": count} for count in (3, 4)}
    shared = {"kernel": "poisson", "base": BASE, "particles": particles, "seed": seed}
    model = Model({"method": "ensemble", "members": members, **shared})
    model.observe(x)
    return model


def log_bayes_factor(model: Model) -> float:
    members = model.members().members
    return members["3"].log_evidence - members["4"].log_evidence


def gibbs_predictive(x: Floats, random: np.random.Generator, sweeps: int = 4000) -> Floats:
    """By data augmentation, with the same priors."""
    rates, shares = np.quantile(x, [0.125, 0.375, 0.625, 0.875]) + 0.5, np.full(4, 0.25)
    kept = []
    for _ in range(sweeps):
        logs = np.log(shares) + np.outer(x, np.log(rates)) - rates
        labels = (logs + random.gumbel(size=logs.shape)).argmax(axis=1)
        sizes, sums = np.bincount(labels, minlength=4), np.bincount(labels, x, 4)
        rates = random.gamma(BASE["shape"] + sums, 1 / (BASE["rate"] + sizes))
        shares = random.dirichlet(1 + sizes)
        kept.append([rates, shares])
    rates, shares = np.moveaxis(kept[sweeps // 4 :], 1, 0)
    return (stats.poisson.pmf(GRID[:, None, None], rates) * shares).sum(axis=2).mean(axis=1)


def run() -> None:
    random = np.random.default_rng(0)
    x = random.poisson(random.choice(RATES, COUNT, p=SHARES))
    factors = {
        particles: [log_bayes_factor(compared(x, particles, seed)) for seed in range(20)]
        for particles in (1000, 10_000)
    }
    report.table(
        ["particles", "log Bayes factor of 3 to 4", "its sd over 20 seeds", "least", "most"],
        [
            [key, np.mean(each), np.std(each, ddof=1), min(each), max(each)]
            for key, each in factors.items()
        ],
    )
    ours = compared(x, 10_000, 0).predictive(GRID, member="4").density
    sampled = gibbs_predictive(x, random)
    report.target("the largest log Bayes factor of 3 to 4", max(factors[10_000]), most=0)
    report.target("total variation from Gibbs sampling", abs(ours - sampled).sum() / 2, most=0.02)

    figure = Figure(figsize=(12, 3.5), layout="constrained")
    data, fits, spread = figure.subplots(1, 3)
    data.hist(x, np.arange(-0.5, 50), color="gray")
    data.set(title=f"{COUNT} counts")
    fits.plot(GRID, stats.poisson.pmf(GRID[:, None], RATES) @ SHARES, "g", label="truth")
    fits.plot(GRID, sampled, "b", label="Gibbs sampling")
    fits.plot(GRID, ours, "r--", label="particle learning")
    fits.set(title="Predictive probability")
    fits.legend()
    spread.boxplot(list(factors.values()), tick_labels=list(factors))
    spread.set(title="log Bayes factor of 3 to 4, over seeds", xlabel="particles")
    figure.savefig(report.figure_path("slides_poisson"))
