"""The commands that talk to a service."""

import json
import signal
import subprocess
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from prstream import Model
from prstream_service.cli import demo_fleet, remote
from prstream_service.cli.demo_streams import STREAMS
from prstream_service.cli.feed import command as feed_command
from prstream_service.cli.feed import model_file
from tests.support.data import dataset
from tests.support.proxy import FaultyProxy
from tests.support.servers import (
    COMMAND,
    Service,
    clean_environment,
    free_port,
    run_command,
    wait_until,
)

VALUES = np.random.default_rng(0).normal(10, 2, 120).round(3).tolist()
FIXED = {"parameters": {"mean": {"dist": "uniform", "low": 0, "high": 20}, "sd": 2}}


@pytest.fixture
def table(saved):
    rows = [f"t{index},{value},{index % 7}" for index, value in enumerate(VALUES)]
    return saved("\n".join(["time,Reading,count", "t,NA,0", *rows]))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(model_file, "BATCH", 25)


def stream_of(http, path):
    return [each["x"] for each in http.get(f"{path}/recent?limit=1000").json()["observations"]]


@pytest.mark.usefixtures("small_batches")
def test_feed_makes_the_model_that_the_library_would(run, http, table, name, path):
    done = run("feed", name, table, "--column", "reading", "--create", "density", "--label", "1")
    assert "skipped 1" in done.stderr
    model = Model({"preset": "density"})
    model.observe(VALUES)
    assert http.get(path).json()["log_evidence"] == model.describe().log_evidence
    assert http.get(f"{path}/recent").json()["observations"][-1]["label"] == "t119"


@pytest.mark.parametrize(
    ("field", "preset"), [("se", "effects"), ("trials", "proportions"), ("exposure", "rates")]
)
def test_a_field_implies_its_preset(run, http, saved, name, path, field, preset):
    run("feed", name, saved("x,size\n3,10\n4,20\n"), f"--{field}", "size")
    assert http.get(path).json()["spec"]["preset"] == preset
    assert http.get(f"{path}/recent").json()["observations"][1]["fields"] == {field: 20}


@pytest.mark.parametrize(
    "table", ["x\n1.5\n\n3\nNA\n5\n", "t,x\na,1.5\n,\nc,3\nd,\ne,5\n"], ids=["one", "two"]
)
def test_a_model_with_lags_gets_gaps(run, http, saved, name, path, table):
    run("feed", name, saved(table), "--create", "monitor")
    assert stream_of(http, path) == [1.5, None, 3, None, 5]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("last", ["oops,1", "1,-1"])
def test_a_bad_last_row_leaves_no_trace(run, http, saved, name, path, last):
    arguments = ["feed", name, saved("x,se\n" + "1.5,1\n" * 60 + last), "--se", "se"]
    assert "line 62" in run(*arguments, status=1).stderr
    assert http.get(path).status_code == 404
    http.put(path, json=FIXED)
    assert "line 62" in run(*arguments, status=1).stderr
    assert http.get(path).json()["n"] == 0


@pytest.mark.usefixtures("small_batches")
def test_a_row_that_the_model_cannot_explain_leaves_no_trace(run, http, saved, name, path):
    spec = {"kernel": "uniform", "parameters": {"edge": {"dist": "uniform", "low": 1, "high": 5}}}
    http.put(path, json=spec)
    assert "line 62" in run("feed", name, saved("x\n" + "1.5\n" * 60 + "9"), status=1).stderr
    assert http.get(path).json()["n"] == 0


@pytest.mark.usefixtures("small_batches")
def test_a_feed_that_was_cut_short_can_resume(run, service, table, name, path, monkeypatch):
    monkeypatch.setattr(feed_command, "_RETRY_SECONDS", 0)
    service.http.put(path, json=FIXED)
    with FaultyProxy(service.url) as proxy:
        proxy.faults.extend([None, "lose"])
        message = run("feed", name, table, "-c", "2", url=proxy.url, status=1).stderr
    run("feed", name, table, "-c", "2", "--resume", message.split("--resume ")[1].split()[0])
    assert stream_of(service.http, path) == VALUES


def test_feed_names_what_is_wrong(run, table, name, monkeypatch):
    monkeypatch.setattr(remote, "_FIRST_CONTACT_SECONDS", 0)
    arguments = ["feed", name, table, "--column", "2"]
    assert "--create" in run(*arguments, status=1).stderr
    assert "did you mean 'density'" in run(*arguments, "--create", "densty", status=1).stderr
    nowhere = f"http://127.0.0.1:{free_port()}"
    assert "prstream serve" in run(*arguments, url=nowhere, status=1).stderr


def test_feed_reads_json_lines_from_standard_input(service, name, path):
    lines = '{"x": 1.5}\n{"x": 2.5}\n'
    done = run_command("feed", name, "-", "--create", "density", "--url", service.url, stdin=lines)
    assert "warming up" in done.stdout
    assert stream_of(service.http, path) == [1.5, 2.5]


def test_an_open_pipe_is_posted_as_it_comes(service, http, name, path):
    http.put(path, json={**FIXED, "alarm": {"tail_below": 1e-4}})
    command = [*COMMAND, "feed", name, "-", "--se", "se", "--label", "at", "--url", service.url]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    # A shell that starts the tests in the background has them, and so the child, ignore Ctrl-C.
    heed_interrupts = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, **pipes, text=True, env=clean_environment(), preexec_fn=heed_interrupts
    ) as process:
        for text, stream in [
            ("at;x;se\na;10,5;1\nb;1", [10.5]),
            ("1;1\nc;oops;1\nd;9;1\ne;8;-1\nf\x1b;50;1\n", [10.5, 11, 9, 50]),
        ]:
            print(text, end="", file=process.stdin, flush=True)
            wait_until(lambda: stream_of(http, path) == stream)  # noqa: B023
        assert process.stdout.readline().startswith(r"alarm: f\x1b: 50 has")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
        errors = process.stderr.read()
    assert all(words in errors for words in ("line 4, x: 'oops'", "line 6: se", "left out: 2"))


def test_list_show_export_import_and_delete(run, http, saved, table, tmp_path, name, path):
    spec = saved({**FIXED, "alarm": {"tail_below": 0.05}})
    run("feed", name, table, "-c", "2", "--label", "time", "--spec", spec)
    listed = next(line for line in run("list").stdout.splitlines() if line.startswith(f"{name} "))
    assert listed.split()[1:4] == ["normal", "ready", "120"]

    text, shown = run("show", name).stdout, json.loads(run("show", name, "--json").stdout)
    assert shown["predictive"]["mean"] == http.get(f"{path}/predictive").json()["mean"]
    assert f"{shown['predictive']['mean']:.5g}" in text
    assert "Alarms in the latest 120" in text

    file = tmp_path / "saved"
    run("export", name, file)
    assert file.read_bytes() == run("export", name).stdout_bytes
    assert Model.from_bytes(file.read_bytes()).describe().n == 120
    assert "exists" in run("import", name, file, status=1).stderr
    run("delete", name)
    assert "prstream list" in run("export", name, file, status=1).stderr
    run("import", name, "-", input=file.read_bytes())
    assert stream_of(http, path) == VALUES


def test_old_faithful_has_its_two_kinds_of_eruption(run, http, name, path):
    run("feed", name, dataset("faithful.csv"), "--create", "density")
    short = http.get(f"{path}/mixing/probability?parameter=mean[0]&high=3").json()
    assert short["probability"] == pytest.approx(97 / 272, abs=0.05)
    assert http.get(f"{path}/predictive?given=0:4.5").json()["mean"] == pytest.approx(81, abs=2)


def test_the_demos_fleet_has_an_incident_and_goes_on_in_a_later_run(monkeypatch):
    """On a clock of the test's own, with models in process."""
    now, models = 1767605465.0, {}
    monkeypatch.setattr(demo_fleet, "time", SimpleNamespace(time=lambda: now))
    monkeypatch.setattr(demo_fleet, "_METRICS", demo_fleet._METRICS[:1])

    def create(spec, labels):
        model = models.setdefault(labels["host"], Model(spec))
        return SimpleNamespace(name=labels["host"], observe=model.observe)

    def observe(items):
        for item in items:
            assert not models[item.pop("labels")["host"]].observe(item).late

    def listed(label):
        last = {host: model.recent(1).observations[0].time for host, model in models.items()}
        return [SimpleNamespace(name=host, last_time=time) for host, time in last.items()]

    for runs in (1, 2):
        feeding = demo_fleet.feeding(SimpleNamespace(create=create, observe=observe, models=listed))
        for _ in range(150):
            next(feeding)
            now += 1
        found = [each for model in models.values() for each in model.incidents().incidents]
        assert [each.status for each in found] == ["recovered"] * runs
        now += 3600
    for model in models.values():
        assert set(np.diff([each.time for each in model.recent(1000).observations])) == {10}


def test_the_demo_shows_what_it_promises(run, redis_server, http):
    def fleet():
        return http.get("/v1/models?label=job:demo").json()["models"]

    def is_fed(name):
        return http.get(f"/v1/models/{name}").json().get("n", 0) > 300

    with Service("--redis-url", redis_server.url, command="demo") as demo:
        wait_until(lambda: all(map(is_fed, STREAMS)) or "has stopped" in demo.output)
        wait_until(
            lambda: any(each["n"] > 4000 for each in fleet()) or "has stopped" in demo.output
        )
        assert "has stopped" not in demo.output
        assert f"dashboard is at {demo.url}/" in demo.output
    shown = {name: run("show", name).stdout for name in STREAMS}
    assert "reading 260" in shown["demo-monitor"]
    assert "Number of clusters" in shown["demo-clusters"]
    assert "calm" in shown["demo-ensemble"]
