import numpy as np
import pytest
from scipy import stats

from prstream.numerics import draws

COUNT = 20_000


def fits(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 0.001


def test_normals_are_normal_and_unrelated_to_their_neighbours():
    first, second = draws.normals(7, 10 * COUNT), draws.normals(draws.keyed(7, 0), 10 * COUNT)
    assert fits(first, stats.norm)
    assert np.abs(np.corrcoef([first[1:], first[:-1], second[1:]]) - np.eye(3)).max() < 0.01


@pytest.mark.parametrize("shape", [0.3, 1.0, 4.5, 1e6])
def test_gammas(shape):
    assert fits(draws.gammas(3, shape, COUNT), stats.gamma(shape))


@pytest.mark.parametrize("mean", [-1000.0, -3.0, -0.21, -0.19, 2.0])
def test_positive_normals(mean):
    values = [draws.positive_normal(draws.keyed(5, at), mean) for at in range(COUNT)]
    assert fits(values, stats.truncnorm(-mean, np.inf, mean))
