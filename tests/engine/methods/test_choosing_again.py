"""What a model chose at first is mended by later data, or warned of."""

import numpy as np
import pytest
from scipy import stats

from prstream import InvalidSpecError, Model
from prstream.format import container


@pytest.mark.parametrize("unit", [3e-5, 30, 1e-40, -1e30])
def test_after_zeros_a_value_of_any_size_alarms_and_is_learned(unit):
    model = Model({"preset": "monitor", "particles": 1024})
    model.observe(np.zeros(250))
    assert model.observe(unit).alarm[0]
    later = model.observe(unit * np.random.default_rng(0).normal(1, 0.1, 400))
    best = -stats.norm(0, 0.1 * abs(unit)).entropy()
    assert later.log_predictive[200:].mean() > best - 0.15
    assert model.observe(2 * unit).alarm[0]


@pytest.mark.parametrize("glitches", [[-3e38, 3e38], [3e38], [1e12, -2e12, 5e11]])
def test_a_monitor_recovers_from_a_warm_up_of_glitches(glitches):
    random, model = np.random.default_rng(0), Model({"preset": "monitor", "particles": 1024})
    model.observe(random.choice(glitches, 60))
    later = model.observe(random.normal(size=400))
    assert later.log_predictive[200:].mean() > -stats.norm.entropy() - 0.15
    assert model.observe(30).alarm[0]


@pytest.mark.parametrize("rate", [0.001, 0.999, 0.03])
def test_single_trials_of_a_rare_event_give_its_rate(rate):
    x, model = (
        1.0 * (np.random.default_rng(0).random(20_000) < rate),
        Model({"preset": "proportions", "particles": 512}),
    )
    model.observe(x, trials=1)
    found = model.mixing().parameters["p"].mean
    assert min(found, 1 - found) == pytest.approx(min(x.mean(), 1 - x.mean()), rel=0.3)


@pytest.mark.parametrize("rate", [0.001, 0.03])
def test_counts_that_are_nearly_all_zero_give_their_rate(rate):
    x, model = (
        np.random.default_rng(0).poisson(rate, 20_000),
        Model({"preset": "rates", "particles": 512}),
    )
    model.observe(x)
    assert model.mixing().parameters["rate"].mean == pytest.approx(x.mean(), rel=0.3)


@pytest.mark.parametrize(("center", "count"), [(1e-5, 1000), (1e-9, 300), (1e-3, 30)])
def test_tiny_rates_have_their_spread(center, count):
    random, model = np.random.default_rng(0), Model({"preset": "proportions"})
    rates, trials = random.gamma(4, center / 4, count), random.integers(10, 100, count) // center
    model.observe(random.binomial(trials.astype(int), rates), trials=trials)
    found = model.mixing().parameters["p"]
    assert (found.mean, found.sd) == pytest.approx((rates.mean(), rates.std()), rel=0.2)


def test_a_model_from_before_rare_starts_keeps_its_own_and_says_so():
    tree = container.unpack(Model({"preset": "proportions", "particles": 256}).to_bytes())
    tree["learner"]["chosen"]["parameters"] = {}
    model = Model.from_bytes(container.pack(tree))
    model.observe(1.0 * (np.arange(3000) % 1000 == 0), trials=1)
    assert model.mixing().parameters["p"].mean > 0.01
    assert "Refit it" in model.describe().warnings[0]
    model.refit(2)
    assert model.mixing().parameters["p"].mean < 0.002
    assert not model.describe().warnings


def screen(center, width, seed=0):
    random = np.random.default_rng(seed)
    is_real, se = random.random(3300) < 0.1, random.uniform(0.7, 1.3, 3300)
    effects = is_real * random.choice([-1, 1], 3300) * random.uniform(3, 6, 3300) * width
    return {"x": random.normal(center + effects, width * se), "se": se}, is_real


@pytest.mark.parametrize(("center", "width"), [(0.4, 1.5), (-1, 0.7)])
def test_an_estimated_null_keeps_false_calls_down(center, width):
    (items, is_real), model = (
        screen(center, width),
        Model({"preset": "effects", "null": "estimate"}),
    )
    model.observe(**items)
    null = model.describe().chosen["null"]
    assert null == pytest.approx({"center": center, "width": width}, abs=0.08)
    is_called = model.score(**items, include="posterior").to_frame()["qvalue"].to_numpy() <= 0.1
    assert np.mean(~is_real[is_called]) < 0.15
    assert is_called[is_real].mean() > 0.8
    assert model.predictive(q=0.5).quantiles[0.5] == pytest.approx(center, abs=0.1)
    assert not model.describe().warnings


@pytest.mark.parametrize(("center", "width", "warns"), [(0, 1.3, 1), (0.4, 1, 1), (0, 1, 0)])
def test_a_null_that_is_wrong_is_warned_of(center, width, warns):
    model = Model({"preset": "effects", "particles": 256})
    model.observe(**screen(center, width)[0])
    assert ['"null": "estimate"' in each for each in model.describe().warnings] == [True] * warns


def test_a_null_needs_effects():
    with pytest.raises(InvalidSpecError, match="null: needs the preset effects"):
        Model({"preset": "density", "null": "estimate"})


@pytest.mark.parametrize("digits", [1, 12])
def test_celsius_beside_fahrenheit_is_warned_of(digits):
    random = np.random.default_rng(0)
    celsius, other = random.normal(15, 8, 300), random.normal(size=300)
    model = Model({"columns": ["C", "wind", "F"], "particles": 256})
    model.observe(np.c_[celsius, other, 1.8 * celsius + 32].round(digits))
    (warning,) = model.describe().warnings
    assert "'C' and 'F' are almost exactly collinear" in warning


def test_correlation_and_a_shared_outlier_are_not_collinearity():
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.98], [0.98, 1]], 300)
    model = Model({"dim": 2, "particles": 256})
    model.observe(np.r_[x, [[1e9, 1e9]]])
    assert not model.describe().warnings


def test_a_floor_replaces_a_presets_average():
    weights = Model({"preset": "rates", "weights": {"floor": 0.002}}).describe().spec["weights"]
    assert (weights["floor"], weights["average"], weights["offset"]) == (0.002, False, 10)
