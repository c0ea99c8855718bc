"""Results as text, as HTML and as frames."""

import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prstream_client
from prstream import Model, compare, results
from prstream_common.levels import level_key

MARKUP = "<script>alert(1)</script>"
PLACES = np.array([-2, 0, 1, 3])
GRID = {"parameters": {"mean": {"dist": "discrete", "values": PLACES}, "sd": 0}}
BOTH = pytest.mark.parametrize("module", [results, prstream_client.results])


def predictive(module):
    return module.Predictive(
        *(9, [0.0], [1.0], [0.5], {"0.5": 1.5, "0.00001": -4.0}, None, {}),
        quantile_intervals={"0.99": [2.25, None]},
        point_masses=[module.Atom(0.0, 0.875)],
        warnings=[f"Too few values lie beyond {MARKUP}."],
    )


@BOTH
def test_a_level_is_found_by_its_number(module):
    found = predictive(module)
    for each in (found, pickle.loads(pickle.dumps(found)), dataclasses.replace(found, n=1)):
        assert each.quantiles[0.5] == each.quantiles["0.5"] == each.quantiles[np.float64(0.5)]
        assert (each.quantiles.get(1e-5), each.quantiles.get(0.4, "none")) == (-4, "none")
        assert (0.99 in each.quantile_intervals, 0.9 in each.quantile_intervals) == (True, False)
    with pytest.raises(KeyError):
        found.quantiles[0.4]
    plain = {"0.5": 1.5, "0.00001": -4.0}
    assert (
        json.loads(json.dumps(dataclasses.asdict(found)))["quantiles"] == plain == found.quantiles
    )


def test_keys_are_written_as_numpy_writes_them():
    levels = [*10 ** np.random.default_rng(0).uniform(-30, 0, 200), 0.5, 1 - 1e-16, 3]
    assert [*map(level_key, levels)] == [np.format_float_positional(q, trim="-") for q in levels]


@BOTH
def test_intervals_masses_and_warnings_are_shown(module):
    found = predictive(module)
    for shown in (repr(found), found._repr_html_()):
        assert all(part in shown for part in ("2.25", "0.875", "Too few values lie beyond"))
    assert "<script" not in found._repr_html_()


def test_large_results_are_brief_and_text_stays_text():
    names = [MARKUP, "n", *"abcd"]
    spec = {"method": "ensemble", "members": {MARKUP: {"method": "dp"}}, "particles": 16}
    model, x = Model({**spec, "columns": names}), np.random.default_rng(0).normal(size=(60, 6))
    reads = [model.observe(x, label=MARKUP, include="posterior"), model.sample(5000)]
    reads += [model.recent(), model.members(), model.mixing(np.linspace(0.01, 0.99, 99))]
    reads += [model.describe(), model.particles(), model.clusters(), model.allocations(x), model]
    reads += [model.mixing_density(["mean[0]", "sd[1]"]), model.attrition(), model.sample(0)]
    for each in reads:
        text, html = repr(each), each._repr_html_()
        assert (text.count("\n") < 12, len(text) < 1200) == (True, True), text
        assert ("<script" in html, len(html) < 12_000) == (False, True), html
    assert "5,000 rows" in reads[1]._repr_html_()
    np.testing.assert_array_equal(
        model.recent().to_frame()[["n", "x[n]"]].T, [range(1, 61), x[:, 1]]
    )


def test_false_discovery_rates_are_those_of_bayes_rule():
    model, x = Model(GRID), np.array([0.3, -1.5, 0.3, 2.0, 12.0, -9.0, 0.3])
    model.observe(x[:4], se=1)
    joint = model.particles().masses * stats.norm.pdf(x[:, None], PLACES)
    joint /= joint.sum(axis=1, keepdims=True)
    frame = model.score(x, se=1, include="posterior").to_frame(index=list("abcdefg"))
    lfdr = frame["lfdr"].to_numpy()
    np.testing.assert_allclose(lfdr, joint[:, 1], rtol=1e-9)
    lfsr = np.minimum(joint[:, 1:].sum(axis=1), joint[:, :2].sum(axis=1))
    np.testing.assert_allclose(frame["lfsr"], lfsr, rtol=1e-9)
    np.testing.assert_allclose(frame["qvalue"], [lfdr[lfdr <= each].mean() for each in lfdr])
    assert frame.loc["d", "mean_mean"] == pytest.approx(joint[3] @ PLACES)
    assert {"mean_sd", "mean_q0.025", "mean_q0.975"} < set(frame)


def test_rates_need_an_atom_and_a_posterior():
    x, wanted = np.random.default_rng(0).normal(size=12), {"se": 1, "include": "posterior"}
    spec = {"preset": "effects", "particles": 64, "warmup": 10}
    frame = Model(spec).observe(x, **wanted).to_frame()
    assert list(frame["qvalue"].isna()) == [True] * 10 + [False] * 2
    assert frame["qvalue"].max() == pytest.approx(frame["lfdr"].mean())
    spread = Model({**spec, "parameters": {"mean": "auto"}})
    assert "lfdr" not in spread.observe(x, **wanted).to_frame()


def test_rates_are_named_for_their_parameter_where_several_have_them():
    model = Model({"dim": 2, "parameters": {**GRID["parameters"], "sd": 1, "corr": 0}})
    frame = model.score([[0.0, 3.0]], include="posterior").to_frame()
    assert frame["mean[0]_lfdr"][0] > 10 * frame["mean[1]_lfdr"][0]


def test_a_surface_has_a_row_for_each_point():
    model = Model({"particles": 64, "warmup": 10})
    model.observe(np.arange(20.0))
    surface = model.mixing_density(["mean", "sd"], points=4)
    wide = surface.to_frame().pivot(index="mean", columns="sd", values="density")
    np.testing.assert_array_equal(wide, surface.density)


def test_times_are_datetimes_and_incidents_are_rows():
    times = pd.date_range("2024-03-01", periods=606, freq="5min", tz="UTC")
    model = Model({"preset": "metric"})
    assert "started_at" in model.incidents().to_frame()
    model.observe(pd.Series([10, 12, 11] * 200 + [30] * 6, times))
    assert list(model.timeline().to_frame()["time"]) == list(times)
    assert model.forecast(2).to_frame()["time"][0] == times[-1] + times.freq
    incidents = model.incidents().to_frame()
    assert list(incidents) == [each.name for each in dataclasses.fields(results.Incident)]
    assert (incidents["started_at"][0], incidents["ended_at"][0]) == (times[600], pd.NaT)


def test_a_comparison_has_a_row_for_each_level():
    frame = compare(np.arange(101.0), np.arange(101.0) + 5, q=[0.001, 0.5]).to_frame()
    assert list(frame.loc[0.5, ["a", "b", "difference"]]) == [50, 55, 5]
    assert list(frame["low"].isna()) == [True, False]


def test_the_optional_libraries_are_optional():
    code = """if True:
        import sys, prstream, prstream_client
        print(sorted({"pandas", "sklearn", "river"} & set(sys.modules)))
        sys.modules.update(pandas=None, sklearn=None, river=None)
        drawn = prstream.results.Samples(1, [0.5])
        print("0.5" in drawn._repr_html_())
        for line in ("drawn.to_frame()", "import prstream.sklearn", "import prstream.river"):
            try:
                exec(line)
            except ImportError as error:
                print(str(error).split()[-1])
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["[]", "True", "pandas", "scikit-learn", "river"]
