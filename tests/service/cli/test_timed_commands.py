"""Times, from a file or a pipe, through `feed` and `fit` to the model."""

import csv
import json
import subprocess

import pytest

from tests.support.servers import COMMAND, clean_environment, wait_until

START = 1741964940  # 2025-03-14 15:09 UTC
NEWEST_FIRST = "time,x\n" + "".join(
    f"{START + 60 * at},{at + at % 3 / 10}\n" for at in reversed(range(100))
)


def test_a_file_that_is_newest_first_predicts_from_its_top(fit):
    done = fit(NEWEST_FIRST, "--preset", "monitor", "--label", "time", "--json")
    assert json.loads(done.stdout)["predictive"]["quantiles"]["0.5"] == pytest.approx(100, abs=3)
    assert "newest first" in done.stderr


def test_posteriors_keep_the_files_order(fit, tmp_path):
    fit(NEWEST_FIRST, "--no-refit", "--posteriors", "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (rows[0]["x"], rows[-1]["x"]) == ("99", "0")
    assert float(rows[0]["mean_mean"]) > float(rows[-1]["mean_mean"])


def test_times_in_the_future_stop_feed_only_if_they_were_named(run, http, saved, name, path):
    file = saved("day,x\n2925-01-01,1.5\n2925-01-02,2.5\n")
    arguments = ["feed", name, file, "--create", "density"]
    assert "future" in run(*arguments, "--time", "day", status=1).stderr
    assert http.get(path).status_code == 404
    assert "The times are left out" in run(*arguments).stderr
    assert http.get(path).json()["n"] == 2


def test_a_reply_that_comes_down_a_pipe_in_pieces(service, http, name, path):
    points = [[at + 0.5, START - 60 * at] for at in range(3)]
    text = json.dumps([{"target": "a", "datapoints": points}], indent=1)
    command = [*COMMAND, "feed", name, "-", "--create", "density", "--url", service.url]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, text=True, env=clean_environment()
    ) as process:
        process.stdin.write(text[:40] + " " * 2**21)  # more than is taken for a whole file
        process.communicate(text[40:])
    assert process.returncode == 0
    recent = http.get(f"{path}/recent").json()["observations"]
    assert [each["x"] for each in recent] == [2.5, 1.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--timezone", "Berlin"], "IANA"),
        (["--timezone", "Europe"], "IANA"),
        (["--time", "when"], "no column 'when'"),
        (["--time-format", "iso"], "--time-format: give"),
        (["--where", "x"], "--where: give"),
        (["--unit", "1/2"], "--unit: give"),
        (["--sheet", "1"], "no sheets"),
    ],
)
def test_a_wrong_flag_is_named(fit, arguments, words):
    assert words in fit(NEWEST_FIRST, *arguments, status=1).stderr


def timed_stream(http, path):
    recent = http.get(f"{path}/recent?limit=1000").json().get("observations", [])
    return [(each["time"], each["x"]) for each in recent]


@pytest.mark.parametrize("preset", ["density", "metric"])
def test_feed_posts_each_rows_time(run, http, saved, name, path, preset):
    file = saved("Time,p95\n2025-03-14 16:11,1.5 s\n2025-03-14 16:10,\n2025-03-14 16:09,900 ms\n")
    run("feed", name, file, "--create", preset, "--timezone", "Europe/Berlin")
    assert timed_stream(http, path) == [(START, 900), (START + 120, 1500)]


def test_a_metric_keeps_the_zone_and_reads_later_files_in_it(run, http, saved, name, path):
    flags = ["--create", "metric", "--timezone", "Asia/Tokyo"]
    run("feed", name, saved("time,x\n2025-03-15 00:09,1.5\n"), *flags)
    assert http.get(path).json()["spec"]["timezone"] == "Asia/Tokyo"
    done = run("feed", name, saved("time,x\n2025-03-15 00:09,1.5\n2025-03-15 00:10,2.5\n"))
    assert "read in Asia/Tokyo" in done.stderr
    assert "so not learned: 1." in done.stderr
    assert http.get(path).json()["n"] == 2
    assert timed_stream(http, path)[-1] == (START + 60, 2.5)


def test_a_metric_with_no_times_can_be_fitted_but_not_fed(run, fit, http, saved, name, path):
    table = "\n".join(str(at % 7 + 0.5) for at in range(100))
    assert "--time" in run("feed", name, saved(table), "--create", "metric", status=1).stderr
    assert http.get(path).status_code == 404
    assert json.loads(fit(table, "--preset", "metric", "--json").stdout)["n"] == 100


def test_an_open_pipe_carries_its_times(service, http, name, path):
    command = [*COMMAND, "feed", name, "-", "--create", "metric", "--url", service.url]
    pipes = dict.fromkeys(["stdin", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes, text=True, env=clean_environment()) as process:
        print(f"time,x\n{START},1.5", file=process.stdin, flush=True)
        wait_until(lambda: timed_stream(http, path) == [(START, 1.5)])
        _, errors = process.communicate(f"soon,2.5\n{START + 120},3.5\n")
    assert timed_stream(http, path) == [(START, 1.5), (START + 120, 3.5)]
    assert process.returncode == 1
    assert "line 3, time: 'soon' is not a time" in errors


def test_a_metrics_report_is_its_forecast(fit, tmp_path):
    days = "day,x\n" + "".join(f"{START + 86400 * at},{at % 7 * 10}\n" for at in range(210))
    done = fit(days, "--preset", "metric", "--time", "day", "--plot", "days.png")
    assert "Step 1d; seasons: 7d" in done.stdout
    assert "2025-10-12 15:09:00 20 20 20 20 20" in " ".join(done.stdout.split())
    assert (tmp_path / "days.png").read_bytes().startswith(b"\x89PNG")
    reply = json.loads(fit(days, "--preset", "metric", "--time", "day", "--json").stdout)
    assert (len(reply["timeline"]["x"]), reply["forecast"]["quantiles"]["0.5"][1]) == (210, 10)
