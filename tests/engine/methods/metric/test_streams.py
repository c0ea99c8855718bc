"""What real streams do, on generated ones whose truth is known."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats

from prstream import InvalidObservationError, Model
from tests.support.metrics import DAY, HOUR, START, fed, metric, traffic, wave

WIDTH = 2 * 2.576 * 2  # of the true 99% range of `traffic`


def width(scored):
    return scored.high - scored.low


def test_it_comes_close_to_the_truth():
    time, x = traffic(14)
    scored = metric().observe(x, time=time, include="cdf")
    last = slice(-2000, None)
    best = stats.norm.logpdf(x[last], wave(time[last]), 2).mean()
    assert scored.log_predictive[last].mean() > best - 0.08
    assert stats.kstest(scored.cdf[last], "uniform").statistic < 0.04
    assert WIDTH < np.median(width(scored)[last]) < 1.4 * WIDTH
    assert not scored.incident[last].any()


def test_a_stretch_sent_twice_changes_nothing():
    time, x = traffic(3)
    model, clean = fed(time[:500], x[:500]), fed(time, x)
    before = model.to_bytes()
    again = model.observe(x[300:500] + 1000, time=time[300:500])
    assert (again.late, again.n, model.to_bytes()) == (200, 500, before)
    assert np.isnan([again.log_predictive, again.expected, again.tail_probability]).all()
    overlapping = model.observe(x[400:], time=time[400:])
    assert (overlapping.late, overlapping.n) == (100, len(x))
    assert model.to_bytes() == clean.to_bytes()


def test_a_late_item_takes_its_label_with_it():
    model = metric()
    scored = model.observe([1, 2, 3, 4], time=[10, 30, 20, 40], label=["a", "b", "late", "c"])
    seen = [(each.n, each.time, each.x, each.label) for each in model.recent().observations]
    assert (scored.late, seen) == (1, [(1, 10, 1, "a"), (2, 30, 2, "b"), (3, 40, 4, "c")])


@pytest.mark.parametrize("jitter", [0.05, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_lost_points_and_jitter_cost_little(jitter, seed):
    time, x = traffic(14, seed=seed)
    random = np.random.default_rng(seed)
    kept = random.random(len(x)) > 0.05
    model, clean = metric(), metric().observe(x, time=time)
    scored = model.observe(x[kept], time=(time + random.uniform(-300, 300, len(x)) * jitter)[kept])
    assert model.describe().chosen == {"step": 300, "seasons": [HOUR, DAY, 7 * DAY]}
    assert np.isfinite(scored.log_predictive[20:]).all()
    assert scored.log_predictive[-2000:].mean() > clean.log_predictive[kept][-2000:].mean() - 0.03
    ahead = model.forecast(48, q=0.5)
    assert np.abs(ahead.quantiles["0.5"] - wave(ahead.time)).mean() < 1.5


@pytest.mark.parametrize("missed", [1, 5, 12, 100])
def test_an_outage_just_after_a_gap_is_seen(missed):
    time, x = traffic(8)
    model, after = fed(time[:2000], x[:2000]), 2000 + missed
    usual, next_step = (model.score(x[at], time=time[at]) for at in (after, 2000))
    assert usual.tail_probability > 0.01
    assert width(next_step) < width(usual) < 3 * WIDTH
    assert abs(usual.expected - wave(time[after])) < 6
    outage = model.observe(np.zeros(3), time=time[after : after + 3])
    assert outage.tail_probability[0] < 0.001
    assert outage.incident.any()


@pytest.mark.parametrize("step", [60, 300, HOUR])
def test_seasons_outlast_a_gap_of_a_month(step):
    time, x = traffic(46, step)
    before, after = time < START + 14 * DAY, time > START + 44.3 * DAY
    model = fed(time[before], x[before])
    usual = width(model.score(100, time=time[before][-1] + step))
    scored = model.observe(x[after][:6], time=time[after][:6])
    assert usual < width(scored)[0] < 5 * usual
    assert scored.tail_probability.min() > 0.001
    assert not scored.incident.any()
    ahead = model.forecast("12h", q=0.5)
    assert np.abs(ahead.quantiles["0.5"] - wave(ahead.time)).mean() < 4


@pytest.mark.parametrize("start", [(2024, 2, 19), (2024, 10, 14)], ids=["spring", "autumn"])
def test_a_job_at_nine_stays_at_nine_across_daylight_saving(start):
    zone = ZoneInfo("America/New_York")
    time = datetime(*start, tzinfo=zone).timestamp() + 300 * np.arange(25 * 288)
    clock = [datetime.fromtimestamp(each, zone) for each in time]
    is_job = np.array([each.hour == 9 and each.minute < 15 for each in clock])
    changed = np.array([each.utcoffset() != clock[0].utcoffset() for each in clock])
    x = 10 + 100 * is_job + np.random.default_rng(0).normal(size=len(time))
    local, universal = (metric(timezone=name).observe(x, time=time) for name in (zone.key, "UTC"))
    assert np.abs(local.expected - x)[changed].max() < 10
    assert not local.incident[changed].any()
    assert np.abs(universal.expected - x)[changed].max() > 50

    eve = int(np.argmax(changed)) - 12
    ahead = fed(time[:eve], x[:eve], timezone=zone.key).forecast("12h", q=0.5)
    assert np.array_equal(ahead.quantiles["0.5"] > 50, is_job[eve : eve + 144])


def test_a_counter_is_a_rate_and_a_reset_is_no_alarm():
    time, rate = traffic(7)
    total = np.cumsum(rate * 300)
    for reset, share in ((900, 0.0), (1500, 0.6)):
        total[reset:] -= total[reset] - share * 300 * rate[reset]
    model = metric(counter=True)
    scored, seen = model.observe(total, time=time), model.timeline()
    plain = ~np.isin(np.arange(len(time)), [0, 900, 1500])
    np.testing.assert_allclose(seen.x[plain], rate[plain])
    assert np.isnan(seen.x[0])
    assert scored.tail_probability[[900, 1500]].tolist() == [1, 1]
    assert np.abs(scored.expected - wave(time))[np.r_[900:910, 1500:1510]].max() < 4
    assert not scored.incident[600:].any()
    assert model.score(total[-1], time=time[-1] + 300).tail_probability < 0.001  # it stalls
    assert not model.describe().warnings
    with pytest.raises(InvalidObservationError, match="never negative"):
        model.observe(-1)


@pytest.mark.parametrize(
    "start",
    [[1e38], [-1e38, 1e38] * 2, [-1e38, 1e38] * 30, [1e38] * 40, np.linspace(-1, 1, 300) * 3e38],
    ids=["one", "a few", "past the warm-up", "constant", "long"],
)
def test_a_wild_start_is_forgotten(start):
    time, x = traffic(6)
    spoiled = np.r_[start, x[len(start) :]]
    scored, clean = (metric().observe(each, time=time) for each in (spoiled, x))
    soon = slice(len(start) + 100, len(start) + 300)
    assert scored.log_predictive[soon].mean() > clean.log_predictive[soon].mean() - 0.3
    assert scored.log_predictive[-500:].mean() > clean.log_predictive[-500:].mean() - 0.05
    model = fed(time, spoiled)
    assert model.score(0, time=time[-1] + 300).tail_probability < 0.001
    assert np.abs(np.array(list(model.forecast(48).quantiles.values())) - 100).max() < 60


@pytest.mark.parametrize("count", [1, 3, 50])
def test_wild_values_later_are_forgotten_too(count):
    time, x = traffic(10)
    spoiled = x.copy()
    spoiled[1000 : 1000 + count] = 1e38
    scored, clean = (metric().observe(each, time=time) for each in (spoiled, x))
    assert scored.tail_probability[1000] < 1e-6
    assert scored.log_predictive[1200:].mean() > clean.log_predictive[1200:].mean() - 0.2


@pytest.mark.parametrize("level", [0, 7.3, -2e-30])
def test_a_constant_stream(level):
    model = metric()
    scored = model.observe(np.full(3000, level))
    for column in (
        scored.expected,
        scored.low,
        scored.high,
        *model.forecast(60).quantiles.values(),
    ):
        assert (column[20:] == level).all()
    assert (scored.tail_probability[20:] > 0.99).all()
    assert not scored.incident.any()
    changed = model.observe(level + 3e-5)
    assert changed.tail_probability < 1e-6
    assert changed.incident


@pytest.mark.parametrize("rate", [0.003, 0.03, 0.3])
def test_mostly_zero_counts(rate):
    x, model = np.random.default_rng(0).poisson(rate, 12_000), metric(step="1m")
    scored, later = model.observe(x), slice(2000, None)
    assert np.mean(scored.expected[later] == 0) > 0.99
    assert (scored.low[later] == 0).all()
    assert np.mean(x[later] > scored.high[later]) < 0.01
    assert np.mean(scored.tail_probability[later] < 0.001) < 0.002
    assert scored.log_predictive[later].mean() > stats.poisson.logpmf(x[later], rate).mean() - 0.05
    assert (model.forecast(48, q=[0.01, 0.5]).quantiles["0.01"] == 0).all()
    assert model.observe(12).tail_probability < 0.001


@pytest.mark.parametrize("kind", ["smooth", "counts", "zeros first"])
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-60, 0), (3e-5, 0), (1e60, 0), (1.8, 32), (1, 1e9)]
)
def test_units_change_nothing(kind, scale, offset):
    time, x = traffic(5)
    x = {"smooth": x, "counts": x.round() // 10, "zeros first": x * (time > time[250])}[kind]
    model, other = metric(), metric()
    plain, moved = model.observe(x, time=time), other.observe(x * scale + offset, time=time)
    last, digits = slice(300, None), 1e-3 if offset > 1000 else 1e-5
    np.testing.assert_allclose(moved.tail_probability, plain.tail_probability, atol=digits)
    np.testing.assert_allclose(moved.surprise, plain.surprise, atol=10 * digits)
    np.testing.assert_allclose((moved.high[last] - offset) / scale, plain.high[last], rtol=digits)
    np.testing.assert_allclose(
        moved.log_predictive[last] + np.log(scale), plain.log_predictive[last], atol=10 * digits
    )
    medians = [each.forecast(20, q=0.5).quantiles["0.5"] for each in (model, other)]
    np.testing.assert_allclose((medians[1] - offset) / scale, medians[0], rtol=digits)


def test_a_stream_that_was_never_negative_gets_no_negative_range():
    model = metric()
    scored = model.observe(np.random.default_rng(0).exponential(size=500))
    assert np.nanmin(scored.low) == model.predictive(q=1e-4).quantiles["0.0001"] == 0
    assert model.forecast(100, q=0.001).quantiles["0.001"].min() == 0
    assert model.sample(5000).samples.min() == 0
    assert model.predictive([-1e-9]).cdf == 0
    model.observe(-0.01)
    assert model.predictive(q=1e-4).quantiles["0.0001"] < 0


def test_a_jump_of_billions_of_sds_is_followed():
    time, x = traffic(12)
    scored, clean = (
        metric().observe(each, time=time) for each in (x + 1e10 * (time > time[99]), x)
    )
    assert scored.log_predictive[-500:].mean() > clean.log_predictive[-500:].mean() - 0.5


@pytest.mark.parametrize("period", [7, 37.3, 100, 745.2])
def test_a_period_that_no_calendar_gives_is_found(period):
    time = START + 60.0 * np.arange(4500)
    truth = 50 + 10 * np.sin(2 * np.pi * np.arange(4548) / period) ** 3
    model = fed(time, truth[:4500] + np.random.default_rng(0).normal(size=4500))
    (found,) = set(model.describe().chosen["seasons"]) - {HOUR, DAY, 7 * DAY}
    assert found == pytest.approx(60 * period, rel=0.005)
    assert np.abs(model.forecast(48, q=0.5).quantiles["0.5"] - truth[4500:]).mean() < 0.7


@pytest.mark.parametrize("kind", ["noise", "walk"])
def test_no_period_is_found_where_there_is_none(kind):
    for seed in range(5):
        noise, model = np.random.default_rng(seed).standard_t(3, 5000), metric()
        model.observe(noise if kind == "noise" else noise.cumsum())
        assert model.describe().chosen == {"step": 1, "seasons": []}


@pytest.mark.parametrize("step", [15, 30, 60, 120])
@pytest.mark.parametrize("period", [None, 97])
def test_a_daily_wave_neither_makes_a_shorter_period_nor_hides_one(step, period):
    """At these steps the recent past holds fewer than three days."""
    for seed in range(3):
        time = START + step * np.arange(4560.0)
        x = 400 - 240 * np.cos(2 * np.pi * time / DAY)
        x += np.random.default_rng(seed).normal(0, 10, len(x))
        x += 30 * np.sin(2 * np.pi * np.arange(len(x)) / period) if period else 0
        found = set(fed(time, x).describe().chosen["seasons"]) - {HOUR, DAY, 7 * DAY}
        assert list(found) == pytest.approx([step * period] if period else [], rel=0.01)


@pytest.mark.parametrize(("first", "then"), [(900, 15), (60, 600)])
def test_a_new_step_is_followed_and_keeps_the_seasons(first, then):
    time, x = traffic(10, first)
    model, later = fed(time, x), time[-1] + then * np.arange(1.0, 301)
    model.observe(wave(later) + np.random.default_rng(1).normal(0, 2, 300), time=later)
    assert model.describe().chosen["step"] == then
    ahead = model.forecast("12h", q=0.5)
    assert np.abs(ahead.quantiles["0.5"] - wave(ahead.time)).mean() < 4


def test_times_at_random_are_all_scored():
    random = np.random.default_rng(0)
    time = START + np.cumsum(random.exponential(300, 4000))
    scored = metric().observe(wave(time) + random.normal(0, 2, 4000), time=time)
    assert scored.late == 0
    assert scored.log_predictive[-2000:].mean() > stats.norm(0, 2).entropy() * -1 - 0.15
    assert np.mean(scored.tail_probability[-2000:] < 0.01) < 0.02


def test_a_missing_value_counts_and_moves_the_clock():
    x, model = np.tile([10.0, 30, 50, 20], 100), metric(step="6h")
    x[[200, -2, -1]] = np.nan
    scored = model.observe(x)
    assert (scored.n, scored.late, np.isnan(scored.log_predictive[200])) == (400, 0, True)
    assert scored.expected[201] == pytest.approx(30, abs=1)
    ahead = model.forecast(4, q=0.5)
    assert ahead.time[0] == 400 * 6 * HOUR
    assert ahead.quantiles["0.5"] == pytest.approx([10, 30, 50, 20], abs=1)


@pytest.mark.parametrize("step", [1, 15, 60, 300, HOUR, DAY])
def test_the_state_stays_within_100_kb(step):
    random, model, start = np.random.default_rng(0), metric(), 0
    for _ in range(40):  # with gaps, so that every tier of the past fills up
        model.observe(random.normal(size=300), time=start + step * np.arange(300))
        start += 300 * step + DAY
    assert len(model.to_bytes()) - 6 * 8 * 2880 < 100_000


@pytest.mark.parametrize("seed", range(30))
def test_no_stream_breaks_it(seed):
    random, model = np.random.default_rng(seed), metric(counter=seed % 5 == 0, warmup=1 + seed)
    time = -1e9
    for _ in range(12):
        count, size = random.integers(1, 150), 10.0 ** random.choice([-320, -100, 0, 0, 3, 38, 149])
        x = random.choice([0, 1]) * size + size * random.normal(size=count) * random.choice([0, 1])
        x = np.abs(x) if seed % 5 == 0 else x
        gaps = random.choice([1e-6, 1, 60, 60, 1e5, 1e7]) * random.choice([1, 1, 2, 20], count)
        scored = model.observe(x, time=(times := time + np.cumsum(gaps)))
        time, is_scored = times[-1], ~np.isnan(scored.log_predictive)
        assert np.isfinite([scored.low, scored.high, scored.surprise])[:, is_scored].all()
        assert ((scored.low <= scored.expected) & (scored.expected <= scored.high))[is_scored].all()
        model = Model.from_bytes(model.to_bytes())
        if model.describe().status == "ready":
            assert np.isfinite(list(model.forecast(3).quantiles.values())).all()
            assert np.isfinite(model.predictive().cdf).all()
