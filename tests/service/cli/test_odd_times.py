"""Dates in digits alone, dates in parts, and dates that were mistyped."""

from datetime import UTC, datetime, timedelta

import pytest
import typer

from prstream_service.cli.tables import TableError

START = datetime(2024, 10, 15, tzinfo=UTC)
HOURS = [START + timedelta(hours=at) for at in range(500)]
DAYS = [START + timedelta(days=at) for at in range(120)]
WEEKS = [START + timedelta(days=7 * at - 1) for at in range(60)]
MONTHS = [datetime(2018 + at // 12, at % 12 + 1, 1, tzinfo=UTC) for at in range(40)]
YEARS = [datetime(1990 + at, 1, 1, tzinfo=UTC) for at in range(30)]


def table(header, form, moments):
    return f"{header},load\n" + "".join(f"{at:{form}},{at.day}.5\n" for at in moments)


def times(items):
    return [datetime.fromtimestamp(item["time"], UTC) for item in items]


@pytest.mark.parametrize(
    ("header", "form", "moments"),
    [
        ("Time", "%Y%m%d%H", HOURS),
        ("Time", "%Y%m%d%H%M%S000", HOURS),
        ("Month", "%Y%m", MONTHS),
        ("Month", "%Y%m.0", MONTHS),
        ("Year,Month,Day,Hour", "%Y,%-m,%-d,%-H", HOURS),
        ("hr,day,month,year", "%H,%d,%b,%Y", HOURS),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,0", HOURS),
        ("Year,Month,Day,Time", "%Y,%m,%d,%H:%M", HOURS),
        ("Year,Month", "%Y,%B", MONTHS),
        ("Date,Hour", "%Y-%m-%d,%-H", HOURS),
        ("Date,Hour", "%d/%m/%Y,%-H", HOURS),
        ("Date,Hour", "%Y%m%d,%H", HOURS),
        ("Date,Hour", "%Y-%m-%d 00:00:00,%H", HOURS),
    ],
)
def test_digits_and_parts_are_dates(learned, capsys, header, form, moments):
    data, names = table(header, form, moments), header.split(",")
    for named in ((), names, names[:1]):
        items = learned(data, metric=True, time=named)
        assert times(items) == moments
        assert items[0]["x"] == moments[0].day + 0.5
    assert "Warning" not in capsys.readouterr().err


def test_hours_may_run_from_1_to_24(learned):
    data = "Date,Hour,x\n" + "".join(f"{at:%F},{at.hour + 1},1.5\n" for at in HOURS[:-1])
    assert times(learned(data, metric=True)) == HOURS[1:]


@pytest.mark.parametrize(
    ("form", "moments"),
    [
        ("%y%m%d", DAYS),
        ("%d%m%Y", DAYS),
        ("%Y%j", DAYS),
        ("%G%V", WEEKS),
        ("%y%m%d%H", HOURS),
        ("%y%m%d%H%M", HOURS),
        ("%Y", YEARS),
    ],
)
def test_digits_that_may_be_dates_are_asked_about(learned, capsys, form, moments):
    data = table("when", form, moments)
    with pytest.raises(typer.Exit):
        learned(data, time=["when"])
    assert f"--time-format {form} or" in capsys.readouterr().err
    assert times(learned(data, time=["when"], time_format=form)) == moments


@pytest.mark.parametrize("first", [0, 201801, 1701010000])
def test_seconds_are_still_seconds(learned, first):
    data = "t,x\n" + "".join(f"{first + 7 * at},1.5\n" for at in range(100))
    assert learned(data, time=["t"])[-1]["time"] == first + 693


def test_a_pattern_covers_the_columns_as_they_are_named(learned):
    data = table("year,week", "%G,%V", WEEKS)
    with pytest.raises(TableError, match="%G %V"):
        learned(data, time=["year", "week"])
    assert times(learned(data, time=["year", "week"], time_format="%G %V")) == WEEKS


def test_parts_that_make_no_date_are_not_series(learned, capsys):
    learned("Year,Quarter,value\n" + "".join(f"{2000 + i // 4},{i % 4},1.5\n" for i in range(80)))
    assert "series" not in capsys.readouterr().err


def test_real_series_are_still_told_beside_parts(learned, capsys):
    rows = [f"{at:%F,%H},{host},1.5\n" for at in HOURS for host in "ab"]
    with pytest.raises(typer.Exit):
        learned("Date,Hour,host,value\n" + "".join(rows), metric=True)
    assert "holds 2 series" in capsys.readouterr().err


@pytest.mark.parametrize(("year", "status"), [(2952, 1), (2025, 0), (2004, 0)])
def test_a_mistyped_year_is_named(fit, year, status):
    moments = [*HOURS[:99], HOURS[99].replace(year=year), *HOURS[100:]]
    done = fit(table("time", "%F %R", moments), "--preset", "metric", status=status)
    assert f"line 101, time: '{year}-10-19 03:00' is far from the other times" in done.stderr


def test_a_long_outage_is_not_a_mistyped_year(learned, capsys):
    learned(table("time", "%F %R", HOURS[:50] + HOURS[-50:]), metric=True)
    assert "far from" not in capsys.readouterr().err
