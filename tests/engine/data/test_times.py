from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from prstream import InvalidObservationError, Model
from prstream.format import container
from tests.support.specs import TWO_POINTS

MIDNIGHT = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
INDEX = pd.date_range("2024-01-01", periods=2, freq="D")


def times_in(model):
    return [each.time for each in Model.from_bytes(model.to_bytes()).recent().observations]


@pytest.mark.parametrize(
    "moment",
    [
        MIDNIGHT,
        int(MIDNIGHT),
        "2024-01-01T00:00:00Z",
        "2024-01-01t05:30:00.000000000+05:30",
        "2023-12-31 19:00:00-05:00",
        datetime(2024, 1, 1),
        datetime(2024, 1, 1, 1, tzinfo=timezone(timedelta(hours=1))),
        date(2024, 1, 1),
        np.datetime64("2024-01"),
        np.datetime64("2024-01-01T00:00:00", "ns"),
        pd.Timestamp("2024-01-01 09:00", tz="Asia/Tokyo"),
    ],
    ids=str,
)
def test_a_moment_in_any_form(moment):
    model = Model(TWO_POINTS)
    model.observe(1, time=moment)
    model.observe([1, 2], time=[moment, None])
    model.observe({"x": 1, "time": moment})
    assert times_in(model) == [MIDNIGHT, MIDNIGHT, None, MIDNIGHT]


@pytest.mark.parametrize(
    "index",
    [
        INDEX,
        INDEX.as_unit("ns"),
        INDEX.to_period(),
        INDEX.tz_localize("UTC").tz_convert("Etc/GMT+5"),
    ],
)
def test_a_pandas_index_supplies_them(index):
    model = Model(TWO_POINTS)
    model.observe(pd.Series([1, 2], index))
    model.observe(pd.DataFrame({"x": [1, 2]}, index))
    model.observe(pd.Series([1, 2], index), time=pd.Series([5, 6]))
    assert times_in(model) == [MIDNIGHT, MIDNIGHT + 86400] * 2 + [5, 6]


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        (MIDNIGHT * 1000, "looks like milliseconds"),
        (int(MIDNIGHT) * 10**9, "looks like nanoseconds"),
        ("2024-01-01T00:00:00", "has no offset"),
        ("2024-02-30T00:00:00Z", "is no moment"),
        ("yesterday", "must be seconds since 1970"),
        (True, "must be seconds since 1970"),
        (timedelta(1), "must be seconds since 1970"),
        (np.inf, "from the year 1"),
        (-(10**400), "from the year 1"),
    ],
    ids=range(9),
)
def test_a_bad_moment_is_refused_by_its_place(moment, message):
    model = Model(TWO_POINTS)
    with pytest.raises(InvalidObservationError, match=f"item 1: time .*{message}"):
        model.observe([1, 2], time=[0, moment])
    assert model.describe().n == 0


def test_arrays_of_times_are_checked_too():
    with pytest.raises(InvalidObservationError, match=r"item 1: time .* milliseconds"):
        Model(TWO_POINTS).observe([1, 2], time=np.array([0, 1.7e12]))
    with pytest.raises(InvalidObservationError, match="2 items, but time has shape"):
        Model(TWO_POINTS).observe([1, 2], time=INDEX[:1])


def test_times_change_no_estimate_and_only_they_need_the_newer_format():
    plain, timed = Model(TWO_POINTS), Model(TWO_POINTS)
    assert (
        plain.observe([1, 2]).log_predictive.tolist()
        == timed.observe([1, 2], time=[9, 3]).log_predictive.tolist()
    )
    assert [container.version_of(each.to_bytes()) for each in (plain, timed)] == [1, 2]
