"""Each result's plot shows that result's own numbers."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from prstream import Model, results

SPEC = {
    "parameters": {"mean": {"dist": "auto", "atoms": [{"at": 0, "mass": 0.5}]}},
    "particles": 128,
    "warmup": 10,
    "alarm": {"tail_below": 0.001},
}
VALUES = np.append(np.random.default_rng(0).normal(size=60), 1e3)


@pytest.fixture(scope="module")
def model():
    model = Model(SPEC)
    model.observe(VALUES)
    return model


def drawn(result):
    ax = result.plot(Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax


def test_a_predictive_is_drawn_in_order(model):
    predictive = model.predictive([1, -1, 0])
    ax = drawn(predictive)
    assert ax.lines[0].get_ydata().tolist() == predictive.density[[1, 2, 0]].tolist()
    assert ax.get_ylabel() == "density"


def test_counts_are_drawn_as_probabilities():
    model = Model(
        {"kernel": "poisson", "parameters": {"rate": {"dist": "gamma", "shape": 3, "rate": 1}}}
    )
    assert drawn(model.predictive()).get_ylabel() == "probability"


def test_atoms_have_an_axis_of_their_own(model):
    density = model.mixing_density("mean")
    curve, stems = drawn(density).figure.axes
    assert curve.lines[0].get_ydata().tolist() == density.density.tolist()
    assert stems.containers[0].markerline.get_xydata().tolist() == [[0, density.atoms[0].mass]]


def test_a_surface_has_its_first_parameter_across(model):
    surface = model.mixing_density(["mean", "sd"], points=8)
    ax = drawn(surface)
    mesh = ax.collections[0]
    assert mesh.get_coordinates()[2, 5].tolist() == [surface.grid[0][5], surface.grid[1][2]]
    assert (ax.get_xlabel(), mesh.get_array()[2, 5]) == ("mean", surface.density[5, 2])


def test_alarms_are_marked(model):
    assert drawn(model.recent()).lines[-1].get_xydata().tolist()[-1] == [61, 1e3]
    assert drawn(model.score([0, 1e7])).lines[-1].get_xdata().tolist() == [1]


def test_the_other_results(model):
    assert drawn(model.attrition()).lines[0].get_ydata()[-1] == model.attrition().ess
    assert len(drawn(model.particles()).collections[0].get_offsets()) == 128
    assert [each.get_text() for each in drawn(model.mixing()).get_yticklabels()] == ["mean", "sd"]
    bars = drawn(model.sample(100)).patches
    assert sum(bar.get_height() * bar.get_width() for bar in bars) == pytest.approx(1)
    clusters = results.Clusters(5, {"1": 0.25, "2": 0.75}, [])
    assert [bar.get_height() for bar in drawn(clusters).patches] == [0.25, 0.75]
    assert not drawn(Model().recent()).get_legend()


def test_a_name_is_not_read_as_a_formula():
    name = r"$\nosuchsymbol$"
    members = results.Members(0, {name: results.Member(0, 1, 0)}, name)
    assert drawn(members).patches[0].get_width() == 1


def test_a_missing_matplotlib_is_explained(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="need matplotlib; install it"):
        model.mixing().plot()


def test_a_state_and_features_are_drawn_by_name_and_by_coordinate():
    summary = results.ParameterSummary(1.0, 0.5, {"0.25": 0.5, "0.75": 1.5}, [])
    ax = drawn(results.HiddenState(5, {"intercept": summary, "slopes[0]": summary}))
    assert [each.get_text() for each in ax.get_yticklabels()] == [
        "intercept\n1 ± 0.5",
        "slopes[0]\n1 ± 0.5",
    ]
    parts = [results.Feature(4, 0.5, np.array([1.0, 0, -2])), results.Feature(2, 0.25, np.ones(3))]
    ax = drawn(results.Features(7, {"2": 1.0}, parts))
    assert ax.images[0].get_array().tolist() == [[1, 0, -2], [1, 1, 1]]
    assert not drawn(results.Features(0, {"0": 1.0}, [])).images
