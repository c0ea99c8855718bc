"""Each piece against something independent."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import optimize, stats

from prstream.data import zones
from prstream.methods.metric import particles, past, regression
from prstream.numerics.records import blank
from tests.support.metrics import fed, metric, traffic


def mixture(model):
    found = model.particles()
    return stats.norm(found.values["mean"], found.values["sd"]), found.masses


def test_scores_and_the_step_are_those_of_predictive_recursion():
    time, x = traffic(1)
    model = fed(time, x - 100)
    kernel, masses = mixture(model)
    scored, density = model.observe(3.0, include="cdf,posterior"), kernel.pdf(3.0) @ masses
    assert scored.log_predictive == pytest.approx(np.log(density))
    assert scored.cdf == pytest.approx(below := kernel.cdf(3.0) @ masses)
    assert scored.tail_probability == pytest.approx(2 * min(below, 1 - below))
    for level, found in ((0.005, scored.low), (0.5, scored.expected), (0.995, scored.high)):
        root = optimize.brentq(lambda at, q: kernel.cdf(at) @ masses - q, -1e3, 1e3, (level,))
        assert found == pytest.approx(root, abs=1e-6)
    posterior = masses * kernel.pdf(3.0) / density
    median = np.quantile(kernel.std(), 0.5, weights=posterior, method="inverted_cdf")
    assert scored.posterior[0]["sd"].quantiles["0.5"] == pytest.approx(median)
    weight = (len(x) + 1 + 10) ** -0.75
    stepped = (1 - weight) * masses + weight * posterior
    refreshed = stepped + 0.05 * weight * (particles.INITIAL - stepped)
    np.testing.assert_allclose(model.particles().masses, refreshed, rtol=1e-9)


def test_a_count_stands_for_the_range_that_rounds_to_it():
    model = metric()
    model.observe(np.random.default_rng(0).poisson(3, 500))
    (kernel, masses), counts = mixture(model), np.arange(12)
    scored = model.score(counts)
    below, above = (kernel.cdf(counts[:, np.newaxis] + half) @ masses for half in (-0.5, 0.5))
    np.testing.assert_allclose(np.exp(scored.log_predictive), above - below, rtol=1e-6)
    tails = np.minimum(2 * np.minimum(above, 1 - below), 1)
    np.testing.assert_allclose(scored.tail_probability, tails, rtol=1e-6)


def test_the_regression_finds_the_median_line_despite_outliers():
    random, fitted, truth = np.random.default_rng(0), blank(regression.REGRESSION), [2, -1, 0.5]
    rows = random.normal(size=(4000, 3))
    for row, noise in zip(rows, 0.1 * random.standard_cauchy(4000), strict=True):
        regression.learn(fitted, row, 3, row @ truth + noise, 1e-9, False)
    np.testing.assert_allclose(fitted["weights"][0, :3], truth, atol=0.02)


def test_its_solution_is_numpys():
    random, fitted, size = np.random.default_rng(0), blank(regression.REGRESSION), 20
    for row in random.normal(size=(900, size)):
        regression.learn(fitted, row, size, random.normal(), 1e-9, False)
        if not fitted["unsolved"]:
            gram = np.zeros((size, size))
            gram[np.tril_indices(size)] = fitted["gram"][0, : size * (size + 1) // 2]
            gram += np.tril(gram, -1).T + np.diag(10 * fitted["errors"][0] + 1e-6 * np.diag(gram))
            solved = np.linalg.solve(gram, fitted["moments"][0, :size])
            np.testing.assert_allclose(fitted["weights"][0, :size], solved, atol=1e-7)


def test_the_past_is_exact_at_first_and_then_a_mean():
    history, values = blank(past.PAST), np.random.default_rng(0).normal(size=40_000)
    history["widths"], history["latest"] = past.widths_for(15, 0), -1
    for value in values:
        past.append(history, value, False)
    assert past.value_at(history, 39_000.25) == pytest.approx(values[39_000:39_002] @ [0.75, 0.25])
    for start, width in ((24_000, 8), (6000, 60)):
        middle = past.value_at(history, start + (width - 1) / 2)
        assert middle == pytest.approx(values[start : start + width].mean(), abs=1e-6)


@pytest.mark.parametrize("name", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_a_zones_table_is_zoneinfos(name):
    times, offsets = zones.offsets_around(name, 50)
    for time in [*(times[1:] - 1), *times[1:], 50 * zones.ERA]:
        offset = datetime.fromtimestamp(time, ZoneInfo(name)).utcoffset().total_seconds()
        assert offsets[times.searchsorted(time, side="right") - 1] == offset


def test_forecasts_of_a_random_walk_widen_as_its_root():
    """One range also follows the latest errors at its horizon, so several are averaged."""
    roots, widths, misses = np.sqrt(np.arange(1, 49)), [], []
    for seed in range(8):
        model = metric()
        model.observe(walk := np.random.default_rng(seed).normal(size=4000).cumsum())
        low, median, high = model.forecast(48, q=[0.1, 0.5, 0.9]).quantiles.values()
        widths.append((high - low) / (2 * 1.2816 * roots))
        misses.append(np.abs(median - walk[-1]) / roots)
    np.testing.assert_allclose(np.mean(widths, axis=0), 1, rtol=0.2)
    assert 0.5 < np.min(widths) < np.max(widths) < 2
    assert np.mean(misses, axis=0).max() < 0.4


def test_a_forecast_carries_on_a_trend_at_every_step():
    model, line = metric(), 0.5 * np.arange(3200)
    model.observe(line[:3000] + np.random.default_rng(0).normal(size=3000))
    np.testing.assert_allclose(model.forecast(200, q=0.5).quantiles["0.5"], line[3000:], atol=2)


def test_a_forecast_of_days_from_minutes():
    time, x = traffic(21, step=60)
    ahead = fed(time[:-2880], x[:-2880]).forecast("2d", q=[0.1, 0.9])
    low, high = ahead.quantiles.values()
    assert (ahead.time.tolist(), ahead.warnings) == (time[-2880:].tolist(), [])
    assert 0.7 < np.mean((low < x[-2880:]) & (x[-2880:] < high)) < 0.9
    assert np.mean(high - low) < 1.3 * 2 * 1.2816 * 2
