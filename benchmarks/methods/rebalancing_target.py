"""Whether rebalancing leaves the estimator as it was.

Example 1 of Dixit and Martin (2022), 65,536 particles, ten forced rebalances, 5 seeds: the mixing
distribution against recursion by quadrature. Then the sorted galaxy velocities, refitted.
"""

import numpy as np
from scipy import stats

from benchmarks.methods.quadrature import SD, example_1, example_1_spec
from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from tests.support.oracle import gauss_legendre, quadrature_pr

PARTICLES = 65_536


def errors(method: str, seed: int) -> tuple[float, float, float]:
    """The error in the mean, the ratio of sds, and the largest error in the cdf."""
    data = example_1(1, 500, np.random.default_rng(seed))
    model = Model(example_1_spec(1, particles=PARTICLES, seed=seed))
    for part in np.split(data, 10):
        model.observe(part)
        model.rebalance(method)
    nodes, rule = gauss_legendre(0, 10, 1000)
    masses = quadrature_pr(
        data, lambda x: stats.norm.pdf(x, nodes, SD), lambda i: 1 / (i + 1), rule
    )
    mean, found = nodes @ masses, model.mixing().parameters["mean"]
    cdf = [model.mixing_probability(high=node).probability for node in nodes[::10]]
    gap = np.abs(cdf - (np.cumsum(masses) - masses / 2)[::10]).max()
    return abs(found.mean - mean), found.sd / np.sqrt((nodes - mean) ** 2 @ masses), gap


def run() -> None:
    rows = [
        (method, *np.mean([errors(method, seed) for seed in range(5)], axis=0))
        for method in ("move", "student_t")
    ]
    report.table(["Method", "Error in the mean", "Ratio of sds", "Largest cdf error"], rows, ".4f")
    # The 95% point of the Kolmogorov distance, for a sample of this size.
    report.target("the largest cdf error of move", rows[0][3], most=round(1.36 / PARTICLES**0.5, 4))

    velocities, model = load("galaxies")["velocity"], Model({"preset": "density"})
    model.observe(velocities)
    refitted = model.refit().log_likelihood
    for _ in range(10):
        model.rebalance()
    change = abs(model.score(velocities).log_predictive.sum() - refitted)
    report.target("the change in a refit's log-likelihood after ten rebalances", change, most=1)
