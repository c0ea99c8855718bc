"""An example's columns as the items of a request."""

import math

import numpy as np


def as_items(columns):
    listed = {name: np.asarray(column).tolist() for name, column in columns.items()}
    rows = zip(*listed.values(), strict=True)
    return [dict(zip(listed, map(_without_nan, row), strict=True)) for row in rows]


def _without_nan(value):
    return None if isinstance(value, float) and math.isnan(value) else value
