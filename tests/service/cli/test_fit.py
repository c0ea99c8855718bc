"""`prstream fit`."""

import csv
import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import prstream
from prstream import Model
from tests.support.servers import run_command

VALUES = np.random.default_rng(0).normal(10, 2, 120).round(3).tolist()
TABLE = "\n".join(["time,Reading,count", "t,NA,0", *(f"t,{value},1" for value in VALUES)])
GRID = {"parameters": {"mean": {"dist": "discrete", "values": [0, 2]}, "sd": 1}}


def lines_of(values):
    return "\n".join(map(str, values))


def test_another_process_gives_the_same_result(fit):
    printed = fit(TABLE, "--column", "2", "--json").stdout
    assert run_command("fit", "-", "--column", "2", "--json", stdin=TABLE).stdout == printed
    result = json.loads(printed)
    assert (result["n"], result["skipped"]) == (120, 1)
    assert result["predictive"]["mean"] == pytest.approx(np.mean(VALUES), abs=0.3)


@pytest.mark.parametrize(
    ("flags", "refit"),
    [([], (25, 1)), (["--no-refit"], None), (["--permutations", "3", "--epochs", "2"], (3, 2))],
)
def test_it_refits_as_it_is_told(fit, flags, refit):
    spec = {"particles": 256}
    model = Model(spec)
    model.observe(VALUES)
    if refit:
        model.refit(*refit)
    result = json.loads(fit(lines_of(VALUES), "--json", *flags, spec=spec).stdout)
    assert result["predictive"]["mean"] == model.predictive().mean


def test_a_long_sorted_file_is_refitted_whole(fit):
    random = np.random.default_rng(0)
    values = np.sort(random.normal(random.choice([0, 2], 21_000, p=[0.7, 0.3])))
    result = json.loads(fit(lines_of(values), "--json", spec=GRID).stdout)
    assert result["mixing"]["parameters"]["mean"]["mean"] == pytest.approx(0.6, abs=0.05)
    assert "sorted" in fit(lines_of(values[::50]), "--no-refit", spec=GRID).stderr


def test_a_model_that_depends_on_order_is_not_refitted(fit):
    spec = {**GRID, "weights": {"floor": 0.01}}
    assert "no refit" in fit(lines_of(VALUES), spec=spec).stderr
    fit(lines_of(VALUES), "--epochs", "3", spec=spec, status=1)


@pytest.mark.parametrize("flags", [[], ["--no-refit"], ["--plot", "out.svg"]])
@pytest.mark.parametrize("table", ["1\n2\n4\n", "5"])
def test_a_file_shorter_than_the_warm_up(fit, table, flags):
    assert f"n = {len(table.split())}," in fit(table, *flags).stdout


def test_posteriors_are_bayes_rule_under_the_final_estimate(fit, tmp_path):
    table = 'name;z\n=1+1;-0,5\n@sum;NA\n"a;=b";2,5\n-1+2;1,5\n'
    done = fit(table, "--json", "--posteriors", "out.csv", "--above", "1", spec=GRID)
    share = json.loads(done.stdout)["mixing"]["parameters"]["mean"]["mean"] / 2
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["'=1+1", "'@sum", "a;'=b", "'-1+2"]
    assert [row["z"] for row in rows] == ["-0.5", "", "2.5", "1.5"]
    assert rows.pop(1)["mean_mean"] == ""
    for row in rows:
        null, other = stats.norm.pdf(float(row["z"]), [0, 2]) * [1 - share, share]
        assert float(row["mean_probability_above"]) == pytest.approx(other / (null + other), 1e-5)
        assert float(row["mean_mass_at_0"]) == pytest.approx(null / (null + other), 1e-5)


def test_a_covariate_implies_a_regression(fit):
    table = "\n".join(["u,y", *(f"{x},{3 * x + index % 3 / 10}" for index, x in enumerate(VALUES))])
    result = json.loads(fit(table, "--covariate", "u", "--permutations", "2", "--json").stdout)
    assert result["mixing"]["parameters"]["slopes[0]"]["mean"] == pytest.approx(3, abs=0.1)


def test_a_series_that_ends_in_a_gap(fit):
    done = fit(lines_of([*VALUES, "NA"]), "--preset", "monitor", "--plot", "out.png")
    assert "n = 121" in done.stdout
    assert "each skipped row leaves a gap: 1 in all" in done.stderr


def test_a_plot(fit, tmp_path):
    fit(TABLE.replace("Reading", r"$\cost$ 円"), "-c", "2", "--no-refit", "--plot", "out.png")
    image = imread(tmp_path / "out.png")
    assert np.mean(image[..., 2] > image[..., 0] + 0.2) > 0.002  # the curves are blue


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--column"),
        (["--column", "depth"], "no column 'depth'"),
        (["--column", "1"], "line 2"),
        (["-c", "2", "--trials", "count"], "line 3: x is"),
        (["-c", "2", "--preset", "densty"], "did you mean 'density'"),
        (["-c", "2", "--preset", "proportions"], "name its column with --trials"),
        (["--se", "2", "--trials", "3"], "only one"),
        (["--posteriors", "in.csv"], "is the input"),
        (["--plot", "nowhere/out.png"], "no folder"),
        (["--plot", "out.bmp"], ".png"),
        (["--encoding", "rot13"], "--encoding"),
        (["--delimiter", "commas"], "--delimiter"),
    ],
)
def test_it_names_what_is_wrong(fit, arguments, words):
    assert words in fit(TABLE, *arguments, status=1).stderr


@pytest.mark.parametrize("value", ["-999", "-9999999", "99999.99", "-999.9000244140625"])
def test_a_likely_stand_in_for_missing_is_pointed_out(fit, value):
    table = f"1.5\n{value}\n0.5\n"
    assert f"--missing {value}." in fit(table, spec=GRID).stderr
    assert json.loads(fit(table, "--missing", value, "--json", spec=GRID).stdout)["skipped"] == 1


def test_it_chooses_as_the_library_does_and_says_so(fit):
    x = (np.random.default_rng(0).lognormal(0, 3, 300) * (np.arange(300) % 3 == 0)).tolist()
    done, model = fit(lines_of(x), "--json"), prstream.fit(x)
    assert (
        'Chosen from the data: "transform": {"type": "log"}, "point_masses": [0.0]' in done.stderr
    )
    result = json.loads(done.stdout)
    assert result["spec"] == model.describe().spec
    assert result["predictive"]["quantiles"] == model.predictive().quantiles


def test_many_columns_get_a_dirichlet_process_unless_a_refit_is_asked_for(fit):
    rows = np.random.default_rng(0).normal(size=(60, 4)).round(3)
    table, columns = lines_of(",".join(map(str, row)) for row in rows), [f"-c{j}" for j in "1234"]
    assert "method dp" in fit(table, *columns, "--plot", "out.png").stdout
    assert "method pr" in fit(table, *columns, "--permutations", "2").stdout


def test_a_specs_columns_are_found_by_name(fit):
    table = lines_of(["b,a", *(f"{value + 100},{value}" for value in VALUES)])
    result = json.loads(fit(table, "--json", spec={"columns": ["a", "b"], "particles": 256}).stdout)
    assert result["predictive"]["mean"] == pytest.approx(10, abs=1)


def test_posteriors_of_a_state_are_those_just_after_each_row(fit, tmp_path):
    parameters = {"beta": 1, "state_sd": 1, "noise_sd": 1, "df": None}
    spec = {"method": "state_space", "parameters": parameters, "initial": {"sd": 0}, "particles": 4}
    fit("name,x\na,4\nb,NA\nc,9\n", "--posteriors", "out.csv", spec=spec)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["level_mean"]) for row in rows] == pytest.approx([2, 2, 2 + 7 * 2.5 / 3.5])
