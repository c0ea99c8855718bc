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

from prstream.methods.particle_learning import triangles
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.triangles import add_outer
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import inline, jit, log

KAPPA, NU, LOG_PEAK, MEAN = range(1, 5)

_TILE = 64


def build(kappa: Floats | float, nu: Floats | float, means: Floats, factors: Floats) -> Floats:
    """Records of size 0, from means (records, dim) and factors (records, dim, dim)."""
    records = np.column_stack([np.zeros((len(means), MEAN)), means, triangles.pack(factors)])
    records = np.ascontiguousarray(records)
    records[:, KAPPA], records[:, NU] = kappa, nu
    _set_peaks(records, np.arange(len(records)), means.shape[1])
    return records


def means_of(records: Floats, dim: int) -> Floats:
    return records[:, MEAN : MEAN + dim]


def factors_of(records: Floats, dim: int) -> Floats:
    start = MEAN + dim
    return triangles.unpack(records[:, start : start + triangles.packed_length(dim)], dim)


@jit
def log_predictive(pool: Floats, which: Indices, x: Floats, out: Floats) -> None:
    """Fill out[i] for record which[i]. A tile of records is solved at once, which vectorises."""
    dim = len(x)
    width = _after_factor(dim)
    tile, z, squares = np.empty((width, _TILE)), np.empty((dim, _TILE)), np.empty(_TILE)
    kappa, nu, peak = tile[KAPPA], tile[NU], tile[LOG_PEAK]
    for start in range(0, len(which), _TILE):
        size = min(_TILE, len(which) - start)
        for at in range(np.uintp(KAPPA), np.uintp(width)):  # unsigned indices need no checks
            for t in range(size):
                tile[at, t] = pool[np.uintp(which[np.uintp(start + t)]), at]
        for t in range(size):
            squares[t] = 0.0
        for i in range(dim):
            row, value = MEAN + dim + i * (i + 1) // 2, x[i]
            for t in range(size):
                z[i, t] = value - tile[MEAN + i, t]
            for k in range(i):
                for t in range(size):
                    z[i, t] -= tile[row + k, t] * z[k, t]
            for t in range(size):
                z[i, t] /= tile[row + i, t]
                squares[t] += z[i, t] * z[i, t]
        result = out[start : start + size]
        for t in range(size):
            spread = log(1 + kappa[t] / (kappa[t] + 1) * squares[t])
            result[t] = peak[t] - 0.5 * (nu[t] + dim) * spread
        for t in range(size):
            if not squares[t] < 1e300:
                spread = _far_spread(z, t) + math.log(kappa[t] / (kappa[t] + 1))
                result[t] = peak[t] - 0.5 * (nu[t] + dim) * spread


@jit
def _far_spread(z: Floats, t: int) -> float:
    """log |z|², where the square would overflow."""
    length = 0.0
    for i in range(len(z)):
        length = math.hypot(length, z[i, t])
    # Where even z has overflowed, the heaviest tail must still win, and open a new cluster.
    return 2 * math.log(length if length < 1e308 else 1e308)


@jit
def absorb(pool: Floats, which: Indices, row: Floats) -> None:
    """Add an observation to each listed record.

    `row` is x for scoring, x for learning, and the sd of its rounding.
    """
    dim = len(row) // 3
    work = np.empty((3, dim))
    _add(pool, which, MEAN, KAPPA, row, work)
    if pool.shape[1] > _after_factor(dim):
        _add(pool, which, _after_factor(dim), SIZE, row, work)
    for r in which:
        pool[r, SIZE] += 1
        pool[r, KAPPA] += 1
        pool[r, NU] += 1
    _set_peaks(pool, which, dim)


@inline
def _after_factor(dim: int) -> int:
    return MEAN + dim + dim * (dim + 1) // 2


@jit
def _add(pool: Floats, which: Indices, start: int, worth: int, row: Floats, work: Floats) -> None:
    """Welford's update of the mean at `start` and its factor. The mean's weight is at `worth`."""
    dim = work.shape[1]
    for r in which:
        gain = 1 / (pool[r, worth] + 1)
        shrinkage = math.sqrt(pool[r, worth] * gain)
        for i in range(dim):
            offset = row[dim + i] - pool[r, start + i]
            work[0, i] = shrinkage * offset
            pool[r, start + i] += gain * offset
        add_outer(pool, r, start + dim, work)
    for j in range(dim):
        if row[2 * dim + j]:
            for i in range(dim):
                work[0, i] = row[2 * dim + j] if i == j else 0.0
            for r in which:
                add_outer(pool, r, start + dim, work)


@jit
def _set_peaks(pool: Floats, which: Indices, dim: int) -> None:
    """log Γ((ν + dim)/2) - log Γ(ν/2) - dim/2 · log(π·(κ + 1)/κ) - log |L|.

    Γ(a + 1) = a·Γ(a) makes it mostly one product, whose logarithm is taken once.
    """
    for r in which:
        half, kappa = pool[r, NU] / 2, pool[r, KAPPA]
        width = math.sqrt(math.pi * (kappa + 1) / kappa)
        peak, product = 0.0, 1.0
        if dim % 2:
            peak, half = math.lgamma(half + 0.5) - math.lgamma(half), half + 0.5
        for i in range(dim):
            pivot = pool[r, MEAN + dim + i * (i + 3) // 2]
            product *= (half + i // 2 if i % 2 else 1.0) / (width * pivot)
            if not 1e-50 < product < 1e50:
                peak, product = peak + math.log(product), 1.0
        pool[r, LOG_PEAK] = peak + log(product)


@jit
def rebuild(clusters: Floats, bases: Floats, owners: Indices, dim: int) -> None:
    """Give each cluster the posterior that its observations make on its owner's base.

    L·Lᵀ = scale + scatter + κ·n/(κ + n) · (average - mean)(average - mean)ᵀ, in dim + 1 updates.
    """
    work, average = np.empty((3, dim)), _after_factor(dim)
    for r, owner in enumerate(owners):
        for at in range(MEAN, average):
            clusters[r, at] = bases[owner, at]
        for j in range(dim):
            for i in range(dim):
                work[0, i] = clusters[r, average + dim + i * (i + 1) // 2 + j] if i >= j else 0.0
            add_outer(clusters, r, MEAN + dim, work)
        share = clusters[r, SIZE] / clusters[r, KAPPA]
        for i in range(dim):
            offset = clusters[r, average + i] - bases[owner, MEAN + i]
            work[0, i] = math.sqrt(bases[owner, KAPPA] * share) * offset
            clusters[r, MEAN + i] += share * offset
        add_outer(clusters, r, MEAN + dim, work)
    _set_peaks(clusters, np.arange(len(clusters)), dim)
