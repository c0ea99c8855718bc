"""A long batch is learned in parts, which change nothing."""

import tracemalloc

import numpy as np
import pytest

from prstream import InvalidObservationError, Model
from tests.support.specs import discrete


def test_a_long_batch_equals_its_parts_and_names_the_item_at_fault():
    spec = {"kernel": "uniform", "parameters": {"edge": discrete(1, 2)}}
    x, whole, parts = np.random.default_rng(0).uniform(0, 2, 10_000), Model(spec), Model(spec)
    expected = [parts.observe(part).log_predictive for part in np.split(x, 10)]
    assert whole.observe(x).log_predictive.tolist() == np.concatenate(expected).tolist()
    assert whole.to_bytes() == parts.to_bytes()
    with pytest.raises(InvalidObservationError, match="item 10000"):
        whole.observe([*x, 3])


def test_a_batch_is_never_held_with_all_its_lags():
    spec = {"preset": "monitor", "particles": 4, "rebalance": {"method": "none"}}
    model = Model({**spec, "lags": range(1, 65)})
    x = np.random.default_rng(0).normal(size=200_000)
    model.observe(x[:200])
    tracemalloc.start()
    try:
        model.observe(x)
        assert tracemalloc.get_traced_memory()[1] < 64 * x.nbytes / 3
    finally:
        tracemalloc.stop()
