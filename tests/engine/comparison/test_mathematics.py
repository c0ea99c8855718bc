"""The parts of a comparison, against enumeration, closed forms and SciPy."""

from itertools import product

import numpy as np
import pytest
from scipy import signal, stats

from prstream.summaries.comparison import betting, dependence
from prstream.summaries.comparison.differences import moved_ranges, quantile_change


@pytest.mark.parametrize(("count", "size"), [(8, 2), (5, 3), (3, 5)])
@pytest.mark.parametrize("distinct", [3, 1000])
def test_over_every_labelling_the_bets_are_exactly_fair(count, size, distinct):
    groups = np.random.default_rng(0).integers(distinct, size=(count, size)).astype(float)
    found = [
        betting.log_evidence(np.array([np.roll(*each) for each in zip(groups, turns, strict=True)]))
        for turns in product(range(size), repeat=count)
    ]
    assert np.exp(found).mean() == pytest.approx(1)


def test_each_new_pair_is_a_fair_bet_whatever_came_before():
    groups = np.random.default_rng(1).normal([0, 0.5], size=(60, 2))
    for count in range(60):
        past, new = groups[:count], groups[count]
        either = [betting.log_evidence(np.vstack([past, each])) for each in (new, new[::-1])]
        assert np.exp(either).mean() == pytest.approx(np.exp(betting.log_evidence(past)))


def test_long_stretches_may_be_cut_anywhere(monkeypatch):
    groups = np.random.default_rng(2).normal([0, 0.3], size=(400, 2))
    whole = betting.log_evidence(groups)
    monkeypatch.setattr(betting, "_VALUES_AT_ONCE", 14)
    assert betting.log_evidence(groups) == pytest.approx(whole)


@pytest.mark.parametrize("memory", [0.3, 0.6, 0.9])
def test_dependence_is_near_an_autoregressions_own_and_errs_high(memory):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(3).normal(size=(20, 4000)))
    found = np.median([dependence.of_series(each).inflation(dependence.CLEAR) for each in series])
    assert 1 <= found / ((1 + memory) / (1 - memory)) < 1.7


@pytest.mark.parametrize("share", [1, 0.05, 0.01])
def test_independent_values_are_seldom_doubted(share):
    random = np.random.default_rng(4)
    samples = random.lognormal(size=(200, 2, 500)) * (random.random((200, 2, 500)) < share)
    assert sum(dependence.of_samples(*each).chance < dependence.CLEAR for each in samples) <= 6


def test_the_evidence_of_a_jump_is_a_ratio_of_students_densities():
    groups = np.random.default_rng(5).normal([1, 0], size=(12, 2))
    t, widths = stats.ttest_rel(*groups.T).statistic, np.sqrt(1 + 12 * np.array([1, 1e2, 1e4]))
    ratio = stats.t.pdf(t, 11, scale=widths).mean() / stats.t.pdf(t, 11)
    assert dependence.log_evidence_of_jump(groups, 1, np.empty(0)) == pytest.approx(np.log(ratio))


@pytest.mark.parametrize("level", [0.025, 0.5, 0.9])
def test_intervals_cover_the_true_difference(level):
    random, covered = np.random.default_rng(6), []
    truth = stats.lognorm.ppf(level, 0.7, scale=1.2) - stats.lognorm.ppf(level, 0.5)
    for _ in range(400):
        a, b = np.sort(random.lognormal(0, 0.5, 900)), np.sort(1.2 * random.lognormal(0, 0.7, 400))
        found = quantile_change(a, b, level, 1)
        covered.append(found.interval[0] <= truth <= found.interval[1])
    assert (found.a, found.b) == pytest.approx((np.quantile(a, level), np.quantile(b, level)))
    assert 0.93 <= np.mean(covered) <= 0.99


def test_a_quantile_with_too_little_beyond_it_has_no_interval():
    x = np.arange(50.0)
    assert quantile_change(x, x, 0.975, 1).interval is None
    assert quantile_change(x, x, 0.5, 25).interval is None


def test_ranges_are_apart_and_hold_the_shares_that_they_state():
    random = np.random.default_rng(7)
    a, b = (
        np.sort(random.normal(0, 1, 3000).round(1)),
        np.sort(random.normal(0, 1.4, 2000).round(1)),
    )
    ranges = sorted(moved_ranges(a, b, 1), key=lambda each: each.low)
    assert [each.change for each in ranges] == ["gained", "lost", "gained"]
    assert ranges[0].high < ranges[1].low < 0 < ranges[1].high < ranges[2].low
    for each in ranges:
        shares = [np.mean((x >= each.low) & (x <= each.high)) for x in (a, b)]
        assert [each.a, each.b, each.difference] == pytest.approx([*shares, shares[1] - shares[0]])
