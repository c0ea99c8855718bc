"""Correlation matrices as a kernel parameter. Particles are the last axis of every array.

A matrix is held as its `entries` above the diagonal, and its lower Cholesky `factor` as those up
to the diagonal, both row by row.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import special

from prstream.kernels.axes import Axis
from prstream.kernels.initial import FARTHEST_Z, Piece
from prstream.kernels.parameters import Given, Parameter
from prstream.numerics.arrays import Floats, aligned_empty
from prstream.numerics.compiled import exp, jit
from prstream.spec.distributions import LKJ, Continuous

_KNOTS = np.linspace(0, FARTHEST_Z, 513)
_LEAST_PIVOT = 1e-12  # keeps a nearly singular matrix invertible
_TILE = 64  # particles whose factors stay in the cache together


@dataclass(frozen=True)
class Correlation(Parameter):
    """The entries above the diagonal, row by row; or none at all for a diagonal covariance."""

    dim: int = 2

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{i},{j}]" for i, j in combinations(range(self.dim), 2)]

    def length_as(self, given: Given) -> int:
        return 0 if given == 0 else len(self.labels)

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
        shapes = self._eta + np.arange(self._dim - 2, -1, -1) / 2
        entries = np.empty(z.shape)
        _partials(np.array([*map(_fisher_table, shapes)]), np.ascontiguousarray(z), entries)
        _from_partials(self._dim, entries)
        return entries


@jit
def _partials(tables: Floats, z: Floats, out: Floats) -> None:
    """By interpolation in a table of their atanh, of which each row of the matrix has its own."""
    last, entry = tables.shape[1] - 1, 0
    for i in range(len(tables)):
        table = tables[i]
        for _ in range(len(tables) - i):
            own, result = z[entry], out[entry]
            for t in range(len(own)):
                place = min(abs(own[t]), FARTHEST_Z) * (last / FARTHEST_Z)
                knot = min(int(place), last - 1)
                result[t] = table[knot] + (table[knot + 1] - table[knot]) * (place - knot)
            for t in range(len(own)):
                decay = exp(-2 * result[t])
                result[t] = math.copysign((1 - decay) / (1 + decay), own[t])
            entry += 1


@jit
def _from_partials(dim: int, entries: Floats) -> None:
    """Replace partial correlations by correlations, through the matrix's Cholesky factor."""
    factor, unexplained = np.empty((dim, dim, _TILE)), np.empty((dim, _TILE))
    for start in range(0, entries.shape[1], _TILE):
        size, entry = min(_TILE, entries.shape[1] - start), 0
        unexplained.fill(1.0)
        for i in range(dim):
            for j in range(i + 1, dim):
                row, loading, left = entries[entry, start:], factor[j, i], unexplained[j]
                own = unexplained[i]
                for t in range(size):
                    partial = row[t]
                    loading[t] = partial * math.sqrt(left[t])
                    left[t] *= 1 - partial * partial
                    row[t] = loading[t] * math.sqrt(own[t])
                for k in range(i):
                    for t in range(size):
                        row[t] += factor[i, k, t] * factor[j, k, t]
                entry += 1


@lru_cache(maxsize=256)
def _fisher_table(shape: float) -> Floats:
    """atanh of a Beta(shape, shape) on (-1, 1), at each knot's quantile.

    It is nearly linear in z, and interpolating it is fifty times quicker than inverting a cdf.
    """
    lower = np.maximum(special.betaincinv(shape, shape, special.ndtr(-_KNOTS)), 1e-300)
    return -0.5 * special.logit(lower)


def among(entries: Floats, dim: int, coordinates: Sequence[int]) -> Floats:
    """The entries of the matrix of these coordinates alone, in their order."""
    places = np.zeros((dim, dim), np.intp)
    places[np.triu_indices(dim, 1)] = np.arange(len(entries))
    places += places.T
    return entries[[places[pair] for pair in combinations(coordinates, 2)]]


def row_of(factor: Floats, i: int) -> Floats:
    return factor[i * (i + 1) // 2 :][: i + 1]


def cholesky(entries: Floats, dim: int) -> Floats:
    """LAPACK would give up on the whole stack for one singular matrix."""
    factor = aligned_empty(len(entries) + dim, entries.shape[1])
    _factorise(dim, np.ascontiguousarray(entries), factor)
    return factor


@jit
def _factorise(dim: int, entries: Floats, out: Floats) -> None:
    factor, rest = np.empty((dim, dim, _TILE)), np.empty(_TILE)
    for start in range(0, out.shape[1], _TILE):
        size, entry = min(_TILE, out.shape[1] - start), 0
        for j in range(dim):
            for i in range(j, dim):
                if i == j:
                    rest.fill(1.0)
                else:
                    given, entry = entries[entry, start:], entry + 1
                    for t in range(size):
                        rest[t] = given[t]
                for k in range(j):
                    for t in range(size):
                        rest[t] -= factor[i, k, t] * factor[j, k, t]
                if i == j:
                    for t in range(size):
                        rest[t] = math.sqrt(max(rest[t], _LEAST_PIVOT))
                else:
                    for t in range(size):
                        rest[t] = min(max(rest[t] / factor[j, j, t], -1.0), 1.0)
                result = out[i * (i + 1) // 2 + j, start:]
                for t in range(size):
                    factor[i, j, t] = result[t] = rest[t]
