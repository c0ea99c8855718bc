import numpy as np
import pytest

from prstream import InvalidSpecError, Model
from tests.support.specs import TWO_POINTS, discrete, uniform


def stored(document):
    return Model(document).describe().spec


def test_a_preset_is_overridden_key_by_key():
    spec = stored({"preset": "density", "weights": {"offset": 3}, "parameters": {"sd": 2}})
    assert spec["weights"] == {**stored({"preset": "density"})["weights"], "offset": 3}
    assert spec["parameters"] == {"mean": "auto", "sd": 2}


def test_resolution_is_auto_where_the_sd_is():
    assert stored({})["resolution"] == "auto"
    assert stored(TWO_POINTS)["resolution"] == 0
    assert stored({"dim": 2, "parameters": {"sd": [1, "auto"]}})["resolution"] == [0, "auto"]


def test_only_a_model_with_something_to_choose_warms_up():
    assert Model({"dim": 2, "parameters": {"mean": 0, "sd": 1}}).describe().status == "ready"
    assert Model({**TWO_POINTS, "resolution": "auto"}).describe().status == "warming_up"


def test_numpy_values_and_whole_floats_are_numbers():
    mean = {"dist": "discrete", "values": np.arange(3)}
    spec = stored({"parameters": {"mean": mean, "sd": np.float32(1)}, "particles": 1e3})
    assert (spec["parameters"]["mean"]["values"], spec["particles"]) == ([0, 1, 2], 1000)


def mean(entry):
    return {"parameters": {"mean": entry}}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"preset": "densty"}, "preset: .*did you mean 'density'"),
        ({"kernel": "gaussian"}, "kernel: 'gaussian' is unknown"),
        ({"particles": 0}, "particles: must be greater"),
        ({"particles": "10"}, "particles: must be a valid integer"),
        ({"particles": True}, "particles: must be a valid integer"),
        ({"seed": -1}, "seed: must be greater"),
        ({"weights": {"exponent": 0.5}}, "weights.exponent: must be greater than 0.5"),
        ({"weights": {"offset": 0}}, "weights: the first weight"),
        ({"weights": {"scale": 1e-150, "offset": -1}}, "weights.offset"),
        ({"weights": {"flor": 0.1}}, "weights.flor: unknown field"),
        ({"weights": {"floor": 0.1, "average": True}}, "average cannot be used with a floor"),
        ({"weights": 3}, "weights: must be an object"),
        ({"parameters": {"sigma": 1}}, "no parameter 'sigma'"),
        ({"parameters": {"sd": -1}}, "parameters.sd: must be 0 or more"),
        ({"parameters": {"sd": uniform(-1, 1)}}, "parameters.sd: .*ranges from -1"),
        ({"dim": 2, "parameters": {"sd": 0}}, "parameters.sd: can be 0 only"),
        ({"dim": 2, "parameters": {"corr": 0.5}}, "parameters.corr: must be 0"),
        ({"dim": 2, **mean([0, 1, 2])}, "parameters.mean: has 3 entries"),
        ({"dim": 9, "parameters": {"mean": discrete(*range(9)), "sd": 1, "corr": 0}}, "grid"),
        (mean("automatic"), "parameters.mean: must be 'auto'"),
        (mean(None), "parameters.mean: must be a number"),
        (mean(1e200), "parameters.mean: must be within"),
        (mean({"dist": "cauchy"}), "parameters.mean: must be a number.*student_t"),
        (mean({"dist": "lkj"}), "parameters.mean: cannot have the lkj"),
        (mean({"dist": "uniform", "low": 0}), "parameters.mean.high: is required"),
        (mean(uniform(1, 1)), "parameters.mean: low .* must be below high"),
        (mean(discrete()), "parameters.mean.values"),
        (mean({**discrete(1, 2), "masses": [1]}), "2 values but 1 masses"),
        (mean({"dist": "auto", "atoms": [{"at": 0, "mass": 1}]}), r"mean.atoms\[0\].mass"),
        ({"transform": {"type": "sqrt"}}, "transform: must be null"),
        ({"transform": [None, None]}, "transform: has 2 entries"),
        ({"resolution": -1}, "resolution: must be greater"),
    ],
)
def test_a_bad_spec_is_refused_by_name(document, message):
    with pytest.raises(InvalidSpecError, match=message):
        Model(document)
