"""The Poisson and binomial kernels, against SciPy and exact arithmetic."""

import math

import numpy as np
import pytest
from scipy import special, stats

from prstream import InvalidObservationError, InvalidSpecError, Model
from tests.support.specs import discrete

TAILS = "cdf,tail_probability"


def poisson(rate):
    return Model({"kernel": "poisson", "parameters": {"rate": rate}})


def binomial(p):
    return Model({"kernel": "binomial", "parameters": {"p": p}})


def around(exact, most=np.inf):
    x = exact.mean() + exact.std() * np.array([-25, -8, -3, -1, -0.1, 0, 0.3, 1, 4, 9, 25])
    return np.unique(np.clip(np.r_[x, x + 1, x + 3].round(), 0, most))


def assert_matches(scored, exact, x):
    np.testing.assert_allclose(scored.log_predictive, exact.logpmf(x), rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(scored.cdf, exact.cdf(x), rtol=1e-8, atol=1e-290)
    tails = np.minimum(2 * np.minimum(exact.cdf(x), exact.sf(x - 1)), 1)
    np.testing.assert_allclose(scored.tail_probability, tails, rtol=1e-8, atol=1e-290)


@pytest.mark.parametrize("mean", [1e-12, 0.3, 1, 7, 60, 2450, 2600, 40_000])
def test_poisson_probabilities_and_tails(mean):
    exact = stats.poisson(mean)
    x = around(exact)
    assert_matches(poisson(mean / 2.5).score(x, exposure=2.5, include=TAILS), exact, x)


@pytest.mark.parametrize("trials", [1, 9, 400, 5100, 10**6])
@pytest.mark.parametrize("p", [1e-9, 0.002, 0.5, 0.93, 1 - 1e-9])
def test_binomial_probabilities_and_tails(trials, p):
    exact = stats.binom(trials, p)
    x = around(exact, trials)
    assert_matches(binomial(p).score(x, trials=trials, include=TAILS), exact, x)


@pytest.mark.parametrize("z", [-6, 0, 6])
def test_counts_in_the_trillions_keep_their_digits(z):
    counted = poisson(1e14).score(1e14 + z * 1e7, include=TAILS)
    tossed = binomial(0.5).score(2e14 + z * 1e7, trials=4e14, include=TAILS)
    for scored in (counted, tossed):
        assert scored.log_predictive[0] == pytest.approx(stats.norm.logpdf(z * 1e7, 0, 1e7))
        assert scored.tail_probability[0] == pytest.approx(2 * special.ndtr(-abs(z)), rel=1e-4)


def test_certain_outcomes_have_certain_tails():
    assert poisson(0).predictive([-1, 0, 5, 1e4]).cdf.tolist() == [0, 1, 1, 1]
    assert binomial(1).predictive([0, 2, 3], trials=3).cdf.tolist() == [0, 0, 1]
    assert binomial(0).predictive([-1, 0, 3], trials=3).cdf.tolist() == [0, 1, 1]


def test_a_gamma_start_gives_the_negative_binomial_and_the_conjugate_posterior():
    model, exact = poisson({"dist": "gamma", "shape": 3, "rate": 0.5}), stats.nbinom(3, 0.2)
    found = model.predictive(exposure=2)
    np.testing.assert_array_equal(found.x, np.arange(len(found.x)))
    np.testing.assert_allclose(found.density, exact.pmf(found.x), atol=1e-4)
    assert found.quantiles == {key: exact.ppf(float(key)) for key in found.quantiles}
    assert found.mean == pytest.approx(12, rel=1e-3)
    own = model.score(9, exposure=2, include="posterior", above=5).posterior[0]["rate"]
    gamma = stats.gamma(12, scale=1 / 2.5)
    assert (own.mean, own.sd, own.quantiles["0.25"], own.probability_above) == pytest.approx(
        (gamma.mean(), gamma.std(), gamma.ppf(0.25), gamma.sf(5)), rel=2e-3
    )


def test_proportions_start_uniform_with_no_warm_up():
    model = Model({"preset": "proportions"})
    np.testing.assert_allclose(model.predictive(trials=7).density, np.full(8, 1 / 8), rtol=2e-3)
    own = model.score(2, trials=7, include="posterior").posterior[0]["p"]
    assert (own.mean, own.sd) == pytest.approx((1 / 3, stats.beta(3, 6).std()), rel=1e-3)
    model.observe([1, 2, 3], trials=[5, 9, 40])
    assert model.predictive().assumed == {"trials": 9}


def test_a_quantile_that_falls_on_a_step_is_that_step():
    found = binomial(0.5).predictive([], q=[0.125, 0.5, 0.875, 0.876], trials=3)
    assert list(found.quantiles.values()) == [0, 1, 2, 3]


def test_a_wide_grid_holds_whole_numbers_and_finds_both_modes():
    found = poisson(discrete(2, 1e6)).predictive()
    assert len(found.x) == 200
    assert (found.x == found.x.round()).all()
    assert {1, 2, 3} <= set(found.x)
    assert np.count_nonzero(abs(found.x - 1e6) < 2000) > 20


def test_the_mean_of_rare_counts_is_not_trimmed_away():
    model = Model({"preset": "rates"})
    model.observe(np.random.default_rng(0).poisson(2, 500), exposure=1000)
    assert model.predictive(exposure=1e-4).mean == pytest.approx(2e-7, rel=0.1)


@pytest.mark.parametrize("count", [1e12, 1e300])
def test_auto_takes_any_count_after_a_warm_up_of_zeros(count):
    model = Model({"preset": "rates", "particles": 512})
    model.observe(np.zeros(60))
    assert np.isfinite(model.observe([count, 0, 3], include=TAILS).log_predictive).all()
    assert math.isfinite(model.predictive().mean)
    assert np.isfinite(model.sample(500).samples).all()


@pytest.mark.parametrize("x", [np.zeros(80), np.arange(80) % 7, np.full(80, 900)])
def test_the_units_of_exposure_change_nothing(x):
    spec = {"preset": "rates", "rebalance": {"method": "none"}}
    days, seconds = (Model(spec).observe(x, exposure=each) for each in (3, 3 * 86_400))
    np.testing.assert_allclose(days.log_predictive, seconds.log_predictive, rtol=1e-8)


@pytest.mark.parametrize(
    ("preset", "item", "words"),
    [
        ("rates", {"x": -1}, "x is -1, but it must be a whole number"),
        ("rates", {"x": 1, "exposure": 0}, "exposure is 0, but it must be above 0"),
        ("proportions", {"x": 1}, "trials is required"),
        ("proportions", {"x": 4, "trials": 3}, "more than its trials"),
        ("proportions", {"x": 1, "trials": 2.5}, "trials is 2.5"),
    ],
)
def test_bad_items_are_refused_on_arrival(preset, item, words):
    with pytest.raises(InvalidObservationError, match=words):
        Model({"preset": preset}).observe(item)


@pytest.mark.parametrize("kernel", ["poisson", "binomial"])
@pytest.mark.parametrize(
    "wrong", [{"transform": {"type": "log"}}, {"resolution": 1}, {"resolution": "auto"}, {"dim": 2}]
)
def test_fields_that_make_no_sense_for_counts_are_refused(kernel, wrong):
    with pytest.raises(InvalidSpecError, match=f"^{next(iter(wrong))}: "):
        Model({"kernel": kernel, **wrong})
