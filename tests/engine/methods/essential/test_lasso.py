import numpy as np
import pytest
from scipy import special, stats

from prstream import InvalidObservationError, Model
from tests.support.signals import SCALES, exact, log_densities

X = np.array([0.3, -0.8, 0.1, 60, 1.9, -0.4, 0, -11, 0.7, 1.6])
SE = np.array([1, 0.2, 3, 1, 1, 0.5, 1, 2, 1, 0.01])


@pytest.fixture(params=["laplace", "normal"])
def prior(request):
    return request.param


def lasso(prior, **spec):
    return Model({"method": "lasso", "prior": prior, "scale": {"shape": 2, "scale": 1}, **spec})


@pytest.mark.parametrize("is_sorted", [False, True])
def test_the_evidence_and_the_scale_are_exact_in_any_order(prior, is_sorted):
    x, se = np.r_[X, np.random.default_rng(0).normal(size=900)], np.r_[SE, np.ones(900)]
    order = np.abs(x).argsort() if is_sorted else slice(None)
    model, (log_evidence, masses) = lasso(prior), exact(prior, 2, 1, x[order], se[order])
    found = model.observe(x[order], se=se[order]).log_predictive.cumsum()
    np.testing.assert_allclose(found, log_evidence, atol=1e-4)
    assert model.mixing().parameters["scale"].mean == pytest.approx(masses @ SCALES, rel=1e-5)


def test_it_says_when_it_has_too_few_particles_for_the_data():
    model = lasso("laplace", particles=32)
    model.observe(np.random.default_rng(0).normal(0, 3, 2000))
    assert "Use more particles" in model.describe().warnings[0]
    assert "Use more particles" in model.mixing().warnings[0]
    assert model.attrition().verdict != "healthy"


def test_the_first_item_gets_its_true_density_however_far_out(prior):
    x = np.array([0, 1, 30, 300])
    expected = [exact(prior, 2, 1, [each])[0][0] for each in x]
    np.testing.assert_allclose(lasso(prior).score(x).log_predictive, expected, atol=1e-4)


@pytest.mark.parametrize(("x", "se"), [(0.2, 1), (-4, 1), (9, 0.5), (3, 40)])
def test_a_signals_posterior_agrees_with_quadrature(prior, x, se):
    model, seen = lasso(prior), [0.3, -0.8, 0.1, 1.9]
    model.observe(seen)
    found = model.score(x, se=se, include="posterior", above=-0.5).posterior[0]["mean"]
    signals, family = (
        np.linspace(-30, 30, 6001),
        stats.laplace if prior == "laplace" else stats.norm,
    )
    densities = exact(prior, 2, 1, seen)[1][::6] @ family.pdf(signals, 0, SCALES[::6, None])
    masses = special.softmax(np.log(densities) + stats.norm.logpdf(x, signals, se))
    mean, cdf = masses @ signals, masses.cumsum() - masses / 2
    assert (found.mean, found.sd**2) == pytest.approx(
        (mean, masses @ (signals - mean) ** 2), abs=0.03
    )
    expected = np.interp([*map(float, found.quantiles)], cdf, signals)
    np.testing.assert_allclose(list(found.quantiles.values()), expected, atol=0.03)
    assert found.probability_above == pytest.approx(1 - np.interp(-0.5, signals, cdf), abs=0.005)


def test_a_fixed_scale_is_the_plain_convolution(prior):
    model = lasso(prior, scale=float(SCALES[1500]))
    expected = log_densities(prior, X, SE)[:, 1500]
    np.testing.assert_allclose(model.observe(X, se=SE).log_predictive, expected, rtol=1e-9)
    assert model.mixing().parameters == {}


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_units_do_not_matter(prior, unit):
    plain, scaled = (
        lasso(prior, scale="auto").observe(X * each, se=SE * each) for each in (1, unit)
    )
    np.testing.assert_allclose(scaled.log_predictive + np.log(unit), plain.log_predictive)


def test_sparse_signals_favour_the_lasso_and_dense_ones_its_rival():
    random, members = (
        np.random.default_rng(0),
        {name: {"method": "lasso", "prior": name} for name in ("laplace", "normal")},
    )
    for signals, leader in [
        (6 * (random.random(400) < 0.1), "laplace"),
        (random.normal(0, 3, 400), "normal"),
    ]:
        model = Model({"method": "ensemble", "members": members})
        model.observe(random.normal(signals))
        assert model.members().members[leader].weight > 0.99


def test_extreme_items_leave_it_finite(prior):
    model = lasso(prior, particles=16)
    scored = model.observe(
        [1e300, 0, -1e-300, 5], se=[1e-140, 1e140, 1, 1], include="posterior,cdf"
    )
    assert np.isfinite([*scored.log_predictive, *scored.cdf]).all()
    assert np.isfinite([[each["mean"].mean, each["mean"].sd] for each in scored.posterior]).all()
    with pytest.raises(InvalidObservationError, match="se is 0"):
        model.observe(1, se=0)


def test_beside_a_member_with_another_default_each_item_must_give_its_se():
    model = Model({"method": "ensemble", "members": {"a": {"method": "lasso"}, "b": {}}})
    with pytest.raises(InvalidObservationError, match="se is required"):
        model.observe(1.0)
