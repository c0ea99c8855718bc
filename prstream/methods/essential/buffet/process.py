"""`buffet` as a process and a method."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from prstream import results
from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.families.normal import MultivariateNormals, Normals
from prstream.methods.essential.buffet import filter as compiled
from prstream.methods.essential.buffet import moves
from prstream.methods.essential.buffet.filter import (
    COUNT,
    FEATURE_VARIANCE,
    LEAST_VARIANCE,
    MOST_VARIANCE,
    NOISE_VARIANCE,
    ROWS,
    SQUARES,
    Form,
    Particle,
)
from prstream.methods.essential.learner import EssentialLearner
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.particles import reweighted
from prstream.methods.essential.process import (
    Particles,
    Process,
    Scales,
    Tables,
    mixing_distribution,
    mixture_of,
)
from prstream.methods.shared.capabilities import HasFeatures
from prstream.methods.shared.method import Extent
from prstream.methods.shared.resampling import systematic
from prstream.numerics.arrays import LARGEST, Floats, Indices, slices
from prstream.numerics.draws import keyed
from prstream.numerics.pacing import checkpoint
from prstream.spec.essential import BuffetSpec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem

_FARTHEST = 1e50  # in units
_FIRST_MOVE, _GROWTH = 4, 1.15  # of the counts at which it moves
_MOVES_OF_AN_ITEM = 15  # about how often those go over each item, in all
_LARGE_BASELINE = 5  # times the spread of the items
_PATTERNS = 2048  # that a prediction draws
_AT_ONCE = 256  # particles, between checkpoints


class LatentFeatures(Process):
    """Its tables are the scalars, G and H; and the items' patterns, while it still moves."""

    def __init__(self, spec: BuffetSpec, scales: Scales) -> None:
        self.count, self.history, self._spec = spec.particles, spec.history, spec
        (self._unit, self._spread), given = scales.units.tolist(), spec.parameters
        self._form = Form(spec.concentration, given.noise_sd == "auto", given.feature_sd == "auto")

    def shapes(self, n: int) -> list[tuple[int, ...]]:
        most, count = self._spec.max_features, self.count
        room = min(2 << n.bit_length(), self.history) if n <= self.history else 0
        return [(ROWS, count), (most, count, most), (most, count, self._spec.dim), (room, count)]

    def start(self, key: int) -> Particles:
        scalars, grams, sums, owned = map(np.zeros, self.shapes(0))
        given = self._spec.parameters
        for row, sd in ((NOISE_VARIANCE, given.noise_sd), (FEATURE_VARIANCE, given.feature_sd)):
            scalars[row] = 1 if sd == "auto" else min(max(sd / self._unit, 1e-30), _FARTHEST) ** 2
        compiled.start(scalars, grams, sums, self._form, key)
        return Particles.equal(scalars, grams, sums, owned)

    def packed(self, items: Rows) -> Floats:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(items.x / self._unit).clip(-_FARTHEST, _FARTHEST)

    def _notes(self, particles: Particles, which: Indices, item: Floats, key: int) -> Floats:
        (scalars, grams, sums, _), n = particles.tables, particles.n + 1
        notes = np.empty((3, len(which)))
        for part in slices(len(which), _AT_ONCE):
            own = keyed(key, part.start)
            notes[:, part] = compiled.weigh(
                scalars, grams, sums, which[part], self._form, item, n, own
            )
        return notes

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        notes = self._notes(particles, np.arange(self.count), item, key)
        notes[0] -= np.count_nonzero(~np.isnan(item)) * math.log(self._unit)
        return notes

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        (scalars, grams, sums, owned), n = particles.tables, particles.n + 1
        patterns = compiled.propagate(scalars, grams, sums, self._form, item, notes, n, key)
        if (room := self.shapes(n)[-1][0]) != len(owned):
            owned = np.pad(owned[:room], [(0, max(room - len(owned), 0)), (0, 0)])
        owned[n - 1 : n] = patterns
        return scalars, grams, sums, owned

    def next_move(self, n: int) -> int | None:
        count = _FIRST_MOVE
        while count <= n < self.history:
            count = math.ceil(count * _GROWTH)
        return min(count, self.history) if n < self.history else None

    def move(self, particles: Particles, items: Floats, key: int) -> Tables:
        scalars, grams, sums, owned = particles.tables
        for t in range(self.count):
            checkpoint()
            moves.move(scalars, grams, sums, owned, t, self._form, items, keyed(key, t))
        return particles.tables

    def is_valid(self, particles: Particles) -> bool:
        (scalars, grams, sums, owned), n = particles.tables, particles.n
        counts, most = scalars[COUNT], len(grams)
        variances = scalars[[NOISE_VARIANCE, FEATURE_VARIANCE]]
        if not np.isin(counts, np.arange(most + 1)).all() or (owned % 1).any():
            return False
        sizes, is_held = grams.diagonal(axis1=0, axis2=2), np.arange(most) < counts[:, np.newaxis]
        if len(owned):
            if owned.min() < 0 or (owned >= 2**counts).any() or owned[n:].any():
                return False
            patterns = owned.astype(np.intp)
            if any(((patterns >> k & 1).sum(axis=0) != sizes[:, k]).any() for k in range(most)):
                return False
        return bool(
            ((sizes >= 1) == is_held).all()
            and 0 <= grams.min() <= grams.max() <= n
            and 0.99 * LEAST_VARIANCE <= variances.min() <= variances.max() <= MOST_VARIANCE
            and 0 <= scalars[SQUARES].min() <= scalars[SQUARES].max() < MOST_VARIANCE
            and np.abs(sums).max() <= _FARTHEST * n
        )

    @property
    def chosen(self) -> dict[str, Any]:
        return {"unit": self._unit}

    def warnings(self, particles: Particles) -> list[str]:
        most, found = self._spec.max_features, []
        if particles.weights @ (particles.tables[0][COUNT] == most) >= 0.5:
            found.append(
                f"The number of features has reached max_features, {most}, so any others are "
                "merged into those or taken for noise. Raise it, or lower the concentration."
            )
        if self._unit > _LARGE_BASELINE * self._spread:
            found.append(
                "What the observations have in common is far larger than how they differ, so "
                "smaller features may be taken for noise. Subtract the baseline first."
            )
        return found

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        variances = particles.tables[0][[FEATURE_VARIANCE, NOISE_VARIANCE]]
        sds = (self._unit * np.sqrt(variances)).clip(max=LARGEST)
        values = dict(zip(("feature_sd", "noise_sd"), sds, strict=True))
        learned = {name: values[name] for name, given in self._spec.parameters if given == "auto"}
        return mixing_distribution(learned, particles.weights)

    def _normals(self, particles: Particles, known: Floats, key: int) -> tuple[Floats, Floats]:
        """The means and variances that patterns give the next item, drawn given what is known."""
        (scalars, grams, sums, _), weights = particles.tables, particles.weights
        item = self.packed(Rows({"x": known[np.newaxis]}))[0]
        if not np.isnan(item).all():
            weights, _ = reweighted(weights, self.weigh(particles, item, key)[0])
        which = systematic(weights, 1.0, _PATTERNS, 0.5)
        notes = self._notes(particles, which, item, key)
        means, variances = compiled.predictions(scalars, grams, sums, which, notes)
        sds = (self._unit * np.sqrt(variances)).clip(max=LARGEST)
        return (self._unit * means).clip(-LARGEST, LARGEST), sds**2

    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution:
        known = np.full(self._spec.dim, math.nan)
        known[list(item.given)] = list(item.given.values())
        means, variances = self._normals(particles, known, key)
        components = Normals(means[item.coordinate], variances)
        return mixture_of(components, _equal_masses()).predictive(NextItem(0, {}, {}))

    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats:
        dim, key = self._spec.dim, int(random.integers(2**63))
        means, variances = self._normals(particles, np.full(dim, math.nan), key)
        components = MultivariateNormals(means, np.tile(variances, (dim, 1)), None)
        return mixture_of(components, _equal_masses(), dim).sample(count, {}, random)

    def _representative(self, particles: Particles) -> tuple[Particle, Indices]:
        """One particle to stand for all, and its features in order of how many items own them.

        It is the likeliest of those that have the commonest number of features.
        """
        (scalars, grams, sums, _), n = particles.tables, particles.n
        counts = scalars[COUNT].astype(np.intp)
        count = np.bincount(counts, particles.weights).argmax()
        variances = scalars[[NOISE_VARIANCE, FEATURE_VARIANCE]] @ particles.weights

        def at(t: int) -> Particle:
            particle = compiled.particle_at(scalars, grams, sums, t)
            particle.scalars[[NOISE_VARIANCE, FEATURE_VARIANCE]] = variances
            return particle

        def log_posterior(particle: Particle) -> float:
            sizes = particle.gram.diagonal()[:count].tolist()
            return moves.log_likelihood(particle) + sum(moves.log_rate(size, n) for size in sizes)

        best = max(map(at, np.flatnonzero(counts == count)[:_AT_ONCE].tolist()), key=log_posterior)
        return best, np.argsort(-best.gram.diagonal()[:count], kind="stable")

    def features(self, particles: Particles) -> results.Features:
        best, order = self._representative(particles)
        root = compiled.whitening(best)
        means = self._unit * root.T @ root @ best.sums[: len(root)]
        sizes, n = best.gram.diagonal().tolist(), particles.n
        chances = np.bincount(particles.tables[0][COUNT].astype(np.intp), particles.weights)
        return results.Features(
            n,
            {str(count): min(each, 1.0) for count, each in enumerate(chances.tolist()) if each},
            [results.Feature(sizes[k], sizes[k] / (n + 1), means[k]) for k in order],
        )

    def allocations(self, particles: Particles, items: Rows) -> Floats:
        best, order = self._representative(particles)
        probabilities = np.empty((len(items), len(order) + 1))
        for row, x in zip(probabilities, self.packed(items), strict=True):
            checkpoint()
            chances, _ = compiled.chances(best, self._form, x, particles.n + 1)
            chances /= chances.sum()
            has = np.arange(chances.shape[1])[:, np.newaxis] >> order & 1
            row[:-1], row[-1] = chances.sum(axis=0) @ has, chances[1:].sum()
        return probabilities.clip(0, 1)


class FeatureLearner(EssentialLearner, HasFeatures):
    def features(self) -> results.Features:
        return cast(LatentFeatures, self.setting.process).features(self.particles)

    def allocations(self, items: Rows) -> results.Allocations:
        found = cast(LatentFeatures, self.setting.process).allocations(self.particles, items)
        return results.Allocations(self.n, found, of="features")


class Buffet(EssentialMethod):
    spec_type, learner_type, has_posteriors = BuffetSpec, FeatureLearner, False
    spec: BuffetSpec

    def __init__(self, spec: BuffetSpec) -> None:
        self.spec, self.shape = spec, ItemShape(spec.dim, {})

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "buffet", "dim": 2}]

    @cached_property
    def extents(self) -> list[Extent]:
        spec, most = self.spec, self.spec.max_features
        numbers, step = ROWS + most * (most + spec.dim), 2000 + 8 * 2**most + most**2 * spec.dim
        extent = self.extent(numbers, step, 2, beside=50 * _PATTERNS * spec.dim)
        # The patterns are held twice while it learns.
        patterns = 8 * spec.particles * spec.history
        return [
            replace(
                extent,
                state_bytes=extent.state_bytes + patterns,
                history=spec.history,
                step_work=extent.step_work * (_MOVES_OF_AN_ITEM if spec.history else 1),
            )
        ]

    @property
    def needs_warmup(self) -> bool:
        return "auto" in vars(self.spec.parameters).values()

    def scales(self, values: Rows) -> Scales:
        """The items' root mean square; and that about their median. A glitch moves neither."""
        x, given = values.x.clip(-LARGEST, LARGEST), self.spec.parameters.noise_sd
        unit = _typical_size(x) or (1.0 if given == "auto" else given)
        spread = _typical_size(x - np.median(x, axis=0)) if len(x) else 0
        return Scales.of(0, [unit, spread or unit])

    def process(self, scales: Scales) -> LatentFeatures:
        return LatentFeatures(self.spec, scales)


def _equal_masses() -> Floats:
    return np.full(_PATTERNS, 1 / _PATTERNS)


def _typical_size(x: Floats) -> float:
    sizes = np.hypot.reduce(x, axis=1, initial=0) / math.sqrt(x.shape[1])
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
