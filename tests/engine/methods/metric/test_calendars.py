"""Dates as analysts have them, and histories that come in the wrong order."""

import numpy as np
import pandas as pd
import pytest

from prstream import WarmingUpError
from tests.support.metrics import fed, metric, traffic


def dates_of(forecast, zone="UTC"):
    return pd.to_datetime(forecast.time, unit="s", utc=True).tz_convert(zone).tolist()


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "QE", "YS", "D", "W"])
@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
def test_a_forecast_keeps_to_the_calendar(frequency, zone):
    index = pd.date_range(end="2025-11-02", periods=72, freq=frequency, tz=zone)
    model = metric(timezone=zone)
    model.observe(pd.Series(np.random.default_rng(0).normal(size=60), index[:60]))
    assert dates_of(model.forecast(12), zone) == index[60:].tolist()


def test_a_monthly_peak_is_forecast_for_its_month():
    index = pd.date_range("2016-01-01", periods=96, freq="MS")
    model = metric()
    model.observe(pd.Series(np.random.default_rng(0).normal(100 + 30 * (index.month == 12)), index))
    ahead = model.forecast(12, q=0.5)
    assert dates_of(ahead)[ahead.quantiles["0.5"].argmax()] == pd.Timestamp("2024-12-01", tz="UTC")


@pytest.mark.parametrize(
    "written",
    [
        lambda index: index.date,
        lambda index: index.strftime("%Y-%m-%d"),
        lambda index: index.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda index: pd.MultiIndex.from_product([["web"], index]),
    ],
)
def test_an_index_of_dates_gives_the_times(written):
    index, model = pd.date_range("2026-01-05", periods=30, freq="D"), metric()
    model.observe(pd.Series(np.arange(30.0), written(index)))
    assert model.timeline().time.tolist() == [each.timestamp() for each in index]


def test_a_moment_with_nanoseconds_finds_its_point():
    index, model = pd.date_range("2026-01-05 00:00:00.123456789", periods=30, freq="min"), metric()
    model.observe(pd.Series(np.arange(30.0), index))
    assert [model.timeline(each, each).x.tolist() for each in index] == [[x] for x in range(30)]


def test_a_history_that_is_newest_first_is_warned_of():
    time, x = traffic(1)
    model = fed(time[::-1], x[::-1])
    assert "287 items were left out" in model.describe().warnings[0]
    with pytest.raises(WarmingUpError, match="oldest first"):
        model.forecast()
    model.refit()
    assert "only 1 of the 16 values" in model.forecast(1).warnings[1]


def test_a_stray_date_is_warned_of_and_a_resend_is_not():
    time, x = traffic(2)
    model = fed(time, x)
    model.observe(x, time=time)
    assert model.describe().warnings == []
    time[100] += 30 * 365 * 86400
    assert "475 items were left out" in fed(time, x).forecast(1).warnings[0]


@pytest.mark.parametrize("last", [50, 80, 500])
def test_a_spike_just_before_a_gap_is_not_expected_after_it(last):
    time, x = 300.0 * np.arange(2731), np.random.default_rng(3).normal(50, 2, 2731)
    x[2699], x[2700:2730] = last, np.nan
    model = fed(time[:-1], x[:-1])
    low, median, high = model.forecast(1, q=[0.05, 0.5, 0.95]).quantiles.values()
    assert low < 50 < high
    assert [median[0], *model.observe(x[-1], time=time[-1]).expected] == pytest.approx(
        [50, 50], abs=2
    )
