import numpy as np
import pytest
from scipy import integrate, signal, stats

from prstream import InvalidRequestError, Model, NotApplicableError
from tests.support.specs import TWO_POINTS, discrete


def draw(count, seed, persistence=0.0):
    random = np.random.default_rng(seed)
    noise = signal.lfilter(
        [(1 - persistence**2) ** 0.5], [1, -persistence], random.normal(size=count)
    )
    return noise + random.choice([0, 2], count, p=[0.3, 0.7])


def fitted(values, **spec):
    model = Model({**TWO_POINTS, **spec})
    model.observe(values)
    return model


def half_width(model, **options):
    return np.ptp(model.mixing_probability(high=1, level=0.95, **options).interval) / 2


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_the_bootstrap_has_the_width_of_the_sampling_distribution(persistence):
    models = [fitted(draw(1000, seed, persistence)) for seed in range(200)]
    sd = np.std([model.mixing_probability(high=1).probability for model in models])
    assert np.mean([half_width(model) for model in models[:15]]) == pytest.approx(2 * sd, rel=0.2)
    assert models[0].mixing_probability(high=1, level=0.95).interval_method == "bootstrap"


def test_permutation_intervals_have_the_spread_between_orders():
    values, random = draw(300, 0), np.random.default_rng(1)
    sd = np.std([fitted(random.permutation(values)).particles().masses[0] for _ in range(200)])
    assert half_width(fitted(values), interval_method="permutation") == pytest.approx(
        2 * sd, rel=0.3
    )


def test_quasi_bayes_follows_its_formula():
    model = fitted(draw(500, 0), weights={"exponent": 1})
    p = model.particles().masses[0]

    def second_moment(x):
        first = p * stats.norm.pdf(x)
        return first**2 / (first + (1 - p) * stats.norm.pdf(x, 2))

    variance = integrate.quad(second_moment, -10, 12)[0] - p**2
    to_come = np.sum(1 / np.arange(502.0, 1e6) ** 2)
    found = half_width(model, interval_method="quasi_bayes")
    assert found == pytest.approx(1.96 * np.sqrt(variance * to_come), rel=0.1)


def test_a_band_and_the_means_interval_follow_from_the_masses_interval():
    model, x = fitted(draw(500, 0)), np.array([-1.0, 1.0, 3.0])
    found, reach = model.predictive(x, level=0.95), half_width(model)
    expected = reach * np.abs(stats.norm.pdf(x) - stats.norm.pdf(x, 2))
    np.testing.assert_allclose(found.band.high - found.density, expected, atol=1e-12)
    # The values' own mean is lower than the model's, so they give the low end.
    assert found.mean_interval[1] == pytest.approx(found.mean + 2 * reach)
    student = stats.ttest_1samp(draw(500, 0), 0).confidence_interval()
    assert found.mean_interval[0] == pytest.approx(student.low, abs=0.015)
    assert "few independent" in found.interval_note


@pytest.mark.parametrize("method", [None, "quasi_bayes"])
def test_a_band_for_a_lagged_model_and_for_a_conditional(method):
    lagged = Model({"kernel": "regression", "lags": [1], "particles": 128})
    lagged.observe(draw(200, 0, 0.8))
    pair = Model({"dim": 2, "parameters": {"mean": discrete(0, 2), "sd": 1, "corr": 0}})
    pair.observe(np.column_stack([draw(200, 0), draw(200, 1)]))
    for model, given in [(lagged, None), (pair, {0: 1.5})]:
        found = model.predictive([0.0, 2.0], given=given, level=0.9, interval_method=method)
        assert (found.band.low < found.density).all()
        assert found.mean_interval[0] < found.mean < found.mean_interval[1]


def test_past_the_history_only_quasi_bayes_remains():
    model = fitted(draw(200, 0), history=100)
    assert model.mixing_probability(high=1, level=0.9).interval_method == "quasi_bayes"
    with pytest.raises(NotApplicableError, match="larger history"):
        half_width(model, interval_method="bootstrap")


def test_where_no_method_applies():
    with pytest.raises(NotApplicableError, match="floor"):
        half_width(fitted(draw(200, 0), history=10, weights={"floor": 0.1}))
    with pytest.raises(NotApplicableError, match="needs observations"):
        half_width(Model(TWO_POINTS))
    with pytest.raises(InvalidRequestError, match="interval_method: 'jackknife' is unknown"):
        half_width(fitted([1]), interval_method="jackknife")


def test_the_interval_of_a_mean_angle_crosses_the_cut():
    model = Model({"kernel": "von_mises", "parameters": {"kappa": 20}, "particles": 256})
    model.observe(np.random.default_rng(1).vonmises(np.pi, 20, 200))
    low, high = model.predictive([0], level=0.95).mean_interval
    assert 0 < high - low < 0.3
