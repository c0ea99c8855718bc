"""Ranges, histograms and frequency tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from prstream import InvalidObservationError, Model, NotApplicableError
from prstream.methods.prticle.rebalancing.replay import DensityRatio
from tests.examples.binned import histogram, of_every_kind
from tests.support.data import dataset
from tests.support.oracle import algorithm_1
from tests.support.specs import LOCATION_SCALE, TWO_POINTS, discrete

STILL = {**LOCATION_SCALE, "rebalance": {"method": "none"}}
LOG = {"type": "log"}


def test_ranges_among_values_follow_the_papers_algorithm():
    random, model = np.random.default_rng(0), Model(STILL)
    x, kind = random.normal(size=200), random.integers(4, size=200)
    low = np.where(kind % 2, x - random.exponential(size=200), np.nan)
    high = np.where(kind > 1, x + random.exponential(size=200), np.nan)
    each = stats.norm(*model.particles().values.values())

    def kernel(i):
        if not kind[i]:
            return each.pdf(x[i])
        return each.cdf(np.nan_to_num(high[i], nan=99)) - each.cdf(np.nan_to_num(low[i], nan=-99))

    scored = model.observe(np.where(kind, np.nan, x), low=low, high=high)
    delta, constants = algorithm_1(range(200), kernel, lambda i: (i + 1) ** -0.67, 256)
    np.testing.assert_allclose(scored.log_predictive, np.log(constants), rtol=1e-8)
    np.testing.assert_allclose(model.particles().masses, delta / 256, rtol=1e-7)


@pytest.mark.parametrize(
    ("spec", "exact"),
    [
        ({"parameters": {"mean": 1, "sd": 2}}, stats.norm(1, 2)),
        ({"parameters": {"mean": 1, "sd": 2}, "transform": LOG}, stats.lognorm(2, scale=np.e)),
        ({"kernel": "student_t", "parameters": {"loc": 1, "scale": 2, "df": 3}}, stats.t(3, 1, 2)),
        ({"kernel": "regression", "parameters": {"intercept": 1, "sd": 2}}, stats.norm(1, 2)),
    ],
)
@pytest.mark.parametrize(
    ("low", "high"), [(0.5, 3), (2, 2 + 1e-10), (1, 1.0001), (30, 31), (200, 200.5), (1e-9, 1e-8)]
)
def test_a_ranges_score_is_the_integral_of_the_density(spec, exact, low, high):
    peak = exact.logpdf([low, high]).max()
    area, _ = integrate.quad(lambda x: np.exp(exact.logpdf(x) - peak), low, high, epsabs=0)
    (score,) = Model(spec).score({"low": low, "high": high}).log_predictive
    assert score == pytest.approx(peak + np.log(area), abs=1e-5)


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 3), (2.5, 4.5), (4, None), (900, None)])
def test_a_range_of_counts_sums_their_probabilities(low, high):
    counts = np.arange(np.floor(low) + 1, (high or 2000) + 0.1)
    model = Model({"kernel": "poisson", "parameters": {"rate": 2}})
    (score,) = model.score({"low": low, "high": high, "exposure": 1.5}).log_predictive
    expected = special.logsumexp(stats.poisson.logpmf(counts, 3))
    assert score == pytest.approx(expected, abs=0.01 if low > 100 else 1e-9)


def test_a_range_has_the_tails_of_its_ends_and_a_posterior():
    scored = Model(TWO_POINTS).score(
        {"low": 3, "high": 4}, include="cdf,tail_probability,posterior"
    )
    each = stats.norm([0, 2], 1)
    assert scored.cdf[0] == pytest.approx(each.cdf(4).mean())
    assert scored.tail_probability[0] == pytest.approx(2 * each.sf(3).mean())
    inside = each.cdf(4) - each.cdf(3)
    assert scored.posterior[0]["mean"].mean == pytest.approx(2 * inside[1] / inside.sum())


def test_a_tallys_score_is_its_observations_mean():
    model = Model({**STILL, "transform": LOG})
    table = model.score({"values": [1, 2, 5], "counts": [3, 0, 1]}).log_predictive
    assert table[0] == pytest.approx(model.score([1, 1, 1, 5]).log_predictive.mean())
    item, ranges = {"edges": [1, 2, None], "counts": [1, 0, 3]}, [{"high": 1}, *[{"low": 2}] * 3]
    expected = model.score(ranges).log_predictive.mean()
    assert model.score(item).log_predictive[0] == pytest.approx(expected)
    assert model.observe(item).log_predictive[0] == pytest.approx(expected)


@pytest.mark.parametrize("weights", [{"offset": 10, "average": True}, {"floor": 0.01}])
def test_a_table_is_learned_as_its_observations_are_in_random_orders(weights):
    spec = {"parameters": {"mean": discrete(-1, 0, 1, 2), "sd": 0.7}, "weights": weights}
    values, counts, random = [-1, 0, 0.5, 2], [300, 500, 100, 400], np.random.default_rng(0)

    def masses(items):
        model = Model(spec)
        model.observe(items)
        model.observe(2.0)  # which has the weight of the step after them all
        return model.particles().masses

    singly = [masses(random.permutation(np.repeat(values, counts))) for _ in range(200)]
    found = masses({"values": values, "counts": counts})
    np.testing.assert_allclose(found, np.mean(singly, axis=0), atol=0.012)


def test_a_rebalance_knows_what_the_steps_did():
    model = Model({"preset": "density", "particles": 300, "rebalance": {"method": "none"}})
    model.observe(of_every_kind(np.random.default_rng(0), 200))
    learner = model._state.learner
    particles, window = learner.estimate.particle_set, learner._window
    replayed, scores = window.replay(particles)
    ratio = DensityRatio(particles, window, scores).log_at(particles.z)
    np.testing.assert_allclose(
        particles.initial_masses * np.exp(ratio), replayed.masses, rtol=1e-7, atol=1e-30
    )


def test_one_histogram_is_one_item_and_ends_the_warm_up():
    x, model = np.random.default_rng(0).lognormal(-2.5, 0.6, 10**5), Model({"preset": "histogram"})
    idle = {"edges": [1, None], "counts": [0, 0]}
    assert model.observe([idle] * 70).status == "warming_up"
    model = Model.from_bytes(model.to_bytes())
    scored = model.observe([histogram(x), idle])
    assert (scored.n, scored.status, model.attrition().n) == (72, "ready", 72)
    assert np.isnan(scored.log_predictive).all()
    found = model.predictive(q=[0.5, 0.9, 0.99])
    np.testing.assert_allclose([*found.quantiles.values()], np.quantile(x, [0.5, 0.9, 0.99]), 0.05)
    assert found.mean == pytest.approx(x.mean(), rel=0.03)
    assert model.refit(2).n == 72
    assert [each.fields["count"] for each in model.recent(2).observations] == [1e5, 0]


def test_an_open_bucket_that_holds_much_gives_no_wild_tail_and_no_spike():
    x, model = np.random.default_rng(0).lognormal(-0.3, 0.7, 30_000), Model({"preset": "histogram"})
    model.observe(list(map(histogram, x.reshape(30, -1))))
    found = model.predictive(points=1000, q=0.99)
    assert np.mean(x > 1) > 0.3
    assert 0.5 < found.quantiles[0.99] / np.quantile(x, 0.99) < 2
    assert found.density.max() < 1.3 * stats.lognorm(0.7, scale=np.exp(-0.3)).pdf(found.x).max()


def test_values_after_buckets_may_be_anywhere():
    model = Model({"preset": "density", "weights": {"floor": 0.02}, "particles": 1024})
    model.observe({"edges": [1, 2, 3], "counts": [20, 50, 30]})
    later = model.observe(np.random.default_rng(0).normal(1e6, 1, 600))
    assert later.log_predictive[-200:].mean() > -stats.norm.entropy() - 0.2


def test_a_floor_follows_a_change():
    random = np.random.default_rng(0)
    model = Model({"preset": "histogram", "weights": {"floor": 0.001}, "particles": 1024})
    model.observe([histogram(random.lognormal(-4, 0.5, 2000)) for _ in range(30)])
    model.observe([histogram(random.lognormal(-1.5, 0.5, 2000)) for _ in range(5)])
    assert model.predictive([], q=0.5).quantiles[0.5] == pytest.approx(np.exp(-1.5), rel=0.05)


def test_bins_take_their_room_in_the_history():
    model, item = Model({**STILL, "history": 100}), {"values": [*range(10)], "counts": [2] * 10}
    model.observe([item] * 10)
    model.refit(1)
    model.observe(0.5)
    assert len(Model.from_bytes(model.to_bytes())._state.learner.history) == 10
    with pytest.raises(NotApplicableError, match="larger history"):
        model.refit(1)


@pytest.mark.parametrize("more", [{}, {"transform": LOG}, {"support": [0, None]}])
def test_the_median_of_censored_survival_times_is_within_kaplan_meiers_interval(more):
    lung, model = pd.read_csv(dataset("lung.csv")), Model({"preset": "density", **more})
    is_censored = lung["status"] == 1
    model.observe(lung["time"].mask(is_censored), low=lung["time"].where(is_censored))
    found = model.predictive(q=0.5)
    assert 285 < found.quantiles[0.5] < 363
    assert lung["time"].mean() < found.mean < 420


def test_the_units_of_censored_data_change_nothing_else():
    x, end = np.random.default_rng(0).gamma(2, 1, (2, 400))
    medians = []
    for unit in (1, 2**-30):
        model = Model({"preset": "density", "particles": 256})
        model.observe(
            np.where(x < end, x, np.nan) * unit, low=np.where(x < end, np.nan, end) * unit
        )
        medians.append(model.predictive([], q=0.5).quantiles[0.5] / unit)
    assert medians[0] == pytest.approx(medians[1], rel=1e-6)
    assert medians[0] == pytest.approx(stats.gamma(2).median(), rel=0.12)


@pytest.mark.parametrize(
    ("spec", "item", "message"),
    [
        ({}, {"low": 3, "high": 1}, "low is 3, but it must be below high, 1"),
        ({}, {"low": 1, "high": 1}, "give a known value as x"),
        ({}, {"x": 2, "low": 1}, "low cannot go with x"),
        ({}, {"low": None}, "x is required"),
        ({}, {"low": "1"}, "must be a number"),
        ({}, {"edges": [1, 2]}, "edges is not enough"),
        ({}, {"edges": [1], "values": [1], "counts": [1]}, "cannot go with values and counts"),
        ({}, {"edges": [2, 1], "counts": [1, 1]}, r"must increase.*edges\[1\]"),
        ({}, {"edges": [None, 1], "counts": [1, 1]}, "only the last may be null"),
        ({}, {"edges": [0, 1, 2], "counts": [1, 1]}, "give the first edge a count too"),
        ({}, {"edges": [1, 2], "counts": [1, -1]}, r"from 0 to 1e\+15; see counts\[1\]"),
        ({}, {"values": [1, 2], "counts": [1, True]}, "must be a list of numbers"),
        ({}, {"values": [1, None], "counts": [1, 1]}, "must be finite"),
        ({}, {"values": [], "counts": []}, "from 1 to 1024"),
        ({}, {"values": [0] * 1025, "counts": [1] * 1025}, "from 1 to 1024"),
        ({"preset": "rates"}, {"values": [0.5], "counts": [4]}, "one of the values is 0.5"),
        ({"preset": "rates"}, {"low": 1.2, "high": 1.8}, "holds no value"),
        ({"preset": "proportions"}, {"low": 5, "trials": 5}, "holds no value"),
        ({"preset": "histogram"}, {"edges": [0, 1], "counts": [2, 5]}, '"point_masses"'),
        ({"preset": "histogram"}, {"values": [0], "counts": [2]}, "point_masses"),
        ({"support": [0, 1]}, {"low": 1}, "holds no value"),
        ({"preset": "monitor"}, {"values": [1], "counts": [2]}, "has no order"),
        ({"kernel": "von_mises"}, {"low": 1}, "cdf on the real line"),
        ({"method": "dp"}, {"low": 1}, 'need the method "pr"'),
        ({"preset": "metric"}, {"low": 1}, 'need the method "pr"'),
    ],
)
def test_a_bad_item_is_refused_by_name_and_place(spec, item, message):
    model, good = Model(spec), {"x": 1} | ({"trials": 2} if "trials" in item else {})
    with pytest.raises(InvalidObservationError, match=f"item 1: .*{message}"):
        model.observe([good, item])
    assert model.describe().n == 0
