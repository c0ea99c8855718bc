"""Common ways to predict a stream's next value, as one-step-ahead log densities from START on.

Each is mixed with a Cauchy of weight 0.1%, without which one spike would ruin its average.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from river import proba
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from prstream.numerics.arrays import Floats

START = 200
_WINDOW = 500
_REFIT_EVERY = 50


def running_gaussian(values: Floats) -> Floats:
    gaussian, moments = proba.Gaussian(), []
    for value in values.tolist():
        moments.append((gaussian.mu, gaussian.sigma))
        gaussian.update(value)
    return stats.norm.logpdf(values[START:], *np.transpose(moments[START:]))


def _sliding(score: Callable[[Floats, Floats], Floats], values: Floats) -> Floats:
    """`score(past, coming)` takes standardised (previous, value) pairs."""
    pairs, found = np.column_stack([np.roll(values, 1), values]), []
    for start in range(START, len(values), _REFIT_EVERY):
        past, coming = pairs[max(1, start - _WINDOW) : start], pairs[start : start + _REFIT_EVERY]
        mean, sd = past.mean(), past.std()
        found.append(score((past - mean) / sd, (coming - mean) / sd) - np.log(sd))
    return np.concatenate(found)


def _fit(points: Floats) -> GaussianMixture:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return GaussianMixture(4, random_state=0).fit(points)


def _mixture(past: Floats, coming: Floats) -> Floats:
    return _fit(past[:, 1:]).score_samples(coming[:, 1:])


def _lagged_mixture(past: Floats, coming: Floats) -> Floats:
    joint = _fit(past)
    lags = stats.norm.logpdf(coming[:, :1], joint.means_[:, 0], joint.covariances_[:, 0, 0] ** 0.5)
    return joint.score_samples(coming) - special.logsumexp(lags, axis=1, b=joint.weights_)


def _autoregression(past: Floats, coming: Floats) -> Floats:
    """A line with Student-t errors of 3 degrees of freedom, fitted by EM."""
    weights = np.ones(len(past))
    for _ in range(15):
        line = np.polyfit(*past.T, 1, w=weights**0.5)
        squares = (past[:, 1] - np.polyval(line, past[:, 0])) ** 2
        variance = np.mean(weights * squares)
        weights = 4 / (3 + squares / variance)
    return stats.t.logpdf(coming[:, 1], 3, np.polyval(line, coming[:, 0]), variance**0.5)


FORECASTERS: dict[str, Callable[[Floats], Floats]] = {
    "river's Gaussian": running_gaussian,
    "sliding GMM": partial(_sliding, _mixture),
    "AR(1) with t errors": partial(_sliding, _autoregression),
    "lag-1 GMM": partial(_sliding, _lagged_mixture),
}


def with_net(own: Floats, seen: Floats, unseen: Floats) -> Floats:
    """Log densities of the unseen values, mixed with the Cauchy."""
    net = stats.cauchy.logpdf(unseen, np.median(seen), seen.std())
    return np.logaddexp(np.log(0.999) + own, np.log(0.001) + net)


def log_densities(name: str, values: Floats) -> Floats:
    return with_net(FORECASTERS[name](values), values[:START], values[START:])


def baseline_scores(values: Floats) -> list[float]:
    return [float(log_densities(name, values).mean()) for name in FORECASTERS]
