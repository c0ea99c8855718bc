"""Table 1 of Dixit and Martin (2022): the filter against predictive recursion by quadrature.

KL from the quadrature estimate's density to the filter's, on their Example 1: medians of 20 seeds.
"""

import itertools

import numpy as np
from scipy import stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats
from tests.support.oracle import gauss_legendre, quadrature_pr

SD = 0.5**0.5
PAPER = {
    (1, 100): 0.0063,
    (1, 300): 0.0001,
    (1, 500): 0.0003,
    (1, 1000): 0.0002,
    (2, 100): 0.06,
    (2, 300): 0.0326,
    (2, 500): 0.026,
    (2, 1000): 0.02,
}
_AXIS = np.linspace(-5, 15, 81)
_NODES, _RULE = gauss_legendre(0, 10, 80)


def example_1(dim: int, count: int, random: np.random.Generator) -> Floats:
    means = 10 * random.beta([10, 5][:dim], [5, 10][:dim], (count, dim))
    return random.normal(means, SD)


def example_1_spec(dim: int, **changes: object) -> dict[str, object]:
    parameters = {"mean": {"dist": "uniform", "low": 0, "high": 10}, "sd": SD}
    return {
        "dim": dim,
        "parameters": parameters if dim == 1 else {**parameters, "corr": 0},
        "weights": {"exponent": 1},
        "rebalance": {"method": "none"},
        **changes,
    }


def _by_quadrature(data: Floats) -> Floats:
    """The mixture density on the product grid of _AXIS."""

    def product(factors: list[Floats]) -> Floats:
        return factors[0] if len(factors) == 1 else np.outer(*factors)

    masses = quadrature_pr(
        data,
        lambda x: product([np.exp(-0.5 * ((each - _NODES) / SD) ** 2) for each in x]),
        lambda i: 1 / (i + 1),
        product([_RULE] * data.shape[1]),
    )
    kernel = stats.norm.pdf(_AXIS[:, np.newaxis], _NODES, SD)
    return np.ravel(kernel @ masses if data.shape[1] == 1 else kernel @ masses @ kernel.T)


def compare(dim: int, particles: int, sampling: str, seed: int) -> tuple[float, float]:
    """The KL, and the ESS."""
    data = example_1(dim, 500, np.random.default_rng(seed))
    model = Model(example_1_spec(dim, particles=particles, sampling=sampling, seed=seed))
    model.observe(data)
    exact = _by_quadrature(data)
    ours = model.score(np.array(list(itertools.product(_AXIS, repeat=dim)))).log_predictive
    divergence = np.sum(exact * (np.log(exact) - ours)) * (_AXIS[1] - _AXIS[0]) ** dim
    return float(divergence), model.attrition().ess


def run() -> None:
    rows = []
    for (dim, particles), paper in PAPER.items():
        (sobol, ess), (iid, _) = (
            np.median([compare(dim, particles, sampling, seed) for seed in range(20)], axis=0)
            for sampling in ("sobol", "iid")
        )
        rows.append((dim, particles, round(ess), sobol, iid, paper))
    report.table(["d", "Particles", "ESS", "Sobol", "iid", "The paper"], rows, ".2g")
    report.target("the KL at 1,000 Sobol particles, d = 1,", rows[3][3], most=1e-5)
    report.target("the KL at 1,000 Sobol particles, d = 2,", rows[7][3], most=2e-4)
