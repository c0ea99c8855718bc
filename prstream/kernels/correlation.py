"""Correlation matrices as a kernel parameter. Particles are the last axis of every array."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import special

from prstream.arrays import Floats
from prstream.axes import Axis
from prstream.initial import FARTHEST_Z, Piece
from prstream.kernels.parameters import Given, Parameter
from prstream.spec.distributions import LKJ, Continuous

_KNOTS = np.linspace(0, FARTHEST_Z, 513)
_LEAST_PIVOT = 1e-12  # keeps a nearly singular matrix invertible


@dataclass(frozen=True)
class Correlation(Parameter):
    """The entries above the diagonal, row by row; or none at all for a diagonal covariance."""

    dim: int = 2

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{i},{j}]" for i, j in combinations(range(self.dim), 2)]

    def check(self, given: Given) -> None:
        if given not in (0, "auto") and not isinstance(given, LKJ):
            self.fail('must be 0 (diagonal), "auto" or {"dist": "lkj", "eta": 1}')

    def left_to_choose(self, given: Given) -> list[str]:
        return []

    def pieces(self, given: Given, chosen: Mapping[str, Continuous]) -> list[Piece]:
        if given == 0:
            return []
        return [_Vine(self.labels, self.dim, given.eta if isinstance(given, LKJ) else 1.0)]


class _Vine(Piece):
    """The LKJ distribution, from independent partial correlations (Lewandowski et al. 2009)."""

    def __init__(self, labels: list[str], dim: int, eta: float) -> None:
        self.axes = tuple(map(Axis, labels))
        self.width = len(labels)
        self._dim = dim
        self._eta = eta

    def values(self, z: Floats) -> Floats:
        first, second = np.triu_indices(self._dim, 1)
        factor = np.zeros((self._dim, self._dim, z.shape[1]))
        unexplained = np.ones((self._dim, z.shape[1]))
        for i, j, coordinate in zip(first, second, z, strict=True):
            table = _fisher_table(self._eta + (self._dim - 2 - i) / 2)
            partial = np.copysign(np.tanh(np.interp(np.abs(coordinate), _KNOTS, table)), coordinate)
            factor[j, i] = partial * np.sqrt(unexplained[j])
            unexplained[j] *= 1 - partial**2
        factor[np.diag_indices(self._dim)] = np.sqrt(unexplained)
        return np.array(
            [(factor[i] * factor[j]).sum(axis=0) for i, j in zip(first, second, strict=True)]
        )


@lru_cache(maxsize=256)
def _fisher_table(shape: float) -> Floats:
    """atanh of a Beta(shape, shape) on (-1, 1), at each knot's quantile.

    It is nearly linear in z, and interpolating it is fifty times quicker than inverting a cdf.
    """
    lower = np.maximum(special.betaincinv(shape, shape, special.ndtr(-_KNOTS)), 1e-300)
    return -0.5 * special.logit(lower)


def matrices(entries: Floats, dim: int) -> Floats:
    """From the entries above the diagonal to shape (dim, dim, particles)."""
    full = np.ones((dim, dim, entries.shape[1]))
    first, second = np.triu_indices(dim, 1)
    full[first, second] = full[second, first] = entries
    return full


def cholesky(full: Floats) -> Floats:
    """Lower factors. LAPACK would give up on the whole stack for one singular matrix."""
    factor = np.zeros(full.shape)
    for j in range(len(full)):
        column = full[j:, j] - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        pivot = np.sqrt(np.maximum(column[0], _LEAST_PIVOT))
        factor[j:, j] = np.clip(column / pivot, -1, 1)
        factor[j, j] = pivot
    return factor
