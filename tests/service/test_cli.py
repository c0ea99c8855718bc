import json

import numpy as np
import pytest

from prstream import Model
from tests.support.data import dataset
from tests.support.servers import free_port, run_command

VALUES = np.random.default_rng(0).normal(10, 2, 120).round(3).tolist()


@pytest.fixture
def table(tmp_path):
    file = tmp_path / "values.csv"
    rows = [f"t{index},{value},{index}" for index, value in enumerate(VALUES)]
    file.write_text("\n".join(["time,Reading,count", "t,NA,0", *rows]))
    return file


def test_feed_makes_the_model_that_the_library_would(service, table, name, path):
    arguments = ["--column", "reading", "--create", "density", "--label", "1"]
    done = run_command("feed", name, table, *arguments, "--url", service.url)
    assert done.returncode == 0, done.stderr
    assert "skipped 1" in done.stderr
    model = Model({"preset": "density"})
    model.observe(VALUES)
    assert service.http.get(path).json()["log_evidence"] == model.describe().log_evidence


def test_feed_reads_json_lines_from_standard_input(service, name, path):
    lines = '{"x": 1.5}\n{"x": 2.5}\n'
    done = run_command("feed", name, "-", "--create", "density", "--url", service.url, stdin=lines)
    assert "warming up" in done.stdout
    assert service.http.get(path).json()["n"] == 2


def test_feed_names_what_is_wrong(service, table, name):
    feed = ["feed", name, table, "--column", "2"]
    assert "--create" in run_command(*feed, "--url", service.url).stderr
    assert "cannot reach" in run_command(*feed, "--url", f"http://127.0.0.1:{free_port()}").stderr


def test_fit_is_repeatable(table):
    first, second = (run_command("fit", table, "--column", "2", "--json").stdout for _ in range(2))
    assert first == second
    result = json.loads(first)
    assert (result["n"], result["skipped"]) == (120, 1)
    assert result["predictive"]["mean"] == pytest.approx(np.mean(VALUES), abs=0.3)


def test_fit_takes_a_file_shorter_than_the_warm_up():
    done = run_command("fit", "-", stdin="1\n2\n4\n")
    assert done.returncode == 0, done.stderr
    assert "n = 3" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [([], "--column"), (["--column", "depth"], "no column 'depth'"), (["--column", "1"], "line 2")],
)
def test_fit_names_what_is_wrong(table, arguments, words):
    done = run_command("fit", table, *arguments)
    assert done.returncode == 1
    assert words in done.stderr


def test_old_faithful_has_its_two_kinds_of_eruption(service, name, path):
    run_command("feed", name, dataset("faithful.csv"), "--create", "density", "--url", service.url)
    short = service.http.get(f"{path}/mixing/probability?parameter=mean[0]&high=3").json()
    assert short["probability"] == pytest.approx(97 / 272, abs=0.05)
    wait = service.http.get(f"{path}/predictive?given=0:4.5").json()["mean"]
    assert wait == pytest.approx(81, abs=2)
