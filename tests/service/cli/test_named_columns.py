"""The columns that `feed` picks for a model that names its own, and those that `fit` adds."""

import io

import numpy as np
import pandas as pd
import pytest

from prstream import Model


@pytest.mark.parametrize(
    ("names", "table", "flags"),
    [
        (["a", "b"], "id,b,other,a\nu,2.5,9,1.5\nv,4.5,8,3.5\n", []),
        (["a", "b"], "b,a\n2.5,1.5\n4.5,3.5\n", []),
        (["a", "b"], '{"b": 2.5, "a": 1.5}\n{"a": 3.5, "b": 4.5}\n', []),
        (["a", "b"], "1.5,2.5\n3.5,4.5\n", []),
        (["a", "b"], '{"x": [1.5, 2.5]}\n{"x": [3.5, 4.5]}\n', []),
        (["a", "b"], "p,q\n2.5,1.5\n4.5,3.5\n", ["-c", "q", "-c", "p"]),
        (["2", "b"], "2,b\n1.5,2.5\n3.5,4.5\n", ["--header", "1"]),
        (["2", "b"], "2,b,c\n1.5,2.5,7\n3.5,4.5,9\n", ["--header", "1"]),
    ],
)
def test_feed_picks_a_models_columns(run, http, saved, name, path, names, table, flags):
    run("feed", name, saved(table), "--spec", saved({"columns": names}), *flags)
    run("feed", name, saved(table), *flags)
    seen = [each["x"] for each in http.get(f"{path}/recent").json()["observations"]]
    assert seen == [[1.5, 2.5], [3.5, 4.5]] * 2


def test_feed_names_a_column_that_the_file_lacks(run, http, saved, name, path):
    http.put(path, json={"columns": ["a", "b"]})
    assert "no column 'b'" in run("feed", name, saved("a,c\n1,2\n3,5\n"), status=1).stderr
    assert http.get(path).json()["n"] == 0


def test_fit_writes_the_frames_columns_with_q_values_over_the_whole_file(fit):
    spec = {"parameters": {"mean": {"dist": "discrete", "values": [-2, 0, 2]}, "sd": 1}}
    z = np.random.default_rng(0).normal(0, 2, 1500).round(2)
    done = fit("\n".join(["z", *map(str, z)]), "--no-refit", "--posteriors", "-", spec=spec)
    model = Model(spec)
    model.observe(z)
    expected = model.score(z, include="posterior").to_frame().drop(columns="log_predictive")
    written = pd.read_csv(io.StringIO(done.stdout), dtype=float).drop(columns="z")
    assert list(written)[-3:] == ["lfdr", "lfsr", "qvalue"]
    pd.testing.assert_frame_equal(written, expected, rtol=1e-6)
