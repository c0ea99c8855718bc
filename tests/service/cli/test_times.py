"""Times, however they are written, become seconds since 1970, and put the rows in order."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import typer

from prstream_service.cli.tables import Format, Reader, Selection, TableError
from prstream_service.cli.timing import Needs, PipeClock

MOMENT = datetime(2025, 3, 14, 15, 9, tzinfo=UTC).timestamp()
MIDNIGHT = datetime(2025, 3, 14, tzinfo=UTC).timestamp()


def table(*times):
    return "time;x\n" + "".join(f"{time};{at}.5\n" for at, time in enumerate(times))


def column(items, name):
    return [item.get(name) for item in items]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *(
            (text, MOMENT)
            for text in (
                "2025-03-14T15:09:00Z",
                "2025-03-14t15:09:00z",
                "2025-03-14T20:39:00+05:30",
                "2025-03-14 10:09:00 -0500",
                "2025-03-14 16:09:00+01",
                "2025-03-14 15:09:00 +0000 UTC",
                "2025-03-14 15:09 UTC",
                "2025-03-14 15:09",
                "2025/3/14 15:09:00",
                "20250314T150900Z",
                "20250314150900",
                "3/14/2025 3:09 PM",
                "3/14/25, 3:09:00\u202fpm",
                "14/03/2025 15:09",
                "14.03.2025 15:09:00",
                "14-Mar-2025 15:09",
                "14 March 2025 at 15:09",
                "Mar 14, 2025 @ 15:09:00.000",
                "Fri, 14 Mar 2025 15:09:00 GMT",
                "Fri Mar 14 15:09:00 UTC 2025",
                "Fri Mar 14 2025 16:09:00 GMT+0100 (Central European Standard Time)",
                "[14/Mar/2025:15:09:00 +0000]",
                "1741964940",
                "1741964940000",
                "1741964940000000",
                "1741964940000000000",
                "1.74196494E+12",
            )
        ),
        ("2025-03-14T15:09:00.250000000Z", MOMENT + 0.25),
        ("2025-03-14 15:09:00,250", MOMENT + 0.25),
        ("1741964940.25", MOMENT + 0.25),
        ("3/14/2025 12:30 AM", MIDNIGHT + 1_800),
        ("3/14/2025 12:30 PM", MIDNIGHT + 45_000),
        ("2025-03-13 24:00", MIDNIGHT),
        *((text, MIDNIGHT) for text in ("2025-03-14", "20250314", "March 14, 2025", "14-Mar-25")),
        ("2025-03", MIDNIGHT - 13 * 86_400),
    ],
)
@pytest.mark.parametrize("time", [(), ["time"]], ids=["found", "named"])
def test_each_spelling(learned, text, seconds, time):
    assert learned(table(text), time=time) == [{"x": 0.5, "time": seconds}]


@pytest.mark.parametrize(
    "data",
    [
        "Date,Time,x\n14/03/2025,15.09.00,1.5\n",
        "x,time,date\n1.5,3:09 PM,2025-03-14\n",
        "2025-03-14 15:09:00 1.5\n",
        "time x\n2025-03-14 15:09:00 1.5\n",
        '"time" "x"\n"1" 2025-03-14 15:09:00 1.5\n',
        "1741964940,1.5\n",
        "[[1741964940000, 1.5]]",
        '{"x": 1.5, "time": 1741964940}',
        "born,timestamp,x\n1990-01-01,2025-03-14T15:09Z,1.5\n",
    ],
)
def test_the_time_is_found_and_is_not_the_data(learned, data):
    assert learned(data) == [{"x": 1.5, "time": MOMENT}]


def test_a_date_and_a_clock_can_be_named(learned):
    data = "a,b,x\n2025-03-14,15:09,1.5\n"
    assert (
        learned(data, time=["a", "b"]) == learned(data, time=["b"]) == [{"x": 1.5, "time": MOMENT}]
    )


@pytest.mark.parametrize(
    "data",
    [
        "time\n306\n455\n210\n",
        "response_time\n1020000000\n1010000000\n1030000000\n",
        "bytes\n1741964940\n1741964950\n",
        "time\n910000000\n3100000000\n700000000",
    ],
)
def test_durations_and_large_numbers_are_still_data(learned, data):
    assert learned(data) == [{"x": float(line)} for line in data.split()[1:]]


def test_times_are_fitted_only_when_asked_for(learned):
    data = "time,state\n1741964940,up\n1741965000,down\n"
    with pytest.raises(TableError, match="the only numbers are the times in time"):
        learned(data)
    assert learned(data, "time") == [{"x": MOMENT}, {"x": MOMENT + 60}]


@pytest.mark.parametrize("cells", [["1.10.12", "1.2.13", "1.1.10"], ["Jan 5 10:00:00"] * 3])
def test_a_version_or_a_date_with_no_year_is_not_a_time(learned, cells):
    assert learned(table(*cells).replace("time", "a")) == [{"x": 0.5}, {"x": 1.5}, {"x": 2.5}]


def test_times_can_be_turned_off(learned):
    assert learned(table(1741965000, 1741964940), time=None) == [{"x": 0.5}, {"x": 1.5}]


def test_the_whole_column_settles_day_and_month(learned, capsys):
    days = [f"{1 + at // 50:02}/03/2025 10:{at % 50:02}" for at in range(700)]
    assert learned(table(*days), metric=True)[0]["time"] == MIDNIGHT - 13 * 86_400 + 36_000
    assert "day first" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "form", "seconds"),
    [
        ("03/02/2025", "dmy", MIDNIGHT - 39 * 86_400),
        ("03/02/2025", "mdy", MIDNIGHT - 12 * 86_400),
        ("25-03-14", "ymd", MIDNIGHT),
        ("45730.63125", "excel", MOMENT),
        ("45730", "s", 45_730),
        ("14|03|2025 15h09", "%d|%m|%Y %Hh%M", MOMENT),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(learned, capsys, text, form, seconds):
    with pytest.raises(typer.Exit):
        learned(table(text), time=["time"], delimiter=";")
    assert "--time-format" in capsys.readouterr().err
    assert learned(table(text), time=["time"], time_format=form)[0]["time"] == seconds


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["2025-03-14", "soon", "2025-03-16"], "line 3, time: 'soon' is not a time"),
        (["2025-03-14", "", "2025-03-16"], "line 3, time: '' is no time"),
        (["2025-02-27", "2025-02-28", "2025-02-30"], "'2025-02-30' is not a time"),
        (
            ["2025-03-14", "2025-03-15", "2925-03-16"],
            "line 4, time: '2925-03-16' is more than a day",
        ),
        (["01/03/2025", "02/03/2025", "03/03/2025"], "--time-format dmy or --time-format mdy"),
        (["13/03/2025", "14/03/2025", "03/15/2025"], "does not have the day first"),
        (["2025-03-14 10:00 CET"] * 3, "--timezone"),
    ],
)
def test_bad_times_stop_only_what_needs_them(learned, capsys, times, words):
    assert learned(table(*times)) == [{"x": 0.5}, {"x": 1.5}, {"x": 2.5}]
    assert words in capsys.readouterr().err.partition("The times are left out")[2]
    for strict in ({"metric": True}, {"time": ["time"]}):
        with pytest.raises(typer.Exit):
            learned(table(*times), **strict)
        assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "words"), [("x\n1.5\n2.5\n", "with --time"), (table("10:00", "10:01"), "has no date")]
)
def test_a_metric_is_not_fed_a_file_with_no_times(learned, capsys, data, words):
    with pytest.raises(typer.Exit):
        learned(data, metric=True)
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("times", "values", "said"),
    [
        (["2025-03-16", "2025-03-15", "2025-03-14"], [2.5, 1.5, 0.5], "newest first"),
        (["2025-03-15", "2025-03-16", "2025-03-14"], [2.5, 0.5, 1.5], "out of order"),
        (["2025-03-16", "2025-03-16", "2025-03-14"], [2.5, 1.5, 0.5], "newest first"),
        (["2025-03-16", "oops", "2025-03-14"], [2.5, 1.5, 0.5], "newest first"),
        (["2925-03-16", "2925-03-15", "2925-03-14"], [2.5, 1.5, 0.5], "newest first"),
        (["03/03/2025", "02/03/2025", "01/03/2025"], [2.5, 1.5, 0.5], "newest first"),
        (["10:02", "10:01", "9:59"], [2.5, 1.5, 0.5], "newest first"),
        (["120", "60", "0"], [2.5, 1.5, 0.5], "newest first"),
    ],
)
@pytest.mark.parametrize("label", [None, "time"])
def test_rows_are_learned_in_time_order(learned, capsys, times, values, said, label):
    assert column(learned(table(*times), label=label), "x") == values
    assert said in capsys.readouterr().err


def test_the_zone_is_the_flag_or_the_headers_or_the_specs(learned, capsys):
    data = table("2025-03-14 15:09")
    assert learned(data)[0]["time"] == MOMENT
    assert "read in UTC; --timezone" in capsys.readouterr().err
    assert learned(data, zone="Asia/Tokyo")[0]["time"] == MOMENT - 9 * 3_600
    assert learned(data, zone="Asia/Tokyo", timezone="Europe/Paris")[0]["time"] == MOMENT - 3_600
    assert learned(data.replace("time", "time (UTC)"), zone="Asia/Tokyo")[0]["time"] == MOMENT
    assert learned(table("2025-03-14T15:09Z"), timezone="Asia/Tokyo")[0]["time"] == MOMENT


def autumn(minutes, form="%Y-%m-%d %H:%M"):
    """Six hours in Berlin, in which the clocks go back."""
    start = datetime(2025, 10, 25, 22, tzinfo=UTC)
    moments = [start + timedelta(minutes=each) for each in range(0, 360, minutes)]
    walls = [each.astimezone(ZoneInfo("Europe/Berlin")).strftime(form) for each in moments]
    return table(*walls).splitlines(), [each.timestamp() for each in moments]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M %Z"])
@pytest.mark.parametrize(
    "arranged",
    [list, reversed, lambda rows: sorted(rows, key=lambda row: row[:16])],
    ids=["forward", "backward", "sorted"],
)
def test_the_repeated_hour_comes_out_in_order(learned, minutes, form, arranged):
    (header, *rows), seconds = autumn(minutes, form)
    items = learned("\n".join([header, *arranged(rows)]), timezone="Europe/Berlin")
    assert items == [{"x": at + 0.5, "time": time} for at, time in enumerate(seconds)]


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_repeated_hour_in_a_stream(minutes):
    lines, seconds = autumn(minutes)
    reader = Reader(lines[:2], Selection(), Format(timezone="Europe/Berlin"), whole=False)
    clock, times = PipeClock(reader, Needs(True, False, True, None)), []
    for number, line in enumerate(lines, 1):
        for row in reader.rows_of_line(line, number):
            clock.look_at([row])
            clock.stamp(row, series=None)
            times.append(row.item["time"])
    assert times == seconds


def test_a_time_that_the_clocks_skipped(learned, capsys):
    with pytest.raises(typer.Exit):
        learned(table("2025-03-30 02:30"), metric=True, timezone="Europe/Berlin")
    assert "never happened in Europe/Berlin" in capsys.readouterr().err
