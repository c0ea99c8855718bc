"""The slides' data for a Dirichlet process mixture, and three ways to fit one."""

import math

import numba
import numpy as np
from scipy import special

from prstream import Model
from prstream.numerics.arrays import Floats


def draw(dim: int, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """N(μ, AR(0.9)) with μ from one draw of DP(4, N(0, 4I)); and each value's true log density."""
    breaks = random.beta(1, 4, 150)
    weights = breaks * np.cumprod(np.r_[1, 1 - breaks[:-1]])
    means = random.normal(0, 2, (len(weights), dim))
    factor = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(range(dim), range(dim))))
    x = means[random.choice(len(weights), count, p=weights / weights.sum())]
    x = x + random.standard_normal((count, dim)) @ factor.T
    z, centers = np.linalg.solve(factor, x.T).T, np.linalg.solve(factor, means.T).T
    squares = np.array([np.square(z - center).sum(axis=1) for center in centers])
    constant = dim / 2 * math.log(2 * math.pi) + np.log(factor.diagonal()).sum()
    return x, special.logsumexp(-squares.T / 2, axis=1, b=weights) - constant


def fitted(x: Floats, **fields: object) -> Model:
    model = Model({"method": "dp", "dim": x.shape[1], "particles": 500, **fields})
    model.observe(x)
    return model


def numpy_particle_learning(x: Floats, base: dict, particles: int, seed: int) -> float:
    """The log evidence of a DP(1) mixture, vectorised over particles and their clusters.

    Each cluster's inverse scale matrix and log determinant are kept by rank-one updates.
    """
    random, dim, every = np.random.default_rng(seed), x.shape[1], np.arange(particles)
    empty = 0.0, np.array(base["mean"]), np.linalg.inv(base["scale"])
    empty += (np.linalg.slogdet(base["scale"])[1],)
    blank = [np.broadcast_to(each, (particles, 1, *np.shape(each))) for each in empty]
    sizes, means, inverses, log_determinants = (each.copy() for each in blank)
    counts, log_evidence = np.zeros(particles, int), 0.0
    nus, kappas = base["df"] - dim + 1 + np.arange(len(x)), base["kappa"] + np.arange(len(x))
    peaks = special.gammaln((nus + dim) / 2) - special.gammaln(nus / 2)
    peaks -= dim / 2 * np.log(np.pi * (kappas + 1) / kappas)
    for n, value in enumerate(x):
        offsets, whole = value - means, sizes.astype(int)
        pulled = np.einsum("pkij,pkj->pki", inverses, offsets)
        shrinkage = kappas[whole] / (kappas[whole] + 1)
        spread = 1 + shrinkage * np.einsum("pki,pki->pk", pulled, offsets)
        weights = sizes.copy()
        weights[every, counts] = 1.0
        logs = peaks[whole] - (log_determinants + (nus[whole] + dim) * np.log(spread)) / 2
        reached = np.cumsum(weights * np.exp(logs), axis=1)
        totals = np.cumsum(reached[:, -1])
        log_evidence += math.log(totals[-1] / particles / (n + 1))

        parents = totals.searchsorted((every + random.random()) * totals[-1] / particles)
        sizes, means, inverses = sizes[parents], means[parents], inverses[parents]
        log_determinants, counts = log_determinants[parents], counts[parents]
        points = random.random(particles) * reached[parents, -1]
        joined = (reached[parents] < points[:, np.newaxis]).sum(axis=1)
        old, new = (parents, joined), (every, joined)
        gain = (shrinkage[old] / spread[old])[:, np.newaxis, np.newaxis]
        inverses[new] -= gain * pulled[old][:, :, np.newaxis] * pulled[old][:, np.newaxis]
        log_determinants[new] += np.log(spread[old])
        means[new] += offsets[old] / (kappas[whole[old]] + 1)[:, np.newaxis]
        sizes[new] += 1
        counts += joined == counts
        if counts.max() == sizes.shape[1]:
            sizes, means, inverses, log_determinants = (
                np.concatenate(pair, axis=1)
                for pair in zip((sizes, means, inverses, log_determinants), blank, strict=True)
            )
    return log_evidence


def collapsed_gibbs(
    x: Floats, held_out: Floats, base: dict, sweeps: int, seed: int
) -> tuple[Floats, float]:
    """Algorithm 3 of Neal (2000) for a DP(1) mixture, started by one sequential pass.

    From the second half of the sweeps: the held-out log densities, and the mean count of clusters.
    """
    random, room = np.random.default_rng(seed), 256
    scale = np.array(base["scale"])
    prior = np.array(base["mean"]), np.linalg.inv(scale), np.linalg.slogdet(scale)[1]
    clusters = np.zeros(room), *(np.array([each] * room) for each in prior)
    labels, densities, counts = np.full(len(x), -1), [], []
    for sweep in range(sweeps):
        _sweep(x, labels, clusters, prior, base["kappa"], base["df"], random.random(len(x)))
        if sweep >= sweeps // 2:
            logs = np.empty((len(held_out), room))
            for value, row in zip(held_out, logs, strict=True):
                _log_terms(value, clusters, base["kappa"], base["df"], row)
            densities.append(special.logsumexp(logs, axis=1) - math.log(len(x) + 1))
            counts.append(np.count_nonzero(clusters[0]))
    return special.logsumexp(densities, axis=0) - math.log(len(densities)), float(np.mean(counts))


@numba.njit(fastmath={"reassoc", "contract"})
def _log_terms(value, clusters, kappa, df, out):
    """Each cluster's size times its predictive density. The first empty one is the base."""
    sizes, means, inverses, log_determinants = clusters
    dim, opened = len(value), False
    offset = np.empty(dim)
    for k in range(len(sizes)):
        if opened and not sizes[k]:
            out[k] = -np.inf
            continue
        opened |= not sizes[k]
        for i in range(dim):
            offset[i] = value[i] - means[k, i]
        square = 0.0
        for i in range(dim):
            for j in range(dim):
                square += offset[i] * inverses[k, i, j] * offset[j]
        shrinkage, power = (kappa + sizes[k]) / (kappa + sizes[k] + 1), (df + sizes[k] + 1) / 2
        out[k] = math.lgamma(power) - math.lgamma(power - dim / 2) - log_determinants[k] / 2
        out[k] += dim / 2 * math.log(shrinkage / math.pi) - power * math.log1p(shrinkage * square)
        out[k] += math.log(max(sizes[k], 1.0))


@numba.njit
def _change(value, clusters, k, kappa, sign):
    """Add a value to cluster k, or with a sign of -1 take it out, by Sherman and Morrison."""
    sizes, means, inverses, log_determinants = clusters
    offset, weight = value - means[k], kappa + sizes[k]
    gain, pulled = sign * weight / (weight + sign), inverses[k] @ offset
    spread = 1 + gain * (pulled @ offset)
    for i in range(len(value)):
        means[k, i] += sign * offset[i] / (weight + sign)
        for j in range(len(value)):
            inverses[k, i, j] -= gain / spread * (pulled[i] * pulled[j])
    log_determinants[k] += math.log(spread)
    sizes[k] += sign


@numba.njit
def _sweep(x, labels, clusters, prior, kappa, df, uniforms):
    sizes, means, inverses, log_determinants = clusters
    logs = np.empty(len(sizes))
    for i in range(len(x)):
        k = labels[i]
        if k >= 0 and sizes[k] == 1:
            sizes[k], means[k], inverses[k], log_determinants[k] = 0, prior[0], prior[1], prior[2]
        elif k >= 0:
            _change(x[i], clusters, k, kappa, -1.0)
        _log_terms(x[i], clusters, kappa, df, logs)
        reached = np.cumsum(np.exp(logs - logs.max()))
        labels[i] = np.searchsorted(reached, uniforms[i] * reached[-1])
        _change(x[i], clusters, labels[i], kappa, 1.0)
