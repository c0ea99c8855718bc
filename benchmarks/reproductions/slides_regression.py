"""Lopes, Carvalho, Polson and Taddy: a regression implied by a DP mixture, with its 90% band.

The priors are the slides'. They do not give the sample size; here it is 500.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

COUNT, DATA_SETS = 500, 8
GRID = np.linspace(-2, 2, 21)
# The slides' ν = 3 is df 6; and Ω, whose prior mean is 3 · 0.1·I, is half the scale.
BASE = {"mean": 0, "mean_covariance": 1.5, "kappa": 0.1, "df": 6, "scale": 0.6, "scale_df": 3}
SPEC = {"method": "dp", "dim": 2, "concentration": 2, "base": {**BASE, "learn": True}}


def regression(x: Floats) -> Floats:
    return 0.3 + 0.4 * x + 0.5 * np.sin(2.7 * x) + 1.1 / (1 + x**2)


def fit(seed: int) -> tuple[Floats, Model, Floats]:
    """The data, the model, and on the grid the posterior mean and its interval's ends."""
    random = np.random.default_rng(seed)
    x = random.standard_normal(COUNT)
    sd = np.where(random.random(COUNT) < stats.norm.cdf(x), 0.5, 0.25)
    data = np.column_stack([x, random.normal(regression(x), sd)])
    model = Model({**SPEC, "particles": 1000, "seed": seed})
    model.observe(data)
    found = [model.predictive([], q=[], given={0: at}, level=0.9) for at in GRID]
    return data, model, np.transpose([[each.mean, *each.mean_interval] for each in found])


def run() -> None:
    fits, truth = [fit(seed) for seed in range(DATA_SETS)], regression(GRID)
    means, lows, highs = np.moveaxis([curves for _, _, curves in fits], 1, 0)
    covered = ((lows <= truth) & (truth <= highs)).mean()
    report.table(
        ["data sets", "RMS error of the mean", "the band's mean width", "share of points covered"],
        [[DATA_SETS, np.sqrt(np.mean((means - truth) ** 2)), np.mean(highs - lows), covered]],
    )

    data, model, _ = fits[0]
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    xs, ys = np.linspace(-2.5, 2.5, 41), np.linspace(-2, 3.5, 80)
    densities = [model.predictive(ys, q=[], given={0: at}).density for at in xs]
    left.contourf(xs, ys, np.transpose(densities), 12, cmap="Greys")
    left.set(title="The conditional density", xlabel="x", ylabel="y")
    right.scatter(*data.T, s=3, color="gray")
    right.fill_between(GRID, lows[0], highs[0], color="r", alpha=0.3, label="90% band")
    right.plot(GRID, means[0], "r", label="posterior mean")
    right.plot(GRID, truth, "k--", label="truth")
    right.set(title="The regression", xlabel="x", xlim=(-2.5, 2.5))
    right.legend()
    figure.savefig(report.figure_path("slides_regression"))
