import numpy as np
import pytest

from prstream import Model

LEVEL = {"method": "state_space"}
LOGIT = {"method": "dynamic_logit", "covariates": 1}


@pytest.mark.parametrize("count", [10, 60, 300])
@pytest.mark.parametrize(
    "spec",
    [
        LEVEL,
        LOGIT,
        {"method": "ensemble", "members": {"lags": {"preset": "monitor"}, "own": LEVEL}},
    ],
    ids=["state_space", "dynamic_logit", "ensemble"],
)
def test_a_stream_that_begins_with_gaps_is_saved_and_loaded(spec, count):
    random = np.random.default_rng(0)
    x = np.r_[np.nan, np.nan, random.integers(0, 2, count)]
    fields = {"covariates": random.normal(size=(len(x), 1))} if spec is LOGIT else {}
    model = Model({**spec, "particles": 64})
    model.observe(x, **fields)
    loaded = Model.from_bytes(model.to_bytes())
    assert loaded.describe().n == count + 2
    for each in (model, loaded):
        each.observe(x, **fields)
    assert loaded.to_bytes() == model.to_bytes()
