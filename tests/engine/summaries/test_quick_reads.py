"""The short cuts that reads take, each against the long way."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from prstream import Model
from prstream.methods.shared.ordering import _looks_sorted
from prstream.summaries.comparison.dependence import CLEAR, is_dependent, of_series
from prstream.summaries.diagnostics import diagnose
from prstream.summaries.mixture import _weighted_quantile
from prstream.summaries.normals.series import Series
from prstream.summaries.normals.solving import Solver, WeightedNormals
from prstream.summaries.quantiles.effective_size import Runs
from prstream.summaries.quantiles.sample import PlainSample, Sample

# The centre, the unit, and how much the log of an sd varies.
SHAPES = [(0, 1, 0), (0, 1, 1), (0, 1, 4), (1e6, 1, 2), (0, 1e-100, 2), (-1e100, 1e100, 2)]


def mixture(center, unit, variety, count=700):
    random = np.random.default_rng(1)
    means = center + unit * (
        random.normal(size=count) + random.choice([0, 40], count, p=[0.7, 0.3])
    )
    sds = unit * random.lognormal(-2, variety, count)
    masses = random.lognormal(0, 3, count)
    return WeightedNormals(means, 1 / sds, masses / masses.sum())


def summed(normals, x):
    z = (np.asarray(x)[:, np.newaxis] - normals.means) * normals.inverse_sds
    each = stats.norm.pdf(z) * normals.inverse_sds, special.ndtr(z), special.ndtr(-z)
    return np.array(each) @ normals.masses


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("level", [1e-150, 1e-15, 1e-4, 0.3, 0.5, 0.95, 1 - 1e-12])
def test_a_solved_quantile_has_its_level(shape, level):
    normals = mixture(*shape)
    x = Solver(normals).quantile(level)
    tails = summed(normals, x + 2 * np.spacing(x) * np.array([-1, 1]))[1 + (level > 0.5)]
    assert tails.min() * (1 - 1e-11) <= min(level, 1 - level) <= tails.max() * (1 + 1e-11)


def test_a_plateau_is_left_to_the_search():
    spec = {"parameters": {"mean": {"dist": "discrete", "values": [0, 1000]}, "sd": 1}}
    assert 7 < Model(spec).predictive(0, q=[0.5]).quantiles["0.5"] < 10


@pytest.mark.parametrize("shape", SHAPES)
def test_the_series_gives_the_sums_within_its_range_and_past_it(shape):
    normals, (center, unit, _) = mixture(*shape), shape
    low, high = map(Solver(normals).quantile, (5e-4, 1 - 5e-4))
    x = np.r_[np.linspace(low, high, 500), normals.means, center + unit * np.arange(-9, 50, 0.3)]
    found = Series(normals, low, high).at(x)
    assert np.allclose(
        found * [[unit], [1], [1]], summed(normals, x) * [[unit], [1], [1]], 1e-9, 1e-270
    )


@pytest.mark.parametrize("preset", ["monitor", "density"])
def test_reads_agree_with_scores_and_with_themselves(preset):
    random = np.random.default_rng(2)
    model = Model({"preset": preset, "particles": 256})
    model.observe((random.standard_t(2, 400) + random.choice([0, 30], 400)).round(1))
    before = model.to_bytes()
    alone = model.predictive(0, q=[0.9]).quantiles["0.9"]
    whole = model.predictive(q=[0.001, 0.9])
    scored = model.score(whole.x, include="cdf")
    assert np.allclose(whole.cdf, scored.cdf, 1e-9, 0)
    assert np.allclose(whole.density, np.exp(scored.log_predictive), 1e-9, 1e-270)
    assert whole.quantiles["0.9"] == alone
    assert model.score([alone], include="cdf").cdf[0] == pytest.approx(0.9, rel=1e-11)
    model.describe()
    assert model.to_bytes() == before


@pytest.mark.parametrize("digits", [0, 15])
def test_diagnostics_are_those_of_the_scored_tails(digits):
    x = np.random.default_rng(3).standard_t(1.5, 600).round(digits)
    model = Model({"preset": "density", "particles": 256})
    model.observe(x)
    found = model.describe()
    half_step, predicted = found.chosen["resolution"][0]["step"] / 2, model.distribution()
    at_most, at_least = predicted.cdf(x + half_step), predicted.sf(x - half_step)
    within = np.random.default_rng(0).random(len(x))
    cdf = ((1 - within) * (1 - at_least) + within * at_most).clip(1e-4, 1 - 1e-4)
    scores = special.ndtri(cdf) - special.ndtri(cdf).mean()
    correlations = [scores[lag:] @ scores[:-lag] / (scores @ scores) for lag in range(1, 11)]
    for each in (found.diagnostics, diagnose(at_most, at_least)):
        assert np.allclose(each.calibration.histogram, np.histogram(cdf, 10, (0, 1))[0] / len(x))
        assert each.calibration.coverage["0.9"] == np.mean(abs(cdf - 0.5) <= 0.45)
        assert np.allclose(each.autocorrelation, correlations, 0, 1e-9)


def series(seed):
    """Independent or in runs, with a trend or none, and tied or not."""
    random = np.random.default_rng(seed)
    count = random.choice([30, 300, 3000])
    noise = np.convolve(random.normal(size=count), np.ones(random.choice([1, 1, 5])), "same")
    return (noise + np.linspace(0, random.choice([0, 0, 8, -30]), count)).round(
        random.choice([0, 9])
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_sample_allows_what_lies_within_its_ends(seed):
    x = series(seed)
    sample = Sample(x, x, np.random.default_rng(seed).choice([0.5, 1 + seed % 2], len(x)), Runs(x))
    for level in (0.02, 0.5, 0.9):
        ends = [sample.ends(level, 0.01, count) for count in (round(sample.total), None)]
        near = np.add.outer(np.clip(ends, -99, 99), [-0.3, -1e-2, -1e-9, 0, 1e-9, 1e-2, 0.3])
        for value in near.ravel():
            is_within = any(low <= value <= high for low, high in ends)
            assert sample.allows(level, value, 0.01, 0) == is_within
            if not is_within:
                assert sample.nearest(level, value, 0.01) == np.clip(value, *ends[1])


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_sample_answers_as_any_other(seed):
    x = series(seed)
    plain = PlainSample(Runs(x), rounding=0.25, discrete=False)
    other = Sample(x, x, np.ones(len(x)), Runs(x), rounding=0.25)
    for level in (0.001, 0.3, 0.9):
        assert plain.extrapolated(level, 0.01) == other.extrapolated(level, 0.01)
        for value in np.quantile(x, np.linspace(0, 1, 30)):
            assert plain.allows(level, value, 0.01, 0.5) == other.allows(level, value, 0.01, 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_runs_are_found_and_measured_as_by_their_definition(seed):
    x = series(seed)
    is_present = of_series(x).chance < CLEAR
    assert is_dependent(x, np.sort(x), CLEAR) == is_present
    cut = np.quantile(x, 0.5, method="inverted_cdf")
    below = (x <= cut) - np.mean(x <= cut)
    products = np.correlate(below, below, "full")[len(x) - 1 :]
    pairs = np.minimum.accumulate(products[::2] + products[1::2]).clip(0)
    length = max(2 * pairs.sum() / products[0] - 1, 1) if is_present else 1
    assert Runs(x).autocorrelation_time(0.5) == pytest.approx(length)


def test_a_run_of_many_thousands_has_its_length():
    # For one step, the autocorrelation falls as 1 - 3 · lag / n.
    assert Runs(np.arange(30_000.0)).autocorrelation_time(0.5) == pytest.approx(10_000, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_weighted_quantile_is_numpys(seed):
    x = series(seed)
    masses = np.random.default_rng(seed).dirichlet(np.full(len(x), 0.1))
    for level in (1e-9, 0.01, 0.4):
        expected = np.quantile(x, level, weights=masses, method="inverted_cdf")
        assert _weighted_quantile(x, masses, level, seed - 2.0) == expected


@pytest.mark.parametrize("seed", range(20))
def test_sorted_values_are_told_by_their_rank_correlation(seed):
    x = series(seed)
    places = np.arange(len(x))
    found, most = (stats.spearmanr(each, places).statistic for each in (x, np.sort(x)))
    assert _looks_sorted(x) == (abs(found) > max(0.9 * most, 4 / len(x) ** 0.5))
    assert _looks_sorted(np.r_[x, np.repeat(np.arange(31.0), 2), x])


@pytest.mark.parametrize("excess", [0, 1e-9, 1e-7, -1e-8])
def test_a_quantile_at_the_height_of_a_gap_is_the_one_that_a_search_finds(excess):
    means, sds = ({"dist": "discrete", "values": each} for each in ([0, 1000], [1, 1e9]))
    model, level = Model({"parameters": {"mean": means, "sd": sds}}), 0.5 + excess

    def past_it(x):
        return stats.norm.cdf(x, [[0], [1000]], [1, 1e9]).mean() - level

    (found,) = model.predictive([0], q=[level]).quantiles.values()
    assert found == pytest.approx(optimize.brentq(past_it, -10, 1010), rel=1e-5)
