"""Choosing the base from the data, in several dimensions.

No one base will do there. If it is too narrow, or lacks the data's correlations, each point opens
a cluster of its own; if it is too wide, groups merge. So from each of several starts, a few
particles cluster the items, the base is fitted to those clusters, and so on in turn. The base
with the most evidence wins.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from prstream.data.rows import Rows
from prstream.kernels.auto import center_and_spread
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.normal import usual_share
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.passes import Pass, better_pass
from prstream.methods.particle_learning.pooling import Shape, pooled
from prstream.methods.particle_learning.setting import CHOICES, SEARCH, Setting
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices, blocks
from prstream.spec.learning import NormalBase

_TRIAL_PARTICLES = 16
_ROUNDS, _FURTHER_ROUNDS = 2, 2  # from each start, and then from the best
# In units of a coordinate's spread: the farthest item that has a say, and the least noise in one.
_FARTHEST, _LEAST_NOISE = 1e3, 1e-6
# One cluster does not show how far off a later one will be, so the base allows for a long way.
_LONE_SHARE, _LONE_KAPPA = 0.95, 0.005
_ITEMS_FOR_A_LEVEL = 20


def learned(setting: Setting, items: Rows) -> Pass:
    """The items, learned in a random order on the base that suits them."""
    random = setting.random(SEARCH, len(items))
    items = items[random.permutation(len(items))]
    search = _Search(replace(setting, searched_at=len(items)), items[: CHOICES[-1]], random)
    return search.finished().after(items[np.delete(np.arange(len(items)), search.used)])


class _Trial(NamedTuple):
    evidence: float
    shape: Shape
    labels: Indices


class _Search:
    def __init__(self, setting: Setting, items: Rows, random: np.random.Generator) -> None:
        self._setting, self._random = setting, random
        self._trial_spec = setting.spec.model_copy(update={"particles": _TRIAL_PARTICLES})
        rows = setting.measurement.rows(items)
        self._center, self._spread = np.transpose([center_and_spread(each) for each in rows.x.T])
        points = (np.clip(rows.x, -LARGEST, LARGEST) - self._center) / self._spread
        # Undoing the rounding at random keeps ties and exact relations from having no variance.
        rounding = np.sqrt(rows.columns["variance"] + setting.measurement.blur) / self._spread
        noise = np.clip(rounding, _LEAST_NOISE, _FARTHEST) * random.standard_normal(points.shape)
        farness = np.abs(points).max(axis=1)
        self.used = np.flatnonzero(farness <= max(_FARTHEST, farness.min()))
        self._items = items[self.used]
        self._points = (np.clip(points, -_FARTHEST, _FARTHEST) + noise)[self.used]

    def finished(self) -> Pass:
        """The items that were used, learned by all the particles on the best base."""
        count, dim = self._points.shape
        together = np.zeros(count, np.intp)
        best = self._trial(Shape(usual_share(dim) * np.eye(dim), dim), together)
        starts = [best.labels, together]
        starts += [self._trial(shape, together).labels for shape in self._guesses(together)]
        if 0 < (levels := _levels(self._items.x)).max() < self._setting.cap:
            starts.append(levels)
        for labels in starts:
            best = self._improved(best, labels, _ROUNDS)
        _, shape, labels = self._improved(best, best.labels, _FURTHER_ROUNDS)
        if np.bincount(labels).max() > _LONE_SHARE * count:
            shape = shape._replace(kappa=min(shape.kappa, _LONE_KAPPA))
        found = better_pass(self._with(shape), self._items, labels)
        return found._replace(log_evidence=found.log_evidence - shape.optimism)

    def _guesses(self, together: Indices) -> list[Shape]:
        """Clusters shaped like the whole, and like the steps between nearest neighbours."""
        points, (count, dim) = self._points, self._points.shape
        if (whole := pooled(points, together)) is None:
            return []
        covariances = [whole.covariance / 3]
        whitened = np.linalg.solve(np.linalg.cholesky(whole.covariance), points.T).T
        for each in (points, whitened):
            steps = points - points[_nearest(each)]
            local = steps.T @ steps / (2 * count)
            covariances.append(local + dim / count * np.diag(local.diagonal()))
        return [Shape(each, 2 * dim) for each in covariances]

    def _improved(self, best: _Trial, labels: Indices, rounds: int) -> _Trial:
        for _ in range(rounds):
            if (shape := pooled(self._points, labels)) is None:
                break
            trial = self._trial(shape, labels)
            best, labels = max(best, trial, key=lambda each: each.evidence), trial.labels
        return best

    def _trial(self, shape: Shape, labels: Indices) -> _Trial:
        setting = replace(self._with(shape), spec=self._trial_spec)
        particles, log_evidence, _ = better_pass(setting, self._items, labels)
        return _Trial(log_evidence - shape.optimism, shape, self._labels(particles))

    def _labels(self, particles: Particles) -> Indices:
        """For each item, a draw of which of one particle's clusters it belongs to."""
        setting, clusters = particles.setting, particles.table[0, 1 : particles.counts[0] + 1]
        records, logs = particles.pool[clusters], np.empty((len(self._items), len(clusters)))
        setting.family.predictive(records).log_density(setting.measurement.rows(self._items), logs)
        logs += np.log(records[:, SIZE]) + self._random.gumbel(size=logs.shape)
        labels: Indices = logs.argmax(axis=1)
        return labels

    def _with(self, shape: Shape) -> Setting:
        dim = len(self._center)
        factor = math.sqrt(shape.firmness) * np.linalg.cholesky(shape.covariance)
        factor = np.clip(self._spread[:, np.newaxis] * factor, -LARGEST, LARGEST)
        np.fill_diagonal(factor, np.maximum(factor.diagonal(), SMALLEST))
        base = NormalBase(kappa=shape.kappa, df=float(dim + 1 + shape.firmness))
        return replace(self._setting, base=base, chosen=np.vstack([self._center, factor]))


def _nearest(points: Floats) -> Indices:
    """Each point's nearest neighbour."""
    found = np.empty(len(points), np.intp)
    for block in blocks(len(points), len(points)):
        distances = distance.cdist(points[block], points, "sqeuclidean")
        np.fill_diagonal(distances[:, block], np.inf)
        found[block] = distances.argmin(axis=1)
    return found


def _levels(x: Floats) -> Indices:
    """Labels by the values of the coordinates with the fewest, such as a yes or no."""
    labels = np.zeros(len(x), np.intp)
    for levels in sorted((np.unique(each, return_inverse=True)[1] for each in x.T), key=np.max):
        finer = np.unique(labels * len(x) + levels, return_inverse=True)[1]
        if (finer.max() + 1) * _ITEMS_FOR_A_LEVEL <= len(x):
            labels = finer
    return labels
