"""The compiled steps of `probit_sticks`, which break a stick to give the components' weights.

An item with the covariates z, after a 1, stops at stick j if its latent N(c_j · z, 1) is above 0
(Albert and Chib, 1993). Given the latents of the items that reached it, c_j is N(m, R·Rᵀ), so it is
integrated out, and the next item stops there with the chance

    Φ(m·z / √(1 + |Rᵀ·z|²)).

R is updated by Potter's formula, which keeps R·Rᵀ a covariance however large the covariates are.
A table has a column for each particle, and for each stick the rows of m and then of R.
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import exp, jit, log, scaled_normal_tail, tight
from prstream.numerics.draws import keyed, positive_normal
from prstream.numerics.lanes import LANES, if_above, load, root, store


@jit
def log_shares(sticks: Floats, z: Floats) -> Floats:
    """(components, particles) the log chance that the next item joins each."""
    size, count = len(z), sticks.shape[1]
    shares = np.zeros((len(sticks) // (size * (size + 1)) + 1, count))
    mean, variance, part = np.empty(count), np.empty(count), np.empty(count)
    for j in range(len(shares) - 1):
        first, here, later = j * size * (size + 1), shares[j], shares[j + 1]
        _along(sticks, first, 1, z, mean)
        variance.fill(1.0)
        for column in range(size):
            _along(sticks, first + size + column, size, z, part)
            for t in range(count):
                variance[t] += part[t] ** 2
        _break(mean, variance, here, later)
    return shares


@tight
def _break(means: Floats, variances: Floats, here: Floats, later: Floats) -> None:
    """Divide what is left, which is `here`, between this stick and the later ones."""
    for t in range(0, len(means), LANES):
        own, left = load(means, t, 0.0) / root(load(variances, t, 1.0)), load(here, t, 0.0)
        scaled, decay = scaled_normal_tail(abs(own)), own * own * -0.5
        rarer, likelier = log(scaled) + decay, log(1 - scaled * exp(decay))
        store(later, t, left + if_above(own, 0.0, rarer, likelier))
        store(here, t, left + if_above(own, 0.0, likelier, rarer))


@jit
def _along(sticks: Floats, first: int, stride: int, z: Floats, out: Floats) -> None:
    out.fill(0.0)
    for i in range(len(z)):
        row, factor = sticks[first + i * stride], z[i]
        for t in range(len(out)):
            out[t] += factor * row[t]


@jit
def propagate(sticks: Floats, z: Floats, joined: Indices, key: int) -> None:
    """Each particle's item passed every stick before the component that it joined."""
    size, white = len(z), np.empty(len(z))
    for j in range(len(sticks) // (size * (size + 1))):
        means, roots, own = j * size * (size + 1), j * size * (size + 1) + size, keyed(key, j)
        for t in range(len(joined)):
            if joined[t] < j:
                continue
            mean, variance = 0.0, 1.0
            for column in range(size):
                mean += z[column] * sticks[means + column, t]
                white[column] = 0.0
                for i in range(size):
                    white[column] += z[i] * sticks[roots + i * size + column, t]
                variance += white[column] ** 2
            sd, side = math.sqrt(variance), 1.0 if joined[t] == j else -1.0
            latent = side * sd * positive_normal(keyed(own, t), side * mean / sd)
            for i in range(size):
                gain = 0.0
                for column in range(size):
                    gain += sticks[roots + i * size + column, t] * white[column]
                sticks[means + i, t] += gain * (latent - mean) / variance
                for column in range(size):
                    sticks[roots + i * size + column, t] -= gain * white[column] / (variance + sd)
