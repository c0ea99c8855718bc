"""What `fit` and `show` print and draw for people."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from prstream import Model
from prstream_service.cli import app
from prstream_service.cli.density_panel import draw_density
from prstream_service.cli.figure import figure
from prstream_service.cli.report import report
from prstream_service.cli.tables import Row

FIXED = {"parameters": {"mean": {"dist": "discrete", "values": [0, 2]}, "sd": 1}}
NORMAL = np.random.default_rng(0).normal(size=500).round(3)


def learned(values, spec=FIXED):
    model = Model(spec)
    model.observe(values)
    return model


def test_a_quantile_that_the_data_rule_out_is_warned_of(fit, run, saved, name):
    table = "\n".join(map(str, NORMAL * 4))
    found = json.loads(fit(table, "--json", "--no-refit", spec=FIXED).stdout)
    assert "outside what the kept observations allow" in found["predictive"]["warnings"][0]
    run("feed", name, saved(table), "--spec", saved(FIXED))
    for done in (fit(table, "--no-refit", spec=FIXED), run("show", name)):
        (warning,) = (line for line in done.stdout.splitlines() if line.startswith("Warning: "))
        assert "outside what the kept observations allow" in warning
    run("delete", name)


@pytest.mark.parametrize("read", ["predictive", "mixing", "forecast"])
def test_each_results_warnings_are_shown_once(monkeypatch, read):
    if read == "forecast":
        model = learned(NORMAL[:60], {"preset": "metric"})
    else:
        model = learned(NORMAL[:200].reshape(-1, 2), {"dim": 2, "particles": 64})
    own = getattr(Model, read)
    monkeypatch.setattr(Model, read, lambda *a, **k: replace(own(*a, **k), warnings=["Doubt it."]))
    assert report(model).count("Warning: Doubt it.") == 1


@pytest.mark.parametrize(
    ("count", "header"),
    [
        (30, "mean p25 p50 p75"),
        (80, "mean p25 p50 p75 p90 p95"),
        (400, "mean p2.5 p25 p50 p75 p90 p95 p97.5 p99"),
    ],
)
def test_it_leads_with_the_quantiles_that_the_data_allow(count, header):
    model = learned(NORMAL[:count])
    lines = (text := report(model)).splitlines()
    assert (lines[0], lines[1].split()) == ("The next value:", header.split())
    levels = [float(each[1:]) / 100 for each in header.split()[1:]]
    expected = list(model.predictive(q=levels).quantiles.values())
    assert list(map(float, lines[2].split()[2:][: len(levels)])) == pytest.approx(expected, 1e-4)
    assert ("p99 takes 400" in text, "Warning" in text) == (count < 400, False)
    assert lines[-1].startswith(f"Model: n = {count},")


def test_a_row_with_no_trials_gets_the_overall_estimate(fit, tmp_path):
    spec = {"kernel": "binomial", "parameters": {"p": {"dist": "discrete", "values": [0.1, 0.5]}}}
    table = "sales,visits\n1,9\n0,0\nNA,4\n5,9\n0,9\n"
    flags = ["-c", "sales", "--trials", "visits", "--posteriors", "out.csv", "--above", "0.1"]
    done = fit(table, *flags, "--plot", "out.svg", spec=spec)
    assert (
        "Wrote 5 rows, with their estimates, to out.csv.\nWrote the plot to out.svg." in done.stderr
    )
    assert done.stdout.index("How the parameters") < done.stdout.index("if it has 9 trials")
    overall = json.loads(fit(table, *flags, "--json", spec=spec).stdout)["mixing"]["parameters"][
        "p"
    ]
    _, void, missing, *_ = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert float(void["p_mean"]) == pytest.approx(overall["mean"])
    assert float(void["p_probability_above"]) == pytest.approx((overall["mean"] - 0.1) / 0.4)
    assert missing["p_mean"] == ""


@pytest.mark.parametrize(
    ("values", "spec", "label"),
    [
        (NORMAL, {}, "x"),
        (np.exp(1.5 * NORMAL), {"transform": {"type": "log"}}, "x (log scale)"),
        (np.sinh(2 * NORMAL), {}, "x (tails cut; "),
    ],
)
def test_a_density_is_drawn_with_room_for_its_peak(values, spec, label):
    ax = Figure().add_subplot()
    draw_density(learned(values, {"particles": 256, **spec}), 0, values, "x", ax)
    assert ax.get_xlabel().startswith(label)
    place = ax.xaxis.get_transform().transform
    x, density = ax.lines[0].get_data()
    heights, edges, _ = ax.patches[0].get_data()
    areas = np.trapezoid(density, place(x)), heights @ np.diff(place(edges))
    assert areas == pytest.approx([np.mean((x[0] <= values) & (values <= x[-1]))] * 2, abs=0.04)
    assert np.ptp(place(np.quantile(values, [0.25, 0.75]))) > 0.08 * np.ptp(place(x))


def test_the_density_is_the_main_panel(monkeypatch):
    monkeypatch.setattr("prstream_service.cli.figure.image_of", lambda page, _: page)
    rows = [Row(1, [], {"x": x}, "line") for x in NORMAL]
    main, *others = figure(learned(NORMAL, {"particles": 256}), ["wait"], rows, "png").axes
    assert main.get_title() == "The distribution of wait"
    assert len({each.get_title() for each in others}) == len(others) == 2
    assert all(main.get_position().width > 2 * each.get_position().width for each in others)


@pytest.mark.parametrize("command", [[], ["fit"]])
def test_help_shows_no_value_after_a_flag(command):
    text = CliRunner().invoke(app, [*command, "--help"]).stdout
    assert ("Show this message" in text, "<bool>" in text) == (True, False)
