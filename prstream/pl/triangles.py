"""Lower Cholesky factors. In a record, one is packed row by row."""

import math

import numpy as np

from prstream.arrays import Floats
from prstream.compiled import jit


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
    """L⁻¹·B for stacks of them. LAPACK would pivot, and could then find a factor singular."""
    found = np.empty((*factors.shape[:-1], right.shape[-1]))
    for i in range(factors.shape[-1]):
        known = np.einsum("...k,...kj->...j", factors[..., i, :i], found[..., :i, :])
        found[..., i, :] = (right[..., i, :] - known) / factors[..., i, i, np.newaxis]
    return found


def wishart_factors(df: Floats, dim: int, random: np.random.Generator) -> Floats:
    """A with A·Aᵀ ~ Wishart(df, I), for each df (Bartlett's decomposition)."""
    factors = unpack(random.standard_normal((len(df), packed_length(dim))), dim)
    squares = random.chisquare(df[:, np.newaxis] - np.arange(dim))
    factors[:, range(dim), range(dim)] = np.sqrt(np.maximum(squares, 1e-60))
    return factors


@jit
def add_outer(record: Floats, start: int, work: Floats) -> None:
    """L·Lᵀ ← L·Lᵀ + v·vᵀ by Givens rotations, for the factor at `start`. It may be singular.

    `work` has shape (3, dim), and v is its first row.
    """
    first = 0
    while first < work.shape[1] and work[0, first] == 0:
        first += 1
    for i in range(first, work.shape[1]):
        row, rest = start + i * (i + 1) // 2, work[0, i]
        for k in range(first, i):
            cosine, sine, entry = work[1, k], work[2, k], record[row + k]
            record[row + k] = cosine * entry + sine * rest
            rest = cosine * rest - sine * entry
        length = math.hypot(record[row + i], rest)
        work[1, i] = record[row + i] / length if length else 1.0
        work[2, i] = rest / length if length else 0.0
        record[row + i] = length
