"""An example's columns as the items of a request, and the scores in a reply."""

import math

import numpy as np

from prstream.format import container


def as_items(columns):
    if isinstance(columns["x"], list):
        return columns["x"]
    listed = {name: np.asarray(column).tolist() for name, column in columns.items()}
    rows = zip(*listed.values(), strict=True)
    return [dict(zip(listed, map(_without_nan, row), strict=True)) for row in rows]


def _without_nan(value):
    return None if isinstance(value, float) and math.isnan(value) else value


def assert_same_scores(reply, expected):
    """To the digits that hold on any processor, with null equal to null."""
    scores = (np.array(each.get("log_predictive", []), float) for each in (reply, expected))
    np.testing.assert_allclose(*scores, rtol=1e-7)


def unstamped(exported):
    """A served model's bytes, less the times of arrival that a model in process does not have."""
    tree = container.unpack(exported)
    assert np.isfinite(tree["recent"].pop("arrivals")[-1])
    return container.pack(tree)
