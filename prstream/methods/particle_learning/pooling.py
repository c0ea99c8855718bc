"""The normal base that best suits some clusters: empirical Bayes, on standardised points.

With W the clusters' pooled covariance, the base is Σ ~ InverseWishart(dim + 1 + w, c·w·C), where
C = (1 - λ)·W + λ·diag(W). So a cluster expects the covariance c·C, as firmly as if it had seen w
points. The firmness w, the multiple c and the shrinkage λ are those with the most evidence.

W comes from the same points, which flatters that evidence. The *optimism* is taken off it: how
much worse each point is predicted by the rest of its cluster once it is also left out of W.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.pacing import checkpoint
from prstream.spec.learning import NormalBase

_SHRINKAGES = (1, 0.8, 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
# Firmness is for each dimension. Any more, and a late cluster of another shape could not form.
_FIRMNESS, _MULTIPLES = (
    each.ravel() for each in np.meshgrid([0.25, 0.5, 1, 2, 4, 8], [0.03, 0.1, 0.3, 0.6, 1])
)
_USUAL_KAPPA = NormalBase().kappa


class Shape(NamedTuple):
    """A base whose mean is 0."""

    covariance: Floats  # what a cluster expects
    firmness: float
    kappa: float = _USUAL_KAPPA
    optimism: float = 0.0


def pooled(points: Floats, labels: Indices) -> Shape | None:
    """None if the clusters are too small to show a covariance."""
    dim, clusters = points.shape[1], [points[labels == each] for each in np.unique(labels)]
    if (freedom := len(points) - len(clusters)) < 2:
        return None
    residuals = [each - each.mean(axis=0) for each in clusters if len(each) > 1]
    within = np.sum([each.T @ each for each in residuals], axis=0) / freedom
    firmness, scored = dim * _FIRMNESS, []
    for shrinkage in _SHRINKAGES:
        checkpoint()
        covariance = (1 - shrinkage) * within + shrinkage * np.diag(within.diagonal())
        factor = np.linalg.cholesky(covariance)
        whitening, leak = np.linalg.inv(factor).T, (1 - shrinkage) / freedom
        evidence, optimism = np.sum(
            [_evidence(each @ whitening, firmness, leak) for each in residuals], axis=0
        )
        scores = evidence - optimism - freedom * np.log(factor.diagonal()).sum()
        at = scores.argmax()
        shape = Shape(_MULTIPLES[at] * covariance, firmness[at], optimism=optimism[at])
        scored.append((scores[at], shape))
    _, best = max(scored, key=lambda each: each[0])
    means = np.array([each.mean(axis=0) for each in clusters])
    return best._replace(kappa=_kappa(means, best.covariance))


def _evidence(residuals: Floats, firmness: Floats, leak: float) -> tuple[Floats, Floats]:
    """One cluster's log evidence, up to a constant, and its optimism, for each w and c.

    The residuals are in coordinates where C is I, and `leak` is the share of their scatter in C.
    """
    size, dim = residuals.shape
    before, scale = dim + 1 + firmness, _MULTIPLES * firmness
    after = before + size - 1
    axes, lengths, _ = np.linalg.svd(residuals, full_matrices=False)
    widening = lengths[:, np.newaxis] ** 2 / scale
    steps = np.arange(dim)[:, np.newaxis]
    gammas = special.gammaln((after - steps) / 2) - special.gammaln((before - steps) / 2)
    evidence = gammas.sum(axis=0) - after / 2 * np.log1p(widening).sum(axis=0)
    evidence -= (size - 1) * dim / 2 * np.log(scale)

    leverage = size / (size - 1) * np.square(axes) @ (widening / (1 + widening))
    # What is left of the determinant without a point: in its cluster, and in the base as well.
    left, left_of_both = (np.maximum(1 - each * leverage, 1e-12) for each in (1, 1 + leak * scale))
    gaps = (after - 1) * np.log(left) + np.log(left_of_both)
    gaps += after * np.log1p(leverage / left_of_both)
    return evidence, gaps.sum(axis=0) / 2


def _kappa(means: Floats, covariance: Floats) -> float:
    """From how far out the typical cluster is, counting one more at the usual distance."""
    squares = np.vecdot(means, np.linalg.solve(covariance, means.T).T) / len(covariance)
    kappa = (len(means) + 1) / (len(means) * np.median(squares) + 1 / _USUAL_KAPPA)
    return max(float(kappa), 1e-9)
