"""`prstream backtest`, against models that are fed by hand."""

import csv
import json
from dataclasses import fields
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from prstream import Model
from prstream.results import Incident
from prstream_service.cli.tables import fleet, limits

START, STEP, COUNT = 1741910400, 300, 900
TIMES = START + STEP * np.arange(COUNT)
QUIET, HIGH, LOW = np.random.default_rng(0).normal(100, 2, (3, COUNT)).round(2)
HIGH[500:504] += 60
LOW[700:730] -= 30
HOSTS = {"quiet": QUIET, "high": HIGH, "low": LOW}


@pytest.fixture
def backtest(on_file):
    return partial(on_file, "backtest")


@pytest.fixture
def found(backtest):
    return lambda *given, **more: json.loads(backtest(*given, "--json", **more).stdout)


def wide(columns, times=TIMES):
    rows = zip(times, *columns.values(), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [["time", *columns], *rows])


def long(header, row, hosts=HOSTS):
    rows = [
        row.format(time=time, late=time + id_, host=host, id=id_, x=x[at], state="ab"[at % 7 // 6])
        for at, time in enumerate(TIMES)
        for id_, (host, x) in enumerate(hosts.items())
    ]
    return "\n".join([header, *rows])


def opened(reply):
    return [(each["model"], each["opened_at"]) for each in reply["incidents"]]


def by_hand(x, name):
    """One item at a time, so that no incident can be forgotten."""
    model, moments, was_open = Model({"preset": "metric"}), [], False
    for at, value in enumerate(x):
        is_open = model.observe(value, time=START + STEP * at).incident[0]
        if is_open and not was_open:
            moments.append(datetime.fromtimestamp(START + STEP * at, UTC))
        was_open = is_open
    return [(name, f"{each:%FT%TZ}") for each in moments]


def test_a_wide_file(found):
    reply = found(wide(HOSTS))
    assert reply["series"] == 3
    assert opened(reply) == by_hand(HIGH, "high") + by_hand(LOW, "low") != []
    assert list(reply["incidents"][0]) == [each.name for each in fields(Incident)]
    assert reply["incidents"][0]["labels"] == {"column": "high"}
    assert reply["incidents_per_day"] == pytest.approx(2 / ((COUNT - 49) * STEP / 86400), rel=0.01)


@pytest.mark.parametrize(
    ("header", "row", "labels"),
    [
        ("time,site,load", "{time},{host},{x}", {"site": "high"}),
        ("time,state,site,load", "{time},{state},{host},{x}", {"site": "high"}),
        ("time,host,load", "{late},{host},{x}", {"host": "high"}),
        ("time,store,sales", "{time},{id},{x}", {"store": "1"}),
        ("time,store_id,value,other", "{time},{id},{x},1.5", {"store_id": "1"}),
        ("time,site,min,max", "{time},{host},{x},5.5", {"site": "high", "column": "min"}),
    ],
)
def test_a_long_files_series_are_found(found, header, row, labels):
    reply = found(long(header, row))
    assert reply["series"] == (6 if "column" in labels else 3)
    assert (len(reply["incidents"]), reply["incidents"][0]["labels"]) == (2, labels)
    assert reply["left_out"] == {}


def test_the_order_of_rows_does_not_matter(found, monkeypatch):
    monkeypatch.setattr(fleet, "_ROWS_JUDGED", 100)
    header, *rows = long("time,site,load", "{time},{host},{x}").split("\n")
    shuffled = np.random.default_rng(0).permutation(rows)
    expected = found("\n".join([header, *rows]))["incidents"]
    for order in (rows[::-1], shuffled, sorted(rows, key=lambda row: row.split(",")[1])):
        assert found("\n".join([header, *order]))["incidents"] == expected != []


def test_named_columns_and_chosen_rows(found):
    table = long("time,site,a,b", "{late},{host},{x},{x}")
    reply = found(table, "--by", "site", "-c", "b", "--where", "site=low")
    assert (reply["series"], [each["labels"] for each in reply["incidents"]]) == (
        1,
        [{"site": "low"}],
    )


def test_no_incident_is_lost_beyond_those_that_a_model_keeps(found):
    random = np.random.default_rng(1)
    x = random.normal(100, 2, 45_000).round(2)
    for at in np.arange(300, len(x) - 300, 330) + random.integers(0, 100, 135):
        x[at : at + 8] += random.choice([-80, 200])
    expected = by_hand(x, "x")
    assert len(expected) > 100
    assert opened(found(wide({"x": x}, START + STEP * np.arange(len(x))))) == expected


@pytest.mark.parametrize(
    ("flags", "left"),
    [
        (["--direction", "below"], ["low"]),
        (["--min-change", "45%"], ["high"]),
        (["--for", "1h"], ["low"]),
        (["--for", "3600"], ["low"]),
    ],
)
def test_settings_choose_incidents(found, flags, left):
    assert [name for name, _ in opened(found(wide(HOSTS), *flags))] == left


def test_acceptance_sensitivity_and_counters(found):
    totals = wide({"low": (LOW * STEP).cumsum()})
    reply = found(totals, "--counter", "--accept-after", "30m", "--sensitivity", "low")
    assert reply["settings"]["sensitivity"] == "low"
    assert reply["incidents"][0]["status"] == "accepted"
    assert reply["incidents"][0]["expected"] == pytest.approx(100, abs=3)
    assert "--counter" in found(totals)["warnings"]["low"][0]


def test_a_blank_cell_is_reported_once(backtest):
    said = backtest(wide({"x": [*QUIET[:-1], ""]})).stderr
    assert ("skipped 1 with a missing value" in said, "no value" in said) == (True, False)


def test_short_and_holed_series_are_not_called_quiet(backtest):
    columns = {
        "ends": [*QUIET[:40], *[""] * 860],
        "starts": [*[""] * 550, *LOW[550:]],
        "empty": [""] * COUNT,
        "whole": QUIET,
    }
    table = wide(columns) + f"\n{TIMES[-1]},,,,100"
    done = backtest(table, "--json")
    reply = json.loads(done.stdout)
    assert (reply["series"], reply["too_short"]) == (4, ["ends", "empty"])
    assert [name for name, _ in opened(reply)] == ["starts"]
    assert reply["left_out"]["starts"]["missing"] == 551
    assert reply["left_out"]["whole"] == {"missing": 0, "repeated": 1}
    assert "Too short to judge, 2 series: ends (40 values), empty (0 values)" in done.stderr
    assert "no value were left out of 3 series" in done.stderr
    assert "over 2 of 4 series" in backtest(table).stdout


@pytest.mark.parametrize("count", [10, 47, 48, 49, 50])
def test_a_series_is_too_short_just_when_it_could_open_nothing(found, count):
    quiet = found(wide({"x": QUIET[:count]}, TIMES[:count]))
    spiked = found(wide({"x": [*QUIET[: count - 1], 1e4]}, TIMES[:count]))
    assert bool(quiet["too_short"]) != bool(spiked["incidents"])


def test_the_csv_keeps_text_as_text(backtest, tmp_path):
    table = long("time,@site,load", "{time},{host},{x}", {"=1+1": HIGH, "\x1b[2J": LOW})
    done = backtest(table, "--out", "out.csv")
    first, _ = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (first["model"], first["labels.@site"]) == ("'=1+1", "'=1+1")
    assert first["summary"].startswith("'=1+1: ")
    assert "\x1b" not in done.output


def test_the_plot_has_the_noisiest_first_and_says_what_it_leaves_out(backtest, tmp_path):
    backtest(wide({f"q{at}": QUIET for at in range(12)} | {"$high$": HIGH}), "--plot", "out.svg")
    drawn = (tmp_path / "out.svg").read_text()
    assert drawn.index("high") < drawn.index("q0: 0 incidents")
    assert "the 12 with the most" in drawn
    assert "q11" not in drawn
    assert "No series was long enough" in backtest("time,x\n2025-01-01,1", "--plot", "a.png").stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--sensitivity", "max"], "--sensitivity: "),
        (["--for", "soon"], "--for: "),
        (["--for", "nan"], "--for: "),
        (["--for", "7h"], "--for (7h) must be shorter than --accept-after"),
        (["--accept-after", "-1"], "--accept-after: "),
        (["--min-change", "lots"], "--min-change: "),
        (["--by", "site"], "no column 'site'"),
        (["--by", "low", "-c", "low"], "already holds"),
        (["--time", "none"], "needs each row's time"),
        (["--out", "in.csv"], "is the input"),
        (["--out", "-", "--json"], "cannot share"),
    ],
)
def test_a_wrong_flag_is_named(backtest, flags, words):
    assert words in backtest(wide(HOSTS), *flags, status=1).stderr


def test_a_wrong_spec_or_time_is_named(backtest):
    assert "only a metric" in backtest(wide(HOSTS), spec={"preset": "density"}, status=1).stderr
    assert "line 902, time: 'soon'" in backtest(wide(HOSTS) + "\nsoon,1,1,1", status=1).stderr
    assert "far from" in backtest(wide(HOSTS) + "\n9000000000,1,1,1", status=1).stderr


@pytest.mark.parametrize("flags", [[], ["--by", "site"]])
def test_too_many_series(backtest, monkeypatch, flags):
    for module in (limits, fleet):
        monkeypatch.setattr(module, "MOST_SERIES", 2)
    table = long("time,site,load", "{time},{host},{x}")
    assert "over 2 series" in backtest(table, *flags, status=1).stderr
    assert "over 2 series" in backtest(wide(HOSTS), status=1).stderr
