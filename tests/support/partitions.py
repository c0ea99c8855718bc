"""Exact posteriors of small mixtures, by summing over every partition of the data."""

import math
from functools import cache

import numpy as np
from scipy import special


def partitions(items):
    if not items:
        yield ()
        return
    for rest in partitions(items[1:]):
        yield ((items[0],), *rest)
        for index, block in enumerate(rest):
            yield (*rest[:index], (items[0], *block), *rest[index + 1 :])


def dirichlet_process(alpha):
    def log_prior(sizes):
        opened = len(sizes) * np.log(alpha) + special.gammaln(sizes).sum()
        return opened + special.gammaln(alpha) - special.gammaln(alpha + sum(sizes))

    return log_prior


def finite(components, weight):
    def log_prior(sizes):
        if len(sizes) > components:
            return -np.inf
        labelled = np.log(special.poch(weight, sizes)).sum()
        labelled -= np.log(special.poch(components * weight, sum(sizes)))
        return labelled + math.log(math.perm(components, len(sizes)))

    return log_prior


def normal_evidence(x, mean, kappa, df, scale):
    """Of one cluster (count, dim). `mean` and `scale` may have leading axes."""
    count, dim = x.shape
    offset, centered = x.mean(axis=0) - np.asarray(mean), x - x.mean(axis=0)
    pull = kappa * count / (kappa + count) * offset[..., :, None] * offset[..., None, :]
    return (
        special.multigammaln((df + count) / 2, dim)
        - special.multigammaln(df / 2, dim)
        + df / 2 * np.linalg.slogdet(scale)[1]
        - (df + count) / 2 * np.linalg.slogdet(scale + centered.T @ centered + pull)[1]
        + dim / 2 * (np.log(kappa / (kappa + count)) - count * np.log(np.pi))
    )


def poisson_evidence(x, exposure, shape, rate):
    return (
        (x * np.log(exposure) - special.gammaln(x + 1)).sum()
        + special.gammaln(shape + x.sum())
        - special.gammaln(shape)
        + shape * np.log(rate)
        - (shape + x.sum()) * np.log(rate + exposure.sum())
    )


def enumerated(count, log_prior, log_evidence):
    """The log marginal likelihood, and the posterior of the number of clusters.

    Where either function gives an array, for equally likely hyperparameters, it is averaged over.
    """
    of_block = cache(lambda block: log_evidence(list(block)))
    by_number = np.full(count + 1, -np.inf)
    for partition in partitions(tuple(range(count))):
        joint = log_prior([len(block) for block in partition]) + sum(map(of_block, partition))
        averaged = np.logaddexp.reduce(np.ravel(joint)) - np.log(np.size(joint))
        by_number[len(partition)] = np.logaddexp(by_number[len(partition)], averaged)
    return special.logsumexp(by_number), special.softmax(by_number)
