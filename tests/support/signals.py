"""The exact posterior of the lasso and its normal rival, by quadrature over τ."""

import numpy as np
from scipy import special, stats

SCALES = np.geomspace(1e-3, 1e4, 3001)


def log_densities(prior, x, se):
    """(items, scales). A Laplace plus a normal is half of each of two of SciPy's exponnorms."""
    x, se = (np.reshape(each, (-1, 1)) for each in np.broadcast_arrays(x, se))
    if prior == "normal":
        return stats.norm.logpdf(x, 0, np.hypot(se, SCALES))
    return np.logaddexp(
        *(stats.exponnorm.logpdf(side * x, SCALES / se, 0, se) for side in (1, -1))
    ) - np.log(2)


def exact(prior, shape, scale, x, se=1.0):
    """The log evidence after each item, and at the end the posterior's masses on SCALES."""
    log_prior = stats.invgamma.logpdf(SCALES**2, shape, scale=scale) + 2 * np.log(SCALES)
    log_prior += np.log(2 * np.log(SCALES[1] / SCALES[0]))
    joint = log_prior + np.cumsum(log_densities(prior, x, se), axis=0)
    return special.logsumexp(joint, axis=1), special.softmax(joint[-1])
