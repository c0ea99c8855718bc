"""Initial distributions, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from prstream import Model
from prstream.kernels.initial import FARTHEST_Z, Spread
from prstream.spec.distributions import WideLocation, WideScale
from tests.support.specs import discrete, uniform


def particles_of(mean, **spec):
    return Model({"parameters": {"mean": mean, "sd": 1}, **spec}).particles()


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        (uniform(-1, 3), stats.uniform(-1, 4)),
        ({"dist": "loguniform", "low": 0.1, "high": 50}, stats.loguniform(0.1, 50)),
        ({"dist": "normal", "mean": 2, "sd": 3}, stats.norm(2, 3)),
        ({"dist": "lognormal", "log_mean": 1, "log_sd": 0.5}, stats.lognorm(0.5, scale=np.e)),
        ({"dist": "student_t", "df": 3, "loc": 1, "scale": 2}, stats.t(3, 1, 2)),
        ({"dist": "gamma", "shape": 2, "rate": 4}, stats.gamma(2, scale=0.25)),
        ({"dist": "beta", "a": 10, "b": 5, "high": 10}, stats.beta(10, 5, scale=10)),
    ],
)
def test_sobol_particles_are_stratified(given, reference):
    assert stats.kstest(particles_of(given).values["mean"], reference.cdf).statistic <= 1.01 / 4096


def test_iid_particles_are_a_random_sample():
    result = stats.kstest(particles_of(uniform(0, 1), sampling="iid").values["mean"], "uniform")
    assert 0.01 < result.pvalue < 0.999


def test_atoms_take_their_share():
    mean = {**uniform(1, 2), "atoms": [{"at": 0, "mass": 0.5}, {"at": 1.5, "mass": 0.2}]}
    model = Model({"parameters": {"mean": mean, "sd": 1}})
    atoms = model.mixing().parameters["mean"].atoms
    assert {atom.at: atom.mass for atom in atoms} == pytest.approx({0: 0.5, 1.5: 0.2}, abs=1e-3)
    assert model.mixing_probability(low=1, high=1.5).probability == pytest.approx(0.35, abs=2e-3)
    smooth = model.mixing_density()
    assert np.trapezoid(smooth.density, smooth.grid) == pytest.approx(0.3, abs=1e-3)
    np.testing.assert_allclose(smooth.density, 0.3, rtol=0.03)


def test_discrete_parameters_make_their_grid_in_the_order_given():
    sd = {"dist": "discrete", "values": [2, 1], "masses": [3, 1]}
    particles = Model({"parameters": {"mean": discrete(5, 0), "sd": sd}}).particles()
    assert particles.values["mean"].tolist() == [5, 5, 0, 0]
    assert particles.values["sd"].tolist() == [2, 1, 2, 1]
    assert particles.masses.tolist() == [0.375, 0.125, 0.375, 0.125]


@pytest.mark.parametrize("eta", [1, 3])
def test_lkj_correlations_have_their_beta_marginals(eta):
    parameters = {"mean": 0, "sd": 1, "corr": {"dist": "lkj", "eta": eta}}
    values = Model({"dim": 4, "parameters": parameters}).particles().values
    assert len(values) == 6
    marginal = stats.beta(eta + 1, eta + 1, loc=-1, scale=2)
    for entries in values.values():
        assert stats.kstest(entries, marginal.cdf).statistic < 0.015


def test_the_extra_tail_particles_are_weighted_back_to_the_initial_distribution():
    # With weights this small, the masses stay where they began.
    model = Model({"parameters": {"sd": 1}, "weights": {"scale": 1e-12}, "warmup": 2})
    model.observe([-1, 1])
    for z in (1, 2, 3.5):
        found = model.mixing_probability(low=np.sinh(np.sinh(z))).probability
        assert found == pytest.approx(stats.norm.sf(z), rel=0.25 if z > 3 else 0.02)


@pytest.mark.parametrize(
    "distribution", [WideLocation(center=5, spread=0.1), WideScale(median=3, log_spread=1.6)]
)
def test_a_value_leads_back_to_its_coordinate(distribution):
    piece, z = Spread("any", distribution, (-1e150, 1e150)), np.linspace(-5, 5, 41)
    np.testing.assert_allclose(piece.coordinate_of(piece.continuous(z)), z, atol=1e-12)
    assert piece.coordinate_of(np.array([-np.inf, 1e200])).tolist() == [-FARTHEST_Z, FARTHEST_Z]
