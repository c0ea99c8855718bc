"""`compare` as it is used: on arrays, on models, and around a moment."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from prstream import InvalidRequestError, Model, NotApplicableError, WarmingUpError, compare
from tests.support.metrics import DAY, HOUR, START, fed, traffic
from tests.support.specs import TWO_POINTS


def latencies(seed, size=1000, mean=0.0, sd=0.5):
    return np.random.default_rng(seed).lognormal(mean, sd, size)


def slowed(seed):
    is_slow = np.random.default_rng([seed, 1]).random(1000) < 0.03
    return np.where(is_slow, latencies([seed, 2], mean=2, sd=0.2), latencies(seed))


def holding(x, spec=TWO_POINTS, **fields):
    model = Model(spec)
    model.observe(x, **fields)
    return model


def warns(result, words):
    return any(words in each for each in result.warnings)


@pytest.mark.parametrize(
    ("draw", "least", "most"),
    [
        (latencies, 0, 0.05),
        (lambda seed: latencies(seed, mean=0.1), 0.75, 1),
        (lambda seed: latencies(seed, sd=0.625), 0.75, 1),
        (slowed, 0.75, 1),
    ],
    ids=["none", "shift", "spread", "slow mode"],
)
def test_how_often_a_change_is_found(draw, least, most):
    found = [compare(latencies(seed), draw(seed + 1000)) for seed in range(80)]
    assert least <= np.mean([each.p_value <= 0.05 for each in found]) <= most
    assert all(each.p_value <= 0.05 for each in found if each.where)


def test_it_says_where_a_slow_mode_is():
    found = compare(latencies(0), slowed(1))
    gained, lost = found.where
    assert (gained.change, lost.change, found.warnings) == ("gained", "lost", [])
    assert 3 < gained.low < np.exp(2) < gained.high
    assert gained.difference == pytest.approx(0.03, abs=0.012)
    assert f"{gained.b:.1%}" in found.summary


def test_asking_again_and_again_finds_no_more_than_it_should():
    samples = latencies(0, (60, 2, 400))
    looks = [[compare(a[:n], b[:n]).p_value for n in range(40, 401, 40)] for a, b in samples]
    assert np.mean(np.min(looks, axis=1) <= 0.05) <= 0.05


def test_units_order_of_sides_and_containers_do_not_matter():
    a, b = latencies(0), latencies(1, mean=0.15)
    found = compare(a, b)
    for same in [(b, a), (a * 1e-200, b * 1e-200), (np.log(a) + 1e6, np.log(b) + 1e6)]:
        assert compare(*same).p_value == pytest.approx(found.p_value)
    assert compare(a.tolist(), pd.Series(b)) == compare(pd.DataFrame(a), tuple(b)) == found
    assert holding(a).compare(holding(b)) == holding(a).compare(b) == found
    assert list(compare(a, b, q=0.99).quantiles) == ["0.99"]


def test_a_small_sample_gains_from_a_large_one():
    samples = [(latencies(seed), latencies(seed + 99, 120, 0.25)) for seed in range(30)]
    whole, cut = (
        np.mean([np.log(compare(a[:size], b).e_value) for a, b in samples]) for size in (1000, 120)
    )
    assert whole > cut + 2
    assert warns(compare(latencies(0), latencies(1, 50)), "rests on 400 of the 1,000 values of a")


def test_mostly_zeros_and_constants():
    random = np.random.default_rng(0)
    a, b = (1 * (random.random(1000) < share) for share in (0.02, 0.08))
    assert {(each.change, each.low, each.high) for each in compare(a, b).where} == {
        ("gained", 1, 1),
        ("lost", 0, 0),
    }
    same = compare([3] * 100, [3] * 100)
    assert (same.p_value, same.e_value, same.where) == (pytest.approx(1), pytest.approx(1), [])
    assert compare([3] * 100, [4] * 100).quantiles["0.5"].interval == [1, 1]
    assert np.isfinite(compare(np.zeros(5000), np.ones(5000)).e_value)


def test_missing_tiny_and_sorted_samples_are_answered_with_a_warning():
    found = compare([1, None, np.nan], 2)
    assert (found.n_a, found.where, found.quantiles["0.5"].difference) == (1, [], 1)
    assert warns(found, "left out: 2")
    assert warns(found, "only 1 on a side")
    found = compare(np.sort(latencies(0)), np.sort(latencies(1)))
    assert found.p_value > 0.05
    assert warns(found, "sorted")


@pytest.mark.parametrize(
    "wrong",
    [[], [np.nan], [1, np.inf], [1e200], ["1"], "b", None, np.ones((9, 2)), np.ones(10**6 + 1)],
    ids=range(9),
)
def test_what_is_not_a_sample_is_refused_by_name(wrong):
    with pytest.raises(InvalidRequestError) as caught:
        compare([1, 2], wrong)
    assert caught.value.field == "b"


def test_models_that_cannot_be_compared_say_why():
    rates = {"preset": "rates"}
    steady = holding([1, 2], rates, exposure=2)
    assert steady.compare(steady).n_a == 2
    for other, words in [
        (holding([1, 2], rates, exposure=[1, 2]), "differ in exposure"),
        (holding([1, 2], rates, exposure=3), "differ in exposure"),
        (holding([[1, 2]], {"dim": 2}), "2 coordinates"),
        (holding([1], {"kernel": "von_mises"}), "angles"),
        (fed([START], [1], retention=0), "retention"),
    ]:
        with pytest.raises(NotApplicableError, match=words):
            steady.compare(other)
    with pytest.raises(WarmingUpError):
        steady.compare(Model())


def test_a_sliding_window_is_warned_of_and_a_read_changes_nothing():
    x, b = latencies(0, 1500), latencies(1, mean=0.15)
    model = holding(x)
    before, found = model.to_bytes(), model.compare(b)
    assert warns(found, "latest 1,000 items of a")
    assert found.e_value == compare(x[500:], b).e_value
    assert model.to_bytes() == before


@pytest.mark.parametrize("memory", [0.3, 0.9, 1])
def test_autocorrelation_is_allowed_for_and_warned_of(memory):
    noise = np.random.default_rng(0).normal(size=(40, 2, 1000))
    samples = signal.lfilter([1], [1, -memory], noise)
    found = [compare(a, b) for a, b in samples]
    assert all(warns(each, "autocorrelated") for each in found)
    assert sum(each.p_value <= 0.05 for each in found) <= 3
    a, b = samples[0]
    assert compare(a, b + 100 * a.std()).p_value < 0.05


def test_a_change_part_of_the_way_through_does_not_hide_itself():
    assert compare(latencies(0), latencies(1) * np.repeat([1, 2], [700, 300])).p_value < 0.01


def test_two_metrics_are_paired_by_time_so_that_their_wave_cancels():
    (time, a), (_, b) = traffic(3), traffic(3, seed=1)
    first = fed(time, a)
    assert first.compare(fed(time[100:] + 7, b[100:])).p_value > 0.05
    found = first.compare(fed(time[100:] + 7, b[100:] + 1))
    assert (found.p_value < 0.001, found.n_a) == (True, len(time) - 100)
    assert warns(first.compare(fed(time + 9 * DAY, b)), "few times in common")


@pytest.mark.parametrize("hour", [0, 5, 12, 17])
def test_a_daily_wave_is_no_change_and_hides_none(hour):
    (time, x), at = traffic(4, seed=hour), START + 3 * DAY + hour * HOUR
    found = fed(time, x).compare(at=at, window="6h")
    assert found.p_value > 0.05
    assert warns(found, "the values before are those of the same times 1 day earlier")
    found = fed(time, x + 4 * (time >= at)).compare(at=at, window="6h")
    assert (found.p_value < 0.01, found.n_a, found.n_b) == (True, 72, 72)
    assert found.quantiles["0.5"].difference == pytest.approx(4, abs=2.5)


@pytest.mark.parametrize("days", [0.3, 0.6, 1.1])
def test_a_wave_that_has_not_come_round_is_warned_of(days):
    time, x = traffic(days, step=60)
    assert warns(fed(time, x).compare(at=time[-120], window="2h"), "autocorrelated")


@pytest.mark.parametrize("spec", [TWO_POINTS, {"preset": "metric"}])
def test_around_a_moment_the_windows_are_those_asked_for(spec):
    time, at = START + 60 * np.arange(1000), START + 60 * 600
    x = latencies(0) * np.where(time >= at, 1.5, 1)
    model = holding(x, spec, time=time)
    found = model.compare(at=at, window="5h")
    of_arrays = compare(x[300:600][::-1], x[600:900])
    assert found == replace(of_arrays, summary=found.summary)
    assert found.summary == of_arrays.summary.replace("b differs from a", "The stream changed")
    assert warns(model.compare(at=time[-40]), "of the 960 values before.")
    assert (found.p_value < 0.001, found.warnings) == (True, [])
    assert found == model.compare(at=datetime.fromtimestamp(at, UTC), window=timedelta(hours=5))
    assert (model.compare(at=at).n_a, model.compare(at=at).n_b) == (600, 400)
    assert warns(
        model.compare(at=at, window="1d"),
        "reach 10 hours before the moment, short of the window of 1 day",
    )


def test_a_window_past_what_is_kept_is_warned_of_or_refused():
    time = START + 60 * np.arange(1500)
    model = holding(latencies(0, 1500), time=time)
    assert warns(
        model.compare(at=time[560], window="2h"), "only its latest items, which reach 1 hour"
    )
    with pytest.raises(InvalidRequestError, match=r"before it.* from 2024-01-01T08:20:00Z"):
        model.compare(at=time[400], window="2h")
    with pytest.raises(NotApplicableError, match="no times"):
        holding([1, 2]).compare(at=START)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({}, "at"),
        ({"at": "noon"}, "at"),
        ({"at": START + DAY}, "at"),
        ({"at": START + 1, "window": 0}, "window"),
        ({"at": START + 1, "window": "soon"}, "window"),
        ({"at": START + 1, "q": 1}, "q"),
        ({"other": [1], "at": START}, "at"),
        ({"other": [1], "window": "1h"}, "window"),
    ],
    ids=range(8),
)
def test_bad_options_are_refused_by_name(options, field):
    with pytest.raises(InvalidRequestError) as caught:
        holding([1, 2], time=[START, START + 60]).compare(**options)
    assert caught.value.field == field


def test_a_handful_of_values_is_not_called_no_difference():
    found = compare([130, 133, 136], [390, 399, 410])
    assert found.p_value > 0.05
    assert found.summary.startswith("There are too few values to tell (3 on a side")
    assert "from 133 to 399" in found.summary
