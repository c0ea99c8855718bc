import math

import numpy as np
import pytest
from scipy import special

from prstream.numerics import compiled


@pytest.mark.parametrize(
    ("ours", "reference", "x", "tolerance"),
    [
        (compiled.exp, np.exp, np.linspace(-30, 30, 5001), 4e-14),
        (compiled.exp, np.exp, np.linspace(-699, 700, 5001), 2e-13),
        (compiled.log, np.log, np.geomspace(1e-300, 1e300, 5000), 1e-15),
        (compiled.log, np.log, np.linspace(0.5, 2, 5000), 1e-15),
        (compiled.normal_cdf, special.ndtr, np.linspace(-37, 9, 5001), 1e-12),
    ],
)
def test_agrees_with_the_library(ours, reference, x, tolerance):
    np.testing.assert_allclose([ours(each) for each in x], reference(x), rtol=tolerance)


def test_the_ends_of_the_line():
    assert [compiled.exp(x) for x in (-701.0, -1e200, -np.inf)] == [0, 0, 0]
    assert [compiled.normal_cdf(z) for z in (-np.inf, np.inf)] == [0, 1]


@pytest.mark.parametrize("shift", [-1e6, 0, 1e6])
def test_maximum(shift):
    values = np.r_[np.random.default_rng(0).normal(shift, 1, 999), -np.inf]
    assert compiled.maximum(values) == values.max()


@pytest.mark.parametrize("count", [1, 15, 16, 17, 1000, 4096])
def test_the_effective_size(count):
    masses = np.random.default_rng(0).dirichlet(np.full(count, 0.3))
    assert compiled.effective_size(masses) == pytest.approx(1 / math.fsum(masses**2), rel=1e-14)


@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 40])
def test_lanes_stay_within_an_array(count):
    room = np.linspace(-3, 3, 64)
    expected = room.copy()
    expected[:count] = np.exp(room[:count] - 1)
    total = compiled.exponentiate(room[:count], 1.0, np.full(64, 2.0)[:count])
    np.testing.assert_allclose(room, expected, rtol=1e-13)
    assert total == pytest.approx(2 * expected[:count].sum(), rel=1e-13)
