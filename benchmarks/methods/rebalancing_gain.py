"""Held-out log density in many dimensions, with 4,096 particles and everything "auto".

longleaf is on the paper's scale (logit locations, log diameter; bounds widened by 1 m and 0.1 cm),
standardised: 460 trees to fit, 124 held out, 5 splits. The synthetic data are five normal
clusters with random covariances: 2,000 to fit, 2,000 held out, 2 seeds.
"""

import numpy as np
from scipy import special, stats

from benchmarks.support import report
from benchmarks.support.baselines import bayesian_mixture
from benchmarks.support.data import load
from prstream import Model
from prstream.numerics.arrays import Floats


def held_out(fit: Floats, test: Floats, method: str, seed: int) -> float:
    model = Model({"dim": fit.shape[1], "rebalance": {"method": method}, "seed": seed})
    model.observe(fit)
    return float(model.score(test).log_predictive.mean())


def longleaf() -> None:
    trees = load("longleaf").to_numpy()
    data = stats.zscore(np.c_[special.logit((trees[:, :2] + 1) / 202), np.log(trees[:, 2] - 1.9)])
    results = []
    for seed in range(5):
        fit, test = np.split(np.random.default_rng(seed).permutation(data), [460])
        ours = [held_out(fit, test, method, seed) for method in ("none", "student_t", "move")]
        results.append([*ours, bayesian_mixture(fit, 12, seed).score(test)])
    none, _, move, theirs = means = np.mean(results, axis=0)
    report.table(["longleaf: none", "student_t", "move", "scikit-learn"], [means], ".2f")
    report.target("the gain of move over none", move - none, least=0.1)
    report.target("the gain of move over scikit-learn", move - theirs, least=0.1)


def clusters(dim: int, seed: int) -> list[float]:
    random = np.random.default_rng(seed)
    covariances = stats.wishart(dim + 3, np.eye(dim) / (dim + 3)).rvs(5, random_state=random)
    parts = [stats.multivariate_normal(random.normal(0, 2, dim), each) for each in covariances]
    fit, test = np.split(random.permutation(np.vstack([p.rvs(800, random) for p in parts])), 2)
    truth = special.logsumexp([part.logpdf(test) for part in parts], axis=0).mean() - np.log(5)
    found = [held_out(fit, test, method, seed) for method in ("none", "move")]
    return [truth - each for each in [*found, bayesian_mixture(fit, 12, seed).score(test)]]


def run() -> None:
    rows = [
        (dim, dim * (dim + 3) // 2, *np.mean([clusters(dim, seed) for seed in range(2)], axis=0))
        for dim in (2, 3, 4, 5, 8)
    ]
    report.table(
        ["Dimensions", "Parameters", "Nats lost: none", "move", "scikit-learn"], rows, ".2f"
    )
    longleaf()
