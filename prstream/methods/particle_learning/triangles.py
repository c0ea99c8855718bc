"""Lower Cholesky factors. In a record, one is packed row by row."""

import math

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.numerics.compiled import inline, jit


def packed_length(dim: int) -> int:
    return dim * (dim + 1) // 2


def pack(factors: Floats) -> Floats:
    """From shape (…, dim, dim)."""
    return factors[..., *np.tril_indices(factors.shape[-1])]


def unpack(packed: Floats, dim: int) -> Floats:
    factors = np.zeros((*packed.shape[:-1], dim, dim))
    factors[..., *np.tril_indices(dim)] = packed
    return factors


def factor_of(roots: Floats) -> Floats:
    """The factor of R·Rᵀ for each R (…, dim, columns), without forming that product."""
    lower: Floats = np.asarray(np.linalg.qr(roots.mT, mode="r")).mT
    signs = np.where(np.diagonal(lower, axis1=-2, axis2=-1) < 0, -1.0, 1.0)
    return lower * signs[..., np.newaxis, :]


def solve(factors: Floats, right: Floats) -> Floats:
    """L⁻¹·B for a stack of L. LAPACK would pivot, and could then find a factor singular."""
    found = np.empty((*factors.shape[:-1], right.shape[-1]))
    found[:] = right
    _substitute(np.ascontiguousarray(factors), found)
    return found


@jit
def _substitute(factors: Floats, right: Floats) -> None:
    for r in range(len(factors)):
        for i in range(factors.shape[1]):
            for k in range(i):
                entry = factors[r, i, k]
                for j in range(right.shape[2]):
                    right[r, i, j] -= entry * right[r, k, j]
            for j in range(right.shape[2]):
                right[r, i, j] /= factors[r, i, i]


def wishart_factors(df: Floats, dim: int, random: np.random.Generator) -> Floats:
    """A with A·Aᵀ ~ Wishart(df, I), for each df (Bartlett's decomposition)."""
    factors = unpack(random.standard_normal((len(df), packed_length(dim))), dim)
    squares = random.chisquare(df[:, np.newaxis] - np.arange(dim))
    factors[:, range(dim), range(dim)] = np.sqrt(np.maximum(squares, 1e-60))
    return factors


@inline
def add_outer(pool: Floats, r: int, start: int, work: Floats) -> None:
    """L·Lᵀ ← L·Lᵀ + v·vᵀ by Givens rotations, for the factor at pool[r, start:].

    `work` has shape (3, dim), and v is its first row. The factor may be singular.
    """
    first = 0
    while first < work.shape[1] and work[0, first] == 0:
        first += 1
    for i in range(first, work.shape[1]):
        row, rest = start + i * (i + 1) // 2, work[0, i]
        for k in range(first, i):
            cosine, sine, entry = work[1, k], work[2, k], pool[r, row + k]
            pool[r, row + k] = cosine * entry + sine * rest
            rest = cosine * rest - sine * entry
        pivot = pool[r, row + i]
        length = math.sqrt(pivot * pivot + rest * rest)
        if not SMALLEST < length < LARGEST:
            length = math.hypot(pivot, rest)
        work[1, i] = pivot / length if length else 1.0
        work[2, i] = rest / length if length else 0.0
        pool[r, row + i] = length
