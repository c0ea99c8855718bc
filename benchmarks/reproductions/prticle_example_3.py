"""Dixit and Martin (2022), Example 3: mixing over all five parameters of a bivariate normal.

The paper has one data set, and does not give the ranges of its uniform initial distribution.
Its Dirichlet process was fitted by MCMC in R; ours is by particle learning.
"""

import time

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

COUNT, DATA_SETS = 500, 10
TRUTH = {
    "mean[0]": stats.norm(5, 3),
    "mean[1]": stats.norm(10, 3),
    "sd[0]²": stats.gamma(1),
    "sd[1]²": stats.gamma(5),
    "corr[0,1]": stats.beta(10, 5),
}
UNIFORM = {
    "mean": [{"dist": "uniform", "low": center - 10, "high": center + 10} for center in (5, 10)],
    # An sd that is Beta(2, 1) has a uniform square.
    "sd": [{"dist": "beta", "a": 2, "b": 1, "high": variance**0.5} for variance in (6, 15)],
}
WIDE = {"scale": [[10, 0], [0, 14]]}
# Each method's spec, and the paper's KL and seconds.
METHODS = {
    "PRticle filter, weights 1/(i + 1)": (
        {"parameters": UNIFORM, "weights": {"exponent": 1}},
        0.024,
        60,
    ),
    "PRticle filter, density preset": ({"parameters": UNIFORM, "preset": "density"}, "", ""),
    "dp": ({"method": "dp", "particles": 1000}, 0.006, 240),
    "dp, base as wide as the data": ({"method": "dp", "particles": 1000, "base": WIDE}, "", ""),
}


def components(count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    *means, first, second, correlation = (each.rvs(count, random) for each in TRUTH.values())
    cross = correlation * np.sqrt(first * second)
    return np.transpose(means), np.transpose([[first, cross], [cross, second]])


def draw(count: int, random: np.random.Generator) -> Floats:
    means, covariances = components(count, random)
    noise = np.linalg.cholesky(covariances) @ random.standard_normal((count, 2, 1))
    return means + noise[..., 0]


def true_log_density(x: Floats, random: np.random.Generator) -> Floats:
    """The means integrate out exactly, and the covariances by Monte Carlo."""
    covariances = components(1000, random)[1] + 9 * np.eye(2)
    logs = [stats.multivariate_normal([5, 10], each).logpdf(x) for each in covariances]
    return special.logsumexp(logs, axis=0) - np.log(len(logs))


def draw_quantiles(axes, name: str, model: Model) -> None:
    levels = np.linspace(0.02, 0.98, 49)
    parameters = model.mixing(levels).parameters
    for each, (label, truth) in zip(axes, TRUTH.items(), strict=True):
        found = np.array(list(parameters[label.removesuffix("²")].quantiles.values()))
        each.plot(truth.ppf(levels), found**2 if label.endswith("²") else found, label=name)


def run() -> None:
    random = np.random.default_rng(3)
    sets, test = [draw(COUNT, random) for _ in range(DATA_SETS)], draw(5000, random)
    truth = true_log_density(test, random)
    figure = Figure(figsize=(16, 3.6), layout="constrained")
    axes, rows = figure.subplots(1, len(TRUTH)), []
    for name, (spec, paper_divergence, paper_seconds) in METHODS.items():
        divergences, seconds = [], []
        for seed, x in enumerate(sets):
            start = time.perf_counter()
            model = Model({**spec, "dim": 2, "seed": seed})
            model.observe(x)
            seconds.append(time.perf_counter() - start)
            divergences.append(np.mean(truth - model.score(test).log_predictive))
        draw_quantiles(axes, name, model)
        ours = np.mean(divergences), min(divergences), max(divergences)
        rows.append([name, paper_divergence, *ours, paper_seconds, np.median(seconds)])
    report.table(
        ["method", "paper's KL", "KL", "least", "most", "paper's seconds", "seconds"], rows, ".2g"
    )
    for each, (label, distribution) in zip(axes, TRUTH.items(), strict=True):
        each.axline((distribution.median(),) * 2, slope=1, color="gray", linestyle=":")
        each.set(title=label, xlabel="true quantile")
    axes[0].set(ylabel="estimated quantile")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(report.figure_path("prticle_example_3"))
