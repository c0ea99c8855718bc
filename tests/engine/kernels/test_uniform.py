"""The uniform kernel and the monotone preset."""

import numpy as np
import pytest
from scipy import stats

from prstream import InvalidObservationError, InvalidSpecError, Model
from tests.support.specs import discrete, uniform

STILL = {"preset": "monotone", "rebalance": {"method": "none"}}


def uniform_kernel(**parameters):
    return Model({"kernel": "uniform", "parameters": parameters})


def exponentials(count):
    return np.random.default_rng(0).exponential(size=count)


def test_gamma_edges_give_the_exponential_density():
    x = np.array([0.01, 0.5, 2, 5])
    found = uniform_kernel(edge={"dist": "gamma", "shape": 2, "rate": 1}).predictive(x)
    np.testing.assert_allclose(found.density, np.exp(-x), rtol=0.02)
    np.testing.assert_allclose(found.cdf, stats.expon.cdf(x), rtol=0.02)
    assert found.mean == pytest.approx(1, rel=1e-3)


def test_both_ends_are_included_on_either_side():
    found = uniform_kernel(mode=1, edge=discrete(-1, 5)).predictive([-1.01, -1, 1, 5, 5.01])
    np.testing.assert_allclose(found.density, [0, 1 / 4, 3 / 8, 1 / 8, 0])
    np.testing.assert_allclose(found.cdf, [0, 0, 0.5, 1, 1])


def test_the_preset_gives_a_decreasing_density_that_is_right_at_zero():
    model = Model({"preset": "monotone"})
    model.observe(exponentials(3000))
    x = np.linspace(0, 8, 400)
    density = model.predictive(x).density
    assert (np.diff(density) <= 0).all()
    assert density[0] == pytest.approx(1, rel=0.25)
    assert np.trapezoid(abs(density - np.exp(-x)), x) < 0.08
    assert model.predictive(0).cdf[0] < 1e-6


def test_edges_on_both_sides_give_a_unimodal_density():
    model = uniform_kernel(mode=10)
    model.observe(np.random.default_rng(0).normal(10, 2, 3000))
    x = np.linspace(2, 18, 400)
    density = model.predictive(x).density
    assert (np.diff(density[:200]) >= 0).all()
    assert (np.diff(density[200:]) <= 0).all()
    assert np.trapezoid(abs(density - stats.norm.pdf(x, 10, 2)), x) < 0.15


def test_the_support_reaches_a_million_times_the_maximum():
    model = Model({"preset": "monotone"})
    model.observe(exponentials(500))
    first, *_, last = model.observe(np.full(20, 1e7)).log_predictive
    assert -80 < first < last
    assert last > -22


@pytest.mark.parametrize("particles", [1, 256])
@pytest.mark.parametrize("place", [3, 70])
@pytest.mark.parametrize("value", [1e300, -1e300, -2, 0, 5e-324])
def test_auto_refuses_no_value(particles, place, value):
    values, model = exponentials(80), Model({"preset": "monotone", "particles": particles})
    values[place] = value
    assert np.isfinite(model.observe(values, include="posterior").log_predictive[50:]).all()
    assert np.isfinite(model.predictive().density).all()


@pytest.mark.parametrize(
    "values",
    [np.zeros(200), np.floor(exponentials(2000)), np.r_[np.ceil(exponentials(50)), [0] * 500]],
)
def test_ties_at_the_mode_leave_the_density_finite(values):
    model = Model({"preset": "monotone"})
    model.observe(values)
    assert model.predictive(0).density[0] <= 2


@pytest.mark.parametrize("unit", [1e-9, -1, 1e12])
def test_units_change_nothing(unit):
    values, plain, scaled = exponentials(200), Model(STILL), Model(STILL)
    expected = plain.observe(values).log_predictive - np.log(abs(unit))
    tolerance = 1e-9 if unit > 0 else 0.1  # mirrored particles are other particles
    np.testing.assert_allclose(scaled.observe(unit * values).log_predictive, expected, 0, tolerance)


def test_a_bounded_spec_takes_every_value_up_to_its_bound_and_none_past_it():
    model = uniform_kernel(edge=uniform(0, 10))
    model.observe(np.r_[exponentials(100), 10])
    model.rebalance()
    assert np.isfinite(model.refit(2).log_likelihood)
    for wrong in (10.001, -0.001):
        with pytest.raises(InvalidObservationError, match="zero probability"):
            model.observe(wrong)


def test_an_edge_on_the_mode_is_refused():
    with pytest.raises(InvalidSpecError, match=r"parameters\.edge: can equal the mode"):
        uniform_kernel(edge=discrete(0, 1))


def test_a_resolution_is_refused():
    with pytest.raises(InvalidSpecError, match=r"^resolution: "):
        Model({"preset": "monotone", "resolution": 1})
