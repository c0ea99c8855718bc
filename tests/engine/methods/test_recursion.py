"""The tuned filter against the paper's algorithm, with SciPy's densities."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from prstream import Model
from tests.support.oracle import algorithm_1, gauss_legendre, quadrature_pr
from tests.support.specs import LOCATION_SCALE, uniform


def assert_follows_algorithm_1(model, scored, data, kernel, weight=lambda i: (i + 1) ** -0.67):
    masses = model.particles().masses
    delta, constants = algorithm_1(data, kernel, weight, len(masses))
    np.testing.assert_allclose(masses, delta / len(masses), rtol=1e-9)
    np.testing.assert_allclose(scored.log_predictive, np.log(constants), rtol=1e-9, atol=1e-11)
    assert scored.ess == pytest.approx(delta.sum() ** 2 / (delta**2).sum())
    assert model.describe().log_evidence == pytest.approx(np.log(constants).sum())


def make(**spec):
    return Model({**LOCATION_SCALE, "rebalance": {"method": "none"}, **spec})


@pytest.mark.parametrize("particles", [1, 7, 1000])
@pytest.mark.parametrize("sampling", ["sobol", "iid"])
def test_location_scale(particles, sampling):
    data = np.random.default_rng(1).normal(size=300)
    weights = {"exponent": 0.8, "scale": 0.9, "offset": 3, "floor": 0.02}
    model = make(particles=particles, sampling=sampling, weights=weights)
    values = model.particles().values
    assert_follows_algorithm_1(
        model,
        model.observe(data),
        data,
        lambda x: stats.norm.pdf(x, values["mean"], values["sd"]),
        lambda i: max(0.9 * (i + 3) ** -0.8, 0.02),
    )


def test_standard_errors_and_resolution_add_to_the_variance():
    random = np.random.default_rng(2)
    data, se = random.normal(size=100), random.choice([0, 0.3, 2], 100)
    model = make(resolution=0.5)
    values = model.particles().values

    def kernel(item):
        sd = np.sqrt(values["sd"] ** 2 + item[1] ** 2 + 0.5**2 / 12)
        return stats.norm.pdf(item[0], values["mean"], sd)

    assert_follows_algorithm_1(
        model, model.observe(data, se=se), zip(data, se, strict=True), kernel
    )


@pytest.mark.parametrize("corr", [0, "auto"])
@pytest.mark.parametrize("dim", [2, 4])
def test_vectors_with_transforms_and_rounding(dim, corr):
    data = np.random.default_rng(3).uniform(2, 9, size=(20, dim))
    model = make(
        dim=dim,
        particles=300,
        parameters={"mean": uniform(-2, 8), "sd": uniform(1, 3), "corr": corr},
        transform=[
            {"type": "log", "shift": 1},
            {"type": "logit", "low": 0, "high": 10},
            None,
            None,
        ][:dim],
        resolution=0.5,
    )
    values = model.particles().values

    def kernel(x):
        y = np.r_[np.log(x[0] - 1), np.log(x[1] / (10 - x[1])), x[2:]]
        slope = np.r_[1 / (x[0] - 1), 10 / (x[1] * (10 - x[1])), np.ones(dim - 2)]
        densities = []
        for t in range(300):
            sd = np.hypot([values[f"sd[{j}]"][t] for j in range(dim)], 0.5 * slope / 12**0.5)
            matrix = np.eye(dim)
            for i, j in combinations(range(dim), 2) if corr else []:
                matrix[i, j] = matrix[j, i] = values[f"corr[{i},{j}]"][t]
            mean = [values[f"mean[{j}]"][t] for j in range(dim)]
            densities.append(stats.multivariate_normal.pdf(y, mean, matrix * np.outer(sd, sd)))
        return np.array(densities) * slope.prod()

    assert_follows_algorithm_1(model, model.observe(data), data, kernel)


def test_particles_approximate_recursion_by_quadrature():
    random = np.random.default_rng(4)
    data = random.normal(10 * random.beta(10, 5, 500), 0.7)
    nodes, rule = gauss_legendre(0, 10, 200)
    masses = quadrature_pr(
        data, lambda x: stats.norm.pdf(x, nodes, 0.7), lambda i: 1 / (i + 1), rule
    )
    model = make(
        parameters={"mean": uniform(0, 10), "sd": 0.7}, particles=1024, weights={"exponent": 1}
    )
    model.observe(data)
    x = np.linspace(2, 10, 9)
    exact = stats.norm.pdf(x[:, None], nodes, 0.7) @ masses
    np.testing.assert_allclose(model.predictive(x).density, exact, rtol=1e-3)
    assert model.mixing().parameters["mean"].mean == pytest.approx(nodes @ masses, rel=1e-4)


def test_a_starved_particle_recovers():
    spec = {"mean": {"dist": "discrete", "values": [0, 100]}, "sd": 1}
    model = make(parameters=spec, weights={"floor": 0.5})
    model.observe(np.zeros(2000))
    assert 0 < model.particles().masses[1] < 1e-200
    model.observe(100)
    assert model.particles().masses[1] == pytest.approx(0.5)
