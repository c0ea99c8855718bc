"""Times, from a file or a pipe, through `feed` and `fit` to the model."""

import csv
import json
import subprocess

import pytest

from tests.support.servers import COMMAND, clean_environment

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
