"""A support and point masses, and the warnings that ask for them."""

import numpy as np
import pytest
from scipy import integrate, stats

from prstream import InvalidObservationError, InvalidSpecError, Model

LOG = {"type": "log"}
METHODS = [{"preset": "density"}, {"method": "dp", "particles": 256}]


def zero_inflated(count, share=0.9, seed=0):
    random = np.random.default_rng(seed)
    return random.exponential(30, count) * (random.random(count) > share)


@pytest.mark.parametrize(
    ("support", "exact"),
    [([0, None], stats.foldnorm(0.5, 0, 2)), ([1, None], stats.halfnorm(1, 2))],
)
def test_a_bound_folds_the_kernel(support, exact):
    model, x = Model({"parameters": {"mean": 1, "sd": 2}, "support": support}), [-1, 1, 1.5, 4, 30]
    found = model.predictive(x, q=[1e-6, 0.5])
    np.testing.assert_allclose(found.density, exact.pdf(x), rtol=1e-10)
    np.testing.assert_allclose(found.cdf, exact.cdf(x), atol=1e-12)
    np.testing.assert_allclose([*found.quantiles.values()], exact.ppf([1e-6, 0.5]), rtol=1e-6)
    assert found.mean == pytest.approx(exact.mean(), rel=0.02)
    (score,) = model.score({"low": -5, "high": 2}).log_predictive
    assert score == pytest.approx(exact.logcdf(2))


@pytest.mark.parametrize("support", [[0, 1], [None, 0.5], [0.2, None]])
@pytest.mark.parametrize(
    "spec",
    [
        {"parameters": {"mean": 0.3, "sd": 2}},
        {"parameters": {"mean": -1, "sd": 0.5}, "transform": {"type": "log", "shift": -1}},
        {"kernel": "student_t", "parameters": {"loc": 0.9, "scale": 0.4, "df": 4}},
    ],
)
def test_all_of_the_probability_is_inside(spec, support):
    model = Model({**spec, "support": support})
    each, (low, high) = model.distribution(), model._state.spec.bounds
    low = max(low, -1) if "transform" in spec else low
    assert integrate.quad(each.pdf, low, high)[0] == pytest.approx(1, abs=1e-6)
    assert integrate.quad(each.pdf, low, 0.4)[0] == pytest.approx(each.cdf(0.4), abs=1e-6)
    assert each.cdf(0.4) + each.sf(0.4) == pytest.approx(1)
    assert np.exp(model.score({"high": 0.4}).log_predictive) == pytest.approx(each.cdf(0.4))
    samples = model.sample(3000, seed=0).samples
    assert low <= samples.min() <= samples.max() <= high
    assert stats.kstest(samples, each.cdf).pvalue > 0.001


@pytest.mark.parametrize("spec", METHODS)
def test_exponentials_have_their_low_quantile(spec):
    x, model = np.random.default_rng(0).exponential(30, 1500), Model({**spec, "support": [0, None]})
    assert np.isfinite(model.observe(np.r_[x, 0]).log_predictive[-1])
    found = model.predictive(q=0.001)
    # A dp's clusters learn without the bound, so its density sags there.
    assert found.quantiles[0.001] == pytest.approx(0.03, rel=0.7 if "method" in spec else 0.35)
    assert found.mean == pytest.approx(x.mean(), rel=0.06)
    assert not model.describe().warnings
    outside = model.score(-1, include="cdf")
    np.testing.assert_equal([outside.log_predictive, outside.cdf], [[np.nan], [0]])
    with pytest.raises(InvalidObservationError, match="item 1: x is -1, but the model's support"):
        model.observe([1, -1])


@pytest.mark.parametrize("spec", METHODS)
@pytest.mark.parametrize("more", [{"point_masses": [0]}, {"transform": LOG}])
def test_zeros_have_their_share(spec, more):
    x, model = zero_inflated(3000), Model({**spec, **more, "support": [0, None]})
    scored = model.observe(x)
    share = (np.count_nonzero(x == 0) + 0.5) / 3001
    found = model.predictive([-1e-9, 0], q=[0.5, 0.95])
    np.testing.assert_allclose(found.cdf, [0, share])
    assert np.exp(model.score(0).log_predictive[0]) == pytest.approx(share)
    assert (found.point_masses[0].at, found.quantiles[0.5]) == (0, 0)
    assert found.quantiles[0.95] == pytest.approx(np.quantile(x, 0.95), rel=0.2)
    samples = model.sample(5000).samples
    assert samples.min() == 0
    assert np.mean(samples == 0) == pytest.approx(share, abs=0.02)
    assert np.isfinite(scored.log_predictive[150:]).all()
    assert not model.describe().warnings


def test_scores_beside_point_masses_follow_from_the_counts():
    model = Model({"parameters": {"mean": 0, "sd": 1}, "point_masses": [1, 0]})
    items = [0, 0, 0.5, 1, {"low": 0, "high": 2}]
    scored = model.observe(items, include="cdf,tail_probability")
    counts = 0.5 + np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 0, 1], [2, 1, 1]])
    zero, one, rest = (counts / counts.sum(axis=1, keepdims=True)).T
    inside = one[4] + rest[4] * (stats.norm.cdf(2) - 0.5)
    expected = [zero[0], zero[1], rest[2] * stats.norm.pdf(0.5), one[3], inside]
    np.testing.assert_allclose(np.exp(scored.log_predictive), expected)
    assert scored.cdf[3] == pytest.approx(zero[3] + one[3] + rest[3] * stats.norm.cdf(1))
    assert scored.tail_probability[3] == pytest.approx(2 * (one[3] + rest[3] * stats.norm.sf(1)))
    assert scored.tail_probability[4] == pytest.approx(2 * (one[4] + rest[4] / 2))
    assert model.describe().log_evidence == pytest.approx(np.log(expected).sum())


def test_a_bucket_of_zeros_goes_to_the_point_mass():
    model = Model({"preset": "histogram", "point_masses": [0]})
    model.observe({"edges": [0, 1, 2, 4, None], "counts": [700, 100, 150, 50, 0]})
    np.testing.assert_allclose(model.predictive([0, 1, 2]).cdf, [0.7, 0.8, 0.95], atol=0.005)


def test_after_only_zeros_the_first_other_value_alarms():
    model = Model({"preset": "monitor", "point_masses": [0], "particles": 512})
    assert model.observe(np.zeros(400)).status == "ready"
    assert model.observe(3e-5).alarm[0]
    later = model.observe(1e-6 * zero_inflated(1500, 0.5))
    assert later.alarm[500:].mean() < 0.01
    assert model.predictive(q=0.9).quantiles[0.9] == pytest.approx(48e-6, rel=0.5)


@pytest.mark.parametrize("spec", [*METHODS, {"parameters": {"sd": {"candidates": [3, 9]}}}])
@pytest.mark.parametrize(
    ("draw", "fields"),
    [
        (lambda r: zero_inflated(1000), ['"point_masses": [0]', '"support": [0, null]']),
        (lambda r: r.exponential(30, 1000), ['"support": [0, null]']),
        (lambda r: -r.exponential(30, 1000), ['"support": [null, 0]']),
        (lambda r: r.uniform(0, 100, 1000), ['"support": [0, 100]']),
        (lambda r: np.minimum(r.normal(200, 20, 1000), 230), ['"point_masses": [230]']),
        (lambda r: r.normal(50, 10, 1000).round(), []),
        (lambda r: r.normal(0, 10, 1000), []),
    ],
)
def test_a_live_model_names_the_field_that_it_lacks(spec, draw, fields):
    model = Model({"particles": 512, **spec})
    model.observe(draw(np.random.default_rng(0)))
    warnings = model.describe().warnings
    assert len(warnings) == len(fields)
    assert all(field in warning for field, warning in zip(fields, warnings, strict=True))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"support": [1, 0]}, "support: low .* must be below high"),
        ({"support": [0]}, "support: "),
        ({"support": [0, 1], "dim": 2}, "support: needs dim 1"),
        ({"support": [0, 1], "point_masses": [2]}, "2 is outside the support"),
        ({"point_masses": [0, 0]}, "lists a value twice"),
        ({"point_masses": [*range(33)]}, "at most 32"),
        ({"preset": "rates", "point_masses": [0]}, "give the rate or p .atoms."),
        ({"method": "dp", "kernel": "poisson", "support": [0, 5]}, "needs a kernel of real"),
        ({"support": [None, 0], "transform": LOG}, "outside the transform's range"),
        ({"preset": "monitor", "point_masses": [0], "transform": LOG}, "cannot serve as a lag"),
        ({"method": "ensemble", "members": {"a": {}, "b": {"point_masses": [0]}}}, "differ in"),
    ],
)
def test_a_bad_spec_is_refused_by_name(spec, message):
    with pytest.raises(InvalidSpecError, match=message):
        Model(spec)


def test_where_only_point_masses_have_come_another_value_on_their_scale_is_possible():
    model = Model({"preset": "density", "particles": 256, "point_masses": [0, 10]})
    model.observe([0.0, 10.0] * 200)
    assert model.score([3.0]).log_predictive[0] > -20
