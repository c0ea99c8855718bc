"""The Student-t and regression kernels, lags, alarms and diagnostics."""

import numpy as np
import pytest
from scipy import signal, stats

from prstream import InvalidObservationError, InvalidSpecError, Model, NotApplicableError
from tests.support.oracle import algorithm_1
from tests.support.specs import TWO_POINTS, uniform


def autoregression(persistence, count):
    return signal.lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=count))


@pytest.mark.parametrize("df", [0.3, 1, 2.5, 9, 40, 1000, 1e5])
def test_the_student_t_density_and_tails(df):
    model = Model({"kernel": "student_t", "parameters": {"loc": 1, "scale": 2, "df": df}})
    distances = np.r_[0, np.geomspace(1e-6, 30, 300)]
    x, exact = 1 + 2 * np.r_[-distances, distances], stats.t(df, 1, 2)
    scored = model.score(x, include="cdf,tail_probability")
    np.testing.assert_allclose(scored.log_predictive, exact.logpdf(x), rtol=1e-8)
    np.testing.assert_allclose(scored.cdf, exact.cdf(x), rtol=1e-8)
    np.testing.assert_allclose(
        scored.tail_probability, 2 * np.minimum(exact.cdf(x), exact.sf(x)), rtol=1e-8
    )
    assert model.predictive([]).mean == (pytest.approx(1) if df > 1 else None)


@pytest.mark.parametrize("df", [None, 4])
def test_regression_follows_algorithm_1_through_gaps_a_transform_and_rounding(df):
    random = np.random.default_rng(0)
    x, covariates = random.lognormal(2, 0.5, 60), random.normal(size=(60, 1))
    x[[10, 30]] = np.nan
    wide = uniform(-1, 1)
    model = Model(
        {
            "kernel": "regression",
            "lags": [3, 1],
            "covariates": 1,
            "parameters": {
                "intercept": uniform(0, 3),
                "ar": wide,
                "slopes": wide,
                "sd": uniform(0.3, 2),
                "df": df,
            },
            "transform": {"type": "log"},
            "resolution": 0.5,
            "particles": 200,
            "rebalance": {"method": "none"},
        }
    )
    u, y = model.particles().values, np.log(x)
    usable = [i for i in range(3, 60) if not np.isnan(y[[i, i - 1, i - 3]]).any()]

    def kernel(i):
        mean = (
            u["intercept"]
            + u["ar[0]"] * y[i - 3]
            + u["ar[1]"] * y[i - 1]
            + u["slopes[0]"] * covariates[i]
        )
        scale = np.hypot(u["sd"], 0.5 / x[i] / 12**0.5)
        return (stats.t(df, mean, scale) if df else stats.norm(mean, scale)).pdf(y[i]) / x[i]

    delta, constants = algorithm_1(usable, kernel, lambda i: (i + 1) ** -0.67, 200)
    scored = model.observe(x, covariates=covariates)
    assert scored.n == 60
    assert np.flatnonzero(~np.isnan(scored.log_predictive)).tolist() == usable
    np.testing.assert_allclose(scored.log_predictive[usable], np.log(constants), rtol=1e-9)
    np.testing.assert_allclose(model.particles().masses, delta / 200, rtol=1e-9)
    assert model.describe().spec["parameters"]["df"] == df


def test_the_warm_up_counts_only_items_whose_lags_are_known():
    values = autoregression(0.5, 30)
    values[5] = np.nan
    model = Model({"preset": "monitor", "warmup": 10})
    assert model.observe(values[:12]).status == "warming_up"
    assert np.isnan(model.observe(values[12:14]).log_predictive).tolist() == [True, False]


def test_the_prediction_uses_the_last_value_and_needs_it():
    model = Model(
        {"kernel": "regression", "lags": [1], "parameters": {"intercept": 1, "ar": 0.5, "sd": 2}}
    )
    model.observe(10)
    assert model.predictive([]).quantiles["0.975"] == pytest.approx(stats.norm.ppf(0.975, 6, 2))
    np.testing.assert_allclose(model.score([3, 4]).log_predictive, stats.norm.logpdf([3, 4], 6, 2))
    model.observe({"x": None})
    assert np.isnan(model.score(3).log_predictive[0])
    with pytest.raises(NotApplicableError, match="1 back, which is unknown"):
        model.predictive()


def test_covariates_are_required_except_in_a_gap():
    model = Model({"kernel": "regression", "covariates": 2})
    assert model.observe([{"x": 1, "covariates": [1, 2]}, {"x": None}]).n == 2
    with pytest.raises(InvalidObservationError, match="item 0: covariates is required"):
        model.observe({"x": 1})


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"lags": [1]}, 'lags: needs "kernel": "regression"'),
        ({"preset": "monitor", "lags": [1, 1]}, "lags: names a lag twice"),
        ({"preset": "monitor", "lags": [0]}, r"lags\[0\]"),
        ({"preset": "monitor", "dim": 2}, "dim: must be 1"),
        ({"dim": 2, "alarm": {"tail_below": 0.01}}, "alarm: needs observations that are single"),
    ],
)
def test_a_bad_spec_is_refused_by_name(spec, message):
    with pytest.raises(InvalidSpecError, match=message):
        Model(spec)


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-9, 0), (1, 1e9)])
def test_monitor_nears_the_true_density_of_an_autoregression(factor, shift):
    values = autoregression(0.9, 3000)
    scores = Model({"preset": "monitor"}).observe(values * factor + shift).log_predictive
    truth = stats.norm.logpdf(values[200:] - 0.9 * values[199:-1])
    assert np.mean(scores[200:] + np.log(factor) - truth) > -0.05


def test_an_alarm_is_raised_with_its_label_and_kept_in_recent():
    values = autoregression(0.9, 500)
    values[480] += 12
    model = Model({"preset": "monitor"})
    scored = model.observe(values, label=[f"t{i}" for i in range(500)])
    assert scored.alarm[480]
    assert not scored.alarm[:480].any()
    entry = model.recent(20).observations[0]
    assert (entry.n, entry.x, entry.label, entry.alarm) == (481, values[480], "t480", True)
    assert entry.tail_probability == scored.tail_probability[480]


def test_a_constant_stream_raises_no_alarm_until_it_moves():
    scored = Model({"preset": "monitor"}).observe([7.0] * 2000 + [8.0])
    assert np.flatnonzero(scored.alarm).tolist() == [2000]


def test_recent_keeps_labels_beside_their_items():
    model = Model(TWO_POINTS)
    model.observe(np.zeros(1500))
    model.observe([1, 2], label=["a", None])
    model.observe(3)
    found = Model.from_bytes(model.to_bytes()).recent(5000).observations
    assert len(found) == 1000
    assert [(each.x, each.label) for each in found[-4:]] == [
        (0, None),
        (1, "a"),
        (2, None),
        (3, None),
    ]


@pytest.mark.parametrize("spec", [{"preset": "density"}, {"weights": {"floor": 0.01}}])
def test_autocorrelation_is_found_and_lags_are_suggested(spec):
    model = Model(spec)
    model.observe(autoregression(0.7, 2000))
    found = model.describe()
    assert found.diagnostics.autocorrelation[:2] == pytest.approx([0.7, 0.49], abs=0.07)
    assert '"lags": [1]' in found.warnings[0]


def test_a_season_is_suggested():
    random = np.random.default_rng(0)
    model = Model({"preset": "monitor"})
    model.observe(np.tile(random.normal(0, 3, 24), 60) + random.normal(size=1440))
    assert model.describe().diagnostics.suggested_lags[-1] % 24 == 0


def test_a_good_model_is_calibrated_even_on_tied_values():
    model = Model({"preset": "monitor"})
    model.observe(autoregression(0.7, 2000).round())
    found = model.describe()
    assert found.warnings == []
    assert found.diagnostics.calibration.coverage == pytest.approx(
        {"0.5": 0.5, "0.9": 0.9, "0.99": 0.99}, abs=0.06
    )


def test_a_bad_model_is_not():
    model = Model({"parameters": {"mean": 0, "sd": 0.5}})
    model.observe(autoregression(0, 1000))
    expected = 2 * stats.norm.cdf(0.5 * stats.norm.ppf(0.95)) - 1
    assert model.describe().diagnostics.calibration.coverage["0.9"] == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.parametrize(
    ("values", "surprise"),
    [
        (np.where(np.isin(np.arange(3000), [100, 150]), 0, 200), 0),
        (np.where(np.isin(np.arange(3000), [300, 700]), 1, 0), 1),
        (np.repeat([5, 1000], [300, 2000]), 5),
    ],
    ids=["glitches", "rare-ones", "level-change"],
)
def test_the_gap_between_two_levels_is_not_taken_for_rounding(values, surprise):
    model = Model({"preset": "monitor", "particles": 1024})
    model.observe(values)
    assert model.score([values[-1], surprise]).alarm.tolist() == [False, True]


def test_gaps_keep_a_season_and_the_trace_in_place():
    random = np.random.default_rng(0)
    values = np.tile(random.normal(0, 3, 24), 60) + random.normal(size=1440)
    values[random.random(1440) < 0.1] = np.nan
    model = Model({"kernel": "regression", "particles": 512})
    model.observe(values)
    assert model.describe().diagnostics.suggested_lags[-1] % 24 == 0
    before = model.attrition().trace[:10]
    model.observe(np.full(500, np.nan))
    assert model.attrition().trace[:10] == before


def test_a_refit_leaves_the_places_in_the_stream_in_order():
    model = Model({"kernel": "regression", "particles": 256})
    model.observe(autoregression(0, 300))
    model.refit(permutations=2)
    assert model.describe().diagnostics.count == 300
    assert model.rebalance().n == 300
