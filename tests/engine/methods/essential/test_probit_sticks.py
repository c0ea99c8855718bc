import numpy as np
import pytest

from benchmarks.support.simulations import shifting_weights
from prstream import InvalidSpecError, Model
from tests.support.partitions import dirichlet_process, enumerated, normal_evidence

BASE = {"mean": 0, "kappa": 0.1, "df": 4, "scale": 1}


def sticks(**spec):
    return Model({"method": "probit_sticks", **spec})


@pytest.mark.parametrize("dim", [1, 2])
def test_with_no_covariates_and_many_components_it_is_a_dirichlet_process(dim):
    x = np.array([[-1.2, 3.9, -0.7, 4.4, 0.1, 3.1, -1.9], [0.5, 2, 0, 1.5, -0.3, 2.2, 0.4]]).T[
        :, :dim
    ]
    shared = {"base": BASE, "dim": dim, "particles": 10_000}
    ours, process = sticks(components=25, **shared), Model({"method": "dp", **shared})
    ours.observe(x)
    process.observe(x)
    log_evidence, _ = enumerated(
        len(x),
        dirichlet_process(1),
        lambda at: normal_evidence(x[at], np.zeros(dim), 0.1, 4, np.eye(dim)),
    )
    assert ours.describe().log_evidence == pytest.approx(log_evidence, abs=0.05)
    grid = np.linspace(-4, 7, 12)
    np.testing.assert_allclose(ours.predictive(grid).cdf, process.predictive(grid).cdf, atol=0.006)


def test_the_weights_follow_a_covariate_in_any_units():
    z, x = shifting_weights(np.random.default_rng(0), 400)
    plain, moved = sticks(covariates=1, particles=256), sticks(covariates=1, particles=256)
    first, second = (
        plain.observe(x, covariates=z),
        moved.observe(x / 1024, covariates=1e6 * (z + 50)),
    )
    np.testing.assert_allclose(
        second.log_predictive - np.log(1024), first.log_predictive, atol=1e-6
    )
    low, high = (plain.predictive([-2, 2.5], covariates=[at]).cdf for at in (-1.8, 1.8))
    assert low[0] > 0.85
    assert high[1] < 0.15


def test_it_says_when_there_are_too_few_components():
    model = sticks(components=2, particles=32)
    model.observe(shifting_weights(np.random.default_rng(0), 100)[1])
    assert "Raise components" in model.describe().warnings[0]


def test_a_base_that_is_to_be_learned_is_refused():
    with pytest.raises(InvalidSpecError, match="only dp and finite"):
        sticks(base={"learn": True})


@pytest.mark.parametrize(
    "start", [np.zeros(60), np.r_[0, 1, 1e5, [0, 1] * 28, 0]], ids=["still", "a glitch"]
)
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_covariate_whose_warm_up_misleads_is_learned_all_the_same(start, unit):
    random = np.random.default_rng(0)
    z = np.r_[start, random.integers(2, size=340)]
    model = sticks(covariates=1, particles=128)
    model.observe(
        random.normal(np.where(random.random(400) < 0.1 + 0.8 * z, 9, 0)), covariates=z * unit
    )
    found = [model.predictive([4.5], q=[], covariates=[at]).cdf[0] for at in (0, unit)]
    np.testing.assert_allclose(found, [0.9, 0.1], atol=0.08)
