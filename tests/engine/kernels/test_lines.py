"""The fused loops for normals around lines, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from prstream.data.rows import Rows
from prstream.kernels.families.linear import LinearComponents
from prstream.kernels.lines import Points, normal_tails


@pytest.mark.parametrize("lags", [0, 1, 3])
@pytest.mark.parametrize("half_step", [0, 0.1])
def test_both_tails_keep_their_digits_far_out(lags, half_step):
    random, count = np.random.default_rng(0), 37
    intercept, slopes = random.normal(size=count), random.normal(size=(lags, count))
    variance = random.uniform(0.5, 2, count)
    x = np.array([[-35.0], [-2], [0], [1], [35]])
    added, lagged = np.array([[0], [0.3], [0], [2], [0]]), random.normal(size=(len(x), lags))
    masses = random.dirichlet(np.ones(count), len(x))
    rows = Rows({"x": x, "lagged": lagged, "variance": added})

    lower, upper = np.empty((2, len(x)))
    highs, lows = (Points.of(rows.with_x(x + step)) for step in (half_step, -half_step))
    lines = LinearComponents(intercept, slopes, variance, None).normal_lines
    normal_tails(lines, highs, lows, masses, lower, upper)
    each = stats.norm(intercept + lagged @ slopes, np.sqrt(variance + added))
    np.testing.assert_allclose(lower, np.vecdot(each.cdf(x + half_step), masses), rtol=1e-11)
    np.testing.assert_allclose(upper, np.vecdot(each.sf(x - half_step), masses), rtol=1e-11)
