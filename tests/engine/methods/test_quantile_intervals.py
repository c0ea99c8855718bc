import numpy as np
import pytest
from scipy import signal, stats

from prstream import Model
from prstream.summaries.quantiles.effective_size import KaplanMeier, Runs
from prstream.summaries.quantiles.sample import Ends, Sample

LOG = {"transform": {"type": "log"}}


def sample_of(values, **options):
    return Sample(values, values, np.ones(len(values)), Runs(values), **options)


def fitted(values, spec=(), **fields):
    model = Model({"preset": "density", "particles": 256, **dict(spec)})
    model.observe(values, **fields)
    return model


def ask(model, levels, **options):
    found = model.predictive([], q=levels, level=0.95, **options)
    assert list(found.quantile_intervals) == list(found.quantiles)
    for level, (low, high) in found.quantile_intervals.items():
        assert low is None or low <= found.quantiles[level]
        assert high is None or found.quantiles[level] <= high
    return found


def holds(found, level, truth):
    low, high = found.quantile_intervals[level]
    return low <= truth <= high


def warns(found, words):
    return any(words in warning for warning in found.warnings or ())


def autoregression(count, persistence, random):
    noise = random.normal(size=count) * (1 - persistence**2) ** 0.5
    return signal.lfilter([1], [1, -persistence], noise)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.99])
def test_the_ends_lie_within_one_rank_of_the_exact_ones(level):
    values = np.random.default_rng(0).permutation(1000).astype(float)
    exact = stats.quantile_test(values, p=level).confidence_interval(0.95)
    low, high = sample_of(values).ends(level, 0.025)
    assert exact.low <= low < exact.low + 1
    assert exact.high - 1 < high <= exact.high
    assert sample_of(values, discrete=True).ends(level, 0.025) == (exact.low, exact.high)


@pytest.mark.parametrize("truth", [stats.norm(), stats.pareto(2)], ids=["light", "heavy"])
def test_coverage_within_the_datas_reach_and_past_it(truth):
    levels, draws = [0.5, 0.95, 0.999], truth.rvs((400, 150), random_state=0)
    ends = [[each.extrapolated(p, 0.025) for p in levels] for each in map(sample_of, draws)]
    low, high = np.moveaxis(ends, -1, 0)
    covered = ((low <= truth.ppf(levels)) & (truth.ppf(levels) <= high)).mean(axis=0)
    assert np.isfinite(high).all()
    assert ((covered >= 0.9) & (covered <= 0.99)).all()


def test_runs_widen_it_by_the_indicators_autocorrelation():
    values = autoregression(20_000, 0.8, np.random.default_rng(0))
    exact = 1 + 4 / np.pi * np.arcsin(0.8 ** np.arange(1, 100)).sum()
    assert Runs(values).autocorrelation_time(0.5) == pytest.approx(exact, rel=0.15)
    assert Runs(np.random.default_rng(0).permutation(values)).autocorrelation_time(0.5) == 1
    model = fitted(values[:2000])
    assert "widened" in ask(model, [0.5]).interval_note
    model.refit(1)
    assert "too narrow" in ask(model, [0.5]).interval_note


def test_censored_values_are_shared_out_as_scipy_does():
    random = np.random.default_rng(0)
    lives, ends = random.exponential(1, 200), random.exponential(2, 200)
    ends = ends.clip(max=2)
    times, is_censored = np.minimum(lives, ends), lives > ends
    found = KaplanMeier(times, is_censored, np.ones(200))
    exact = stats.ecdf(stats.CensoredData.right_censored(times, is_censored)).cdf
    np.testing.assert_allclose(found.counts.cumsum()[:-1] / 200, exact.evaluate(found.low[:-1]))
    at = found.low[exact.evaluate(found.low) >= 0.5][0]
    sd = (exact.confidence_interval().high.evaluate(at) - exact.evaluate(at)) / 1.96
    assert found.loss(0.5) == pytest.approx(sd**2 * 200 / 0.25, rel=0.01)


def test_a_far_quantile_has_a_warning_and_two_finite_ends():
    model = fitted(np.random.default_rng(0).lognormal(size=100), LOG)
    assert warns(model.predictive([], q=[0.5, 0.9999]), "where the 0.9999 quantile lies")
    found = ask(model, [0.5, 0.9999])
    assert holds(found, 0.9999, stats.lognorm(1).ppf(0.9999))
    assert warns(found, "goes on as it began")


@pytest.mark.parametrize("spec", [{}, {"weights": {"floor": 0.05, "average": False}}])
def test_ordinary_values_get_no_warning(spec):
    values = np.random.default_rng(0).normal(50, 5, 300)
    assert fitted(values, spec).predictive([]).warnings is None
    assert fitted(values.round(), spec).predictive([]).warnings is None


def test_too_few_values_leave_an_end_null():
    found = ask(fitted([1.0, 2.5, 2.0], {"warmup": 3, "support": [0, None]}), [0.5])
    assert found.quantile_intervals[0.5] == [0, None]
    assert warns(found, "null")


def test_a_quantile_that_the_data_rule_out_has_a_warning_and_an_interval_that_holds_both():
    narrow = {"parameters": {"mean": {"dist": "uniform", "low": -1, "high": 1}, "sd": 0.1}}
    model = fitted(np.random.default_rng(0).normal(size=1000), narrow)
    assert warns(model.predictive([], q=[0.99]), "outside what the kept observations allow")
    assert holds(ask(model, [0.99]), 0.99, stats.norm.ppf(0.99))


@pytest.mark.parametrize(
    "spec",
    [
        {"preset": "density", "history": 0},
        {"method": "dp", "particles": 32},
        {"preset": "density", "parameters": {"sd": {"candidates": [0.3, 1]}}, "particles": 128},
    ],
    ids=["no history", "dp", "ensemble"],
)
def test_other_models_give_the_order_statistics_too(spec):
    model, values = Model(spec), np.random.default_rng(0).normal(size=400)
    model.observe(values)
    ends = ask(model, [0.5]).quantile_intervals[0.5]
    assert ends == pytest.approx(list(sample_of(values).ends(0.5, 0.025)))


def test_with_a_floor_only_the_latest_values_count():
    values = np.random.default_rng(0).normal(size=1000) + np.repeat([0, 3], 500)
    model = fitted(values, {"weights": {"floor": 0.02, "average": False}})
    latest = sample_of(values[-200:]).ends(0.5, 0.025)
    assert ask(model, [0.5]).quantile_intervals[0.5] == pytest.approx(list(latest), abs=0.05)


def test_a_quantile_may_sit_on_a_point_mass():
    random = np.random.default_rng(0)
    values = random.lognormal(size=1000) * (random.random(1000) < 0.3)
    found = ask(fitted(values, {**LOG, "point_masses": [0]}), [0.001, 0.5, 0.85])
    assert found.quantile_intervals[0.001] == found.quantile_intervals[0.5] == [0, 0]
    exact = stats.quantile_test(values, p=0.85).confidence_interval(0.95)
    assert found.quantile_intervals[0.85] == pytest.approx([exact.low, exact.high], rel=0.03)
    assert found.warnings is None


def test_a_histogram_leaves_its_bucket_in_doubt_and_an_open_one_unbounded():
    model = Model({"preset": "histogram", "particles": 256})
    model.observe({"edges": [1, 2, 4, None], "counts": [3e5, 4e5, 2.5e5, 5e4]})
    found = ask(model, [0.1, 0.5, 0.99])
    assert list(found.quantile_intervals.values()) == [[0, 1], [1, 2], [4, None]]
    plain = model.predictive([], q=[0.5, 0.99])
    assert warns(plain, "above 4, so the data cannot say where the 0.99 quantile lies")
    assert warns(plain, "what the mean is")
    assert len(plain.warnings) == 2


def test_nothing_is_known_past_the_last_censored_time():
    lives = np.random.default_rng(0).exponential(size=400)
    over = lives > 2
    model = fitted(np.where(over, np.nan, lives), LOG, low=np.where(over, 2, np.nan))
    found = ask(model, [0.5, 0.95])
    assert found.quantile_intervals[0.5] == pytest.approx(list(sample_of(lives).ends(0.5, 0.025)))
    assert found.quantile_intervals[0.95] == [2, None]
    assert warns(found, "where the 0.95 quantile lies")


def test_counts_at_other_exposures_are_moved_to_the_one_asked_for():
    random = np.random.default_rng(0)
    exposure = random.uniform(1, 5, 600)
    model = fitted(random.poisson(3 * exposure), {"preset": "rates"}, exposure=exposure)
    found = ask(model, [0.5, 0.9], exposure=4)
    for level, ends in found.quantile_intervals.items():
        assert holds(found, level, stats.poisson(12).ppf(float(level)))
        assert np.ptp(ends) in (0, 1, 2, 3)


def test_a_lagged_models_quantiles_are_conditional():
    values = np.r_[autoregression(600, 0.8, np.random.default_rng(0)), 2.0]
    found = ask(fitted(values, {"kernel": "regression", "lags": [1]}), [0.5, 0.9])
    for level, ends in found.quantile_intervals.items():
        assert holds(found, level, stats.norm(1.6, 0.6).ppf(float(level)))
        assert np.ptp(ends) < 0.8


@pytest.mark.parametrize("spec", [{"preset": "density"}, {"method": "dp", "particles": 64}])
def test_a_coordinate_alone_and_given_another(spec):
    model = Model({"dim": 2, "particles": 512, **spec})
    model.observe(np.random.default_rng(0).multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]], 400))
    assert holds(ask(model, [0.9], coordinate=1), 0.9, stats.norm(5).ppf(0.9))
    found = ask(model, [0.9], given={0: 1})
    assert holds(found, 0.9, stats.norm(5.8, 0.6).ppf(0.9))
    assert np.ptp(found.quantile_intervals[0.9]) < 0.8
    assert "so they cover too seldom" in found.interval_note
    assert ("covered 75%" in found.interval_note) == ("method" in spec)


def test_a_bayesian_band_keeps_within_a_support():
    model = Model({"method": "dp", "particles": 64, "support": [0, None]})
    model.observe(np.random.default_rng(0).exponential(size=200))
    found = model.predictive([-0.1, 0.01], q=[], level=0.95)
    assert found.band.high[0] == 0
    assert found.band.low[1] < found.density[1] < found.band.high[1]


def test_angles_are_ordered_from_the_cut():
    values = np.random.default_rng(1).vonmises(np.pi, 20, 300)
    found = ask(fitted(values, {"kernel": "von_mises"}), [0.5])
    assert 0 < np.ptp(found.quantile_intervals[0.5]) < 0.1


def test_the_plot_shows_point_masses_apart_from_the_density():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    values = np.r_[np.random.default_rng(0).normal(size=100), np.zeros(100)]
    found = fitted(values, {"point_masses": [0]}).predictive([-1, 0, 1])
    assert found.plot(figure.add_subplot()).lines[0].get_xdata().tolist() == [-1, 1]
    assert figure.axes[1].containers[0].markerline.get_ydata() == pytest.approx([0.5])


def test_a_tail_that_nothing_checks_has_a_warning():
    model = fitted(np.random.default_rng(0).normal(size=(600, 2)), {"dim": 2, "particles": 64})
    assert warns(ask(model, [0.5, 0.99], given={0: 1}), "check where the 0.99 quantile lies")
    assert not warns(ask(model, [0.5, 0.9], given={0: 1}), "on trust")


def test_with_nothing_but_point_masses_their_counts_give_the_intervals():
    values = np.random.default_rng(0).permutation(np.repeat([0.0, 1, 2], [700, 210, 14]))
    found = ask(fitted(values, {"point_masses": [0, 1, 2]}), [0.5, 0.975])
    assert list(found.quantile_intervals.values()) == [[0, 0], [1, 2]]
    exact = stats.ttest_1samp(values, 0).confidence_interval()
    assert found.mean_interval == pytest.approx(exact, abs=0.005)


def mean_interval(preset, values, asked=(), **fields):
    model = Model({"preset": preset, "particles": 128})
    model.observe(values, **fields)
    return ask(model, [], **dict(asked)).mean_interval


@pytest.mark.parametrize("events", [0, 3, 1997])
@pytest.mark.parametrize("asked", [1, 50])
def test_the_mean_of_rare_events_has_the_exact_binomial_interval_or_more(events, asked):
    values = 1.0 * (np.random.default_rng(0).permutation(2000) < events)
    low, high = mean_interval("proportions", values, {"trials": asked}, trials=1)
    exact = asked * np.array(stats.binomtest(events, 2000).proportion_ci())
    assert low <= exact[0] + 1e-9 <= exact[1] - 1e-9 <= high
    assert high - low < 1.5 * np.ptp(exact)


def test_the_mean_of_rare_counts_has_the_exact_poisson_interval_or_more():
    exposure, values = np.linspace(1, 9, 600), 1.0 * (np.arange(600) % 250 == 200)
    low, high = mean_interval("rates", values, {"exposure": 1}, exposure=exposure)
    exact = stats.chi2.ppf([0.025, 0.975], [4, 6]) / 2 / exposure.sum()
    assert low <= exact[0] + 1e-9 <= exact[1] - 1e-9 <= high < 1.5 * exact[1]


def test_a_histograms_mean_may_be_anywhere_in_its_bucket():
    item = {"edges": [0.1, 0.25, None], "counts": [0, 50_000, 0]}
    assert mean_interval("histogram", [item]) == pytest.approx([0.1, 0.25])


def test_a_large_samples_mean_has_students_interval():
    values = np.random.default_rng(0).normal(size=5000)
    found = sample_of(values).mean_ends(0.025, Ends(-np.inf, np.inf))
    assert found == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=1e-3)
