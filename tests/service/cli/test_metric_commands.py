"""What `feed`, `fit` and `show` say of a metric: incidents, counters and late rows."""

import json
import subprocess

import numpy as np
import pytest

from tests.support.servers import COMMAND, clean_environment, wait_until

START = 1741964940
NOISE = np.random.default_rng(0).normal(100, 2, 900).round(2)
RAISED = NOISE + 80 * np.isin(np.arange(900) // 5, (100, 160))


def table(values):
    return "time,x\n" + "".join(f"{START + 60 * at},{x}\n" for at, x in enumerate(values))


def test_each_command_mentions_incidents(run, fit, saved, name):
    assert "Incidents: 2." in run("feed", name, saved(table(RAISED)), "--create", "metric").stderr
    for done in (run("show", name), fit(table(RAISED), "--preset", "metric")):
        assert "Incidents: 2." in done.stdout
        assert "igh from 2025-03-15 04:29 UTC" in done.stdout
    for done in (run("show", name, "--json"), fit(table(RAISED), "--preset", "metric", "--json")):
        assert len(json.loads(done.stdout)["incidents"]) == 2


def test_a_pipe_prints_each_incident_once_as_it_opens(service, http, name, path):
    lines = table(RAISED).splitlines(keepends=True)
    command = [*COMMAND, "feed", name, "-", "--create", "metric", "--url", service.url]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes, text=True, env=clean_environment()) as process:
        print("".join(lines[:504]), end="", file=process.stdin, flush=True)
        wait_until(lambda: http.get(f"{path}/incidents").json().get("incidents"))
        assert "2025-03-14 23:29" in process.stdout.readline()
        # A late row in the midst of an incident does not open it again.
        rest, errors = process.communicate("".join([lines[1], *lines[504:]]))
    assert rest.count("incident: ") == 1
    assert f"prstream delete {name}" in errors


@pytest.mark.parametrize("rows", [3, 900])
def test_history_after_a_live_item_is_told_to_start_again(run, http, saved, name, path, rows):
    http.post(f"{path}/observations?create=metric", json={"x": 45.9})
    said = run("feed", name, saved(table(NOISE[:rows]))).stderr
    assert f"`prstream delete {name}`, and feed the history before" in said
    assert "refit" not in said


def test_a_counter_is_fitted_as_its_rate(fit):
    totals = table(NOISE.cumsum())
    assert "made with --counter" in fit(totals, "--preset", "metric").stderr
    forecast = json.loads(fit(totals, "--counter", "--json").stdout)["forecast"]
    assert forecast["quantiles"]["0.5"][0] == pytest.approx(100 / 60, rel=0.05)
    assert (
        "only the preset metric" in fit(totals, "--counter", "--preset", "rates", status=1).stderr
    )


def test_feed_makes_a_counter_but_does_not_turn_a_model_into_one(run, http, saved, name, path):
    file = saved(table(NOISE.cumsum()))
    run("feed", name, file, "--create", "metric")
    assert "was made without it" in run("feed", name, file, "--counter", status=1).stderr
    run("delete", name)
    run("feed", name, file, "--create", "metric", "--counter")
    assert http.get(path).json()["spec"]["counter"] is True
