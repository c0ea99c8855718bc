"""The priors that docs/how-it-works/particle-learning.md states, on grids."""

import numpy as np
from scipy import stats


def masses_of_sds(sds, shape, least, most):
    """For sds that are evenly spaced in their logs."""
    guesses = least * (most / least) ** np.linspace(0.001, 0.999, 500)[:, None] ** 0.75
    density = stats.invgamma.pdf(sds**2, shape, scale=shape * guesses**2).mean(axis=0)
    return density * 2 * sds**2 * np.log(sds[1] / sds[0])


def grid_filter(points, start, transition, likelihoods):
    """The log evidence, and the last posterior's masses. A likelihood of None is a gap."""
    masses, log_evidence = start / start.sum(), 0.0
    steps = transition * (points[1] - points[0])
    for likelihood in likelihoods:
        masses = masses @ steps
        if likelihood is not None:
            log_evidence += np.log(masses @ likelihood)
            masses = masses * likelihood / (masses @ likelihood)
    return log_evidence, masses
