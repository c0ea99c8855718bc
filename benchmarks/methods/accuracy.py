"""One pass of the `density` preset against scikit-learn's BayesianGaussianMixture.

KL from each Marron–Wand density to the estimate from 5,000 points: geometric means of 3 seeds.
"""

import numpy as np
from scipy.stats import gmean

from benchmarks.support import marron_wand, report
from benchmarks.support.baselines import bayesian_mixture
from prstream import Model


def divergences(name: str, seed: int) -> tuple[float, float]:
    data = marron_wand.draw(name, 5000, np.random.default_rng(seed))
    model = Model({"preset": "density", "seed": seed})
    model.observe(data)
    ours = model.score(marron_wand.GRID).log_predictive
    theirs = bayesian_mixture(data, 12, seed).score_samples(marron_wand.GRID[:, np.newaxis])
    return marron_wand.divergence(name, ours), marron_wand.divergence(name, theirs)


def run() -> None:
    rows = []
    for name in marron_wand.DENSITIES:
        ours, theirs = gmean([divergences(name, seed) for seed in range(3)])
        rows.append((name, ours, theirs, ours / theirs))
    report.table(["Density", "prstream", "scikit-learn", "Ratio"], rows, ".2g")
    report.target("the geometric mean ratio", gmean([row[3] for row in rows]), most=0.8)
