"""The normal-inverse-Wishart posterior of a cluster, and its compiled arithmetic.

With Σ ~ InverseWishart(df, L·Lᵀ) and μ | Σ ~ N(m, Σ/κ), the next observation is Student's t
with ν = df - dim + 1 degrees of freedom:

    log p(x) = log_peak - (ν + dim)/2 · log(1 + κ/(κ + 1) · |L⁻¹(x - m)|²)

and it moves the posterior to

    L·Lᵀ += κ/(κ + 1) · (x - m)(x - m)ᵀ,   m += (x - m)/(κ + 1),   κ += 1,   ν += 1.

A record is [size, κ, ν, log_peak, m, L]. Where the base is learned, the observations' own
average and the factor of their scatter follow, so that it can be rebuilt on another base.
"""

import math

import numpy as np

from prstream.arrays import LOWEST_LOG_DENSITY, Floats, Indices
from prstream.compiled import inline, jit, jit_sum
from prstream.pl import triangles
from prstream.pl.family import SIZE
from prstream.pl.triangles import add_outer

KAPPA, NU, LOG_PEAK, MEAN = range(1, 5)


def build(kappa: Floats | float, nu: Floats | float, means: Floats, factors: Floats) -> Floats:
    """Records of size 0, from means (records, dim) and factors (records, dim, dim)."""
    records = np.column_stack([np.zeros((len(means), MEAN)), means, triangles.pack(factors)])
    records = np.ascontiguousarray(records)
    records[:, KAPPA], records[:, NU] = kappa, nu
    _set_peaks(records, means.shape[1])
    return records


def means_of(records: Floats, dim: int) -> Floats:
    return records[:, MEAN : MEAN + dim]


def factors_of(records: Floats, dim: int) -> Floats:
    start = MEAN + dim
    return triangles.unpack(records[:, start : start + triangles.packed_length(dim)], dim)


@jit_sum
def log_predictive(pool: Floats, which: Indices, x: Floats, out: Floats) -> None:
    """Set out[r] for each listed record r."""
    dim = len(x)
    z = np.empty(dim)
    for r in which:
        at, squares = MEAN + dim, 0.0
        for i in range(dim):
            known = 0.0
            for k in range(i):
                known += pool[r, np.uintp(at + k)] * z[k]  # unsigned, so that it vectorises
            z[i] = (_difference(x[i], pool[r, MEAN + i]) - known) / pool[r, at + i]
            squares += z[i] * z[i]
            at += i + 1
        shrinkage = pool[r, KAPPA] / (pool[r, KAPPA] + 1)
        spread = math.log1p(shrinkage * squares) if squares < 1e300 else _far_spread(z, shrinkage)
        value = pool[r, LOG_PEAK] - 0.5 * (pool[r, NU] + dim) * spread
        out[r] = value if value > LOWEST_LOG_DENSITY else LOWEST_LOG_DENSITY


@inline
def _difference(x: float, mean: float) -> float:
    # Apart from the sum, whose terms may be reordered: a large offset must cancel first.
    return x - mean


@jit
def _far_spread(z: Floats, shrinkage: float) -> float:
    """log(shrinkage · |z|²), where the square would overflow."""
    length = 0.0
    for value in z:
        length = math.hypot(length, value)
    # Where even z has overflowed, the heaviest tail must still win, and open a new cluster.
    return math.log(shrinkage) + 2 * math.log(length if length < 1e308 else 1e308)


@jit
def absorb(record: Floats, row: Floats, work: Floats) -> None:
    """Add an observation. `row` is x for scoring, x for learning, and the sd of its rounding."""
    dim = work.shape[1]
    _add(record, MEAN, record[KAPPA], row, work)
    if len(record) > _after_factor(dim):
        _add(record, _after_factor(dim), record[SIZE], row, work)
    record[SIZE] += 1
    record[KAPPA] += 1
    record[NU] += 1
    _set_peak(record, dim)


@inline
def _after_factor(dim: int) -> int:
    return MEAN + dim + dim * (dim + 1) // 2


@jit
def _add(record: Floats, start: int, weight: float, row: Floats, work: Floats) -> None:
    """Welford's update of the mean at `start`, worth `weight` observations, and its factor."""
    dim, shrinkage = work.shape[1], math.sqrt(weight / (weight + 1))
    for i in range(dim):
        offset = row[dim + i] - record[start + i]
        work[0, i] = shrinkage * offset
        record[start + i] += offset / (weight + 1)
    add_outer(record, start + dim, work)
    for j in range(dim):
        if row[2 * dim + j]:
            for i in range(dim):
                work[0, i] = row[2 * dim + j] if i == j else 0.0
            add_outer(record, start + dim, work)


@jit
def _set_peak(record: Floats, dim: int) -> None:
    nu, kappa = record[NU], record[KAPPA]
    peak = math.lgamma((nu + dim) / 2) - math.lgamma(nu / 2)
    peak -= dim / 2 * math.log(math.pi * (kappa + 1) / kappa)
    for i in range(dim):
        peak -= math.log(record[MEAN + dim + i * (i + 3) // 2])
    record[LOG_PEAK] = peak


@jit
def _set_peaks(records: Floats, dim: int) -> None:
    for r in range(len(records)):
        _set_peak(records[r], dim)


@jit
def rebuild(clusters: Floats, bases: Floats, owners: Indices, dim: int) -> None:
    """Give each cluster the posterior that its observations make on its owner's base.

    L·Lᵀ = scale + scatter + κ·n/(κ + n) · (average - mean)(average - mean)ᵀ, in dim + 1 updates.
    """
    work, average = np.empty((3, dim)), _after_factor(dim)
    for r in range(len(clusters)):
        record, base = clusters[r], bases[owners[r]]
        for at in range(MEAN, average):
            record[at] = base[at]
        for j in range(dim):
            for i in range(dim):
                work[0, i] = record[average + dim + i * (i + 1) // 2 + j] if i >= j else 0.0
            add_outer(record, MEAN + dim, work)
        share = record[SIZE] / record[KAPPA]
        for i in range(dim):
            offset = record[average + i] - base[MEAN + i]
            work[0, i] = math.sqrt(base[KAPPA] * share) * offset
            record[MEAN + i] += share * offset
        add_outer(record, MEAN + dim, work)
        _set_peak(record, dim)
