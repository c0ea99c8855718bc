"""What `observe` takes in process."""

import numpy as np
import pandas as pd
import pytest

from prstream import InvalidObservationError, Model
from tests.support.specs import LOCATION_SCALE


@pytest.mark.parametrize(
    "values",
    [
        (1, 2, 3),
        range(1, 4),
        np.array([1, 2, 3], dtype=np.int8),
        np.array([[1.0], [2.0], [3.0]]),
        np.array([3.0, 2.0, 1.0])[::-1],
        pd.Series([1, 2, 3], index=[7, 5, 6], dtype="Int64"),
        pd.DataFrame({"x": [1, 2, 3]}),
        [{"x": 1}, {"x": 2}, 3],
    ],
)
def test_every_container_gives_the_lists_result(values):
    expected = Model(LOCATION_SCALE).observe([1.0, 2.0, 3.0]).log_predictive
    assert Model(LOCATION_SCALE).observe(values).log_predictive.tolist() == expected.tolist()


def test_a_flat_array_of_length_dim_is_one_observation():
    assert Model({"dim": 3}).observe([1, 2, 3]).n == 1


def test_the_model_shares_no_array_with_its_caller():
    model, values = Model(LOCATION_SCALE), np.ones(5)
    model.observe(values)
    before = model.to_bytes()
    particles = model.particles()
    values[:] = particles.masses[:] = particles.values["mean"][:] = 7
    assert model.to_bytes() == before
    assert model.particles().values["mean"].max() < 7


@pytest.mark.parametrize(
    ("spec", "x", "fields", "message"),
    [
        ({}, [1, np.nan], {}, "item 1: x is missing"),
        ({}, np.ma.array([1, 2], mask=[0, 1]), {}, "item 1: x is missing"),
        ({}, [1, np.inf], {}, "item 1: x is inf"),
        ({}, [1, "2"], {}, "item 1: x is '2'"),
        ({}, [[1, 2], [3]], {}, "unequal length"),
        ({}, [1, 2], {"se": [1, 2, 3]}, "se has shape"),
        ({}, [1, 2], {"se": [1, np.nan]}, "item 1: se is missing"),
        ({}, [1, 2], {"label": ["one"]}, "2 items but 1 labels"),
        ({}, 1, {"sd": 1}, "no field 'sd'"),
        ({"dim": 2}, [1, 2, 3], {}, r"shape \(n, 2\)"),
        ({"dim": 2}, [[1, 2], [3, None]], {}, r"item 1: x\[1\] is missing"),
        ({"transform": {"type": "log"}}, [1, 0], {}, "item 1: x is 0, but the log transform"),
        ({"transform": {"type": "logit"}}, [0.5, 1], {}, "item 1: x is 1, .*slightly wider"),
        ({"parameters": {"sd": 0}}, [1], {}, "item 0: se is 0"),
    ],
)
def test_a_bad_batch_is_refused_whole(spec, x, fields, message):
    model = Model(spec)
    with pytest.raises(InvalidObservationError, match=message):
        model.observe(x, **fields)
    assert model.describe().n == 0
