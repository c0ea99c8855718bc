"""Credible intervals, from draws of the mixing distribution G itself.

Given a particle, G puts Dirichlet(n_1, …, n_K, α) weights on its clusters' parameters and on a
fresh Dirichlet process (Pitman 1996). Only that last part needs stick-breaking, so a few sticks
leave out almost nothing. In a finite mixture the empty components take its place.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from prstream.data.measurement import Measurement
from prstream.data.rows import Rows
from prstream.errors import NotApplicableError, quoted
from prstream.kernels.folded import folded
from prstream.methods.particle_learning.family import SIZE, by_owner
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import READS
from prstream.methods.particle_learning.sharing import NOTHING
from prstream.numerics.arrays import Floats, Indices, blocks, portions
from prstream.summaries.mixture import Mixture
from prstream.summaries.queries import Bounds, Confidence, NextItem

METHOD = "stick_breaking"

_DRAWS = 1000
_UNBROKEN = 1e-3  # the expected share of the fresh process that its last stick holds
_MOST_STICKS = 300
_TOO_SELDOM = (
    "It is the model's own belief, and covers too seldom where its clusters fit the truth only "
    "roughly: in a test of a curved regression, the 90% band for the mean covered 75%."
)


@dataclass(frozen=True)
class _Draws:
    """Several draws of G, as one list of atoms."""

    values: Floats  # (axes, atoms)
    log_masses: Floats  # not normalised
    owners: Indices  # which draw each atom belongs to

    def masses(self, log_likelihood: Floats | float = 0.0) -> Floats:
        """Summing to 1 within each draw."""
        logs = self.log_masses + log_likelihood
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        masses: Floats = np.exp(logs - np.maximum.reduceat(logs, starts)[self.owners])
        return masses / by_owner(masses, self.owners)[self.owners]


def probability_bounds(
    particles: Particles, index: int, low: float, high: float, confidence: Confidence
) -> Bounds:
    def probability(draws: _Draws) -> Floats:
        inside = (low <= draws.values[index]) & (draws.values[index] <= high)
        return by_owner(draws.masses() * inside, draws.owners)[:, np.newaxis]

    return _bounds(particles, probability, confidence)


def predictive_bounds(
    particles: Particles, item: NextItem, x: Floats, confidence: Confidence
) -> Bounds:
    family = particles.setting.family
    # The clusters' covariances have the rounding in them already.
    measurement = Measurement(particles.setting.spec.transforms, np.zeros(family.dim))
    support = measurement.scaled_bounds(particles.setting.spec)
    alone = measurement.select([item.coordinate])
    rows = alone.rows(Rows.repeating(x[:, np.newaxis], item.fields))
    context = alone.rows(Rows.repeating(alone.to_user(np.zeros((1, 1))), item.fields))
    slopes = np.exp(rows.columns.get("log_jacobian", np.zeros(len(x))))
    cuts = alone.rows(Rows.repeating(np.array(confidence.cuts)[:, np.newaxis], item.fields))

    def summaries(draws: _Draws) -> Floats:
        atoms = len(draws.owners)
        components = folded(family.kernels(draws.values), support, atoms)
        joint = Mixture(components, measurement, np.full(atoms, 1 / atoms))
        log_given = np.zeros((1, atoms))
        if item.given:
            known, values = joint.marginal(list(item.given)), np.array([[*item.given.values()]])
            known.components.log_density(known.measurement.rows(Rows({"x": values})), log_given)
        masses = draws.masses(log_given[0])
        kernels = joint.conditional(item.coordinate, item.given).components
        found = np.empty((draws.owners[-1] + 1, len(x) + len(cuts) + 1))
        for block in blocks(len(x), atoms):
            logs = np.empty((block.stop - block.start, atoms))
            kernels.log_density(rows[block], logs)
            found[:, block] = by_owner((np.exp(logs) * masses).T, draws.owners) * slopes[block]
        for block in blocks(len(cuts), atoms):
            tails = np.empty((block.stop - block.start, atoms))
            kernels.tail(cuts[block], tails, upper=False)
            found[:, len(x) :][:, block] = by_owner((tails * masses).T, draws.owners)
        means = kernels.means(context)
        if (transform := alone.transforms[0]) and (rule := kernels.quadrature(context)):
            means = rule[1] @ transform.inverse(rule[0])
        found[:, -1] = math.nan if means is None else by_owner(masses * means, draws.owners)
        return found

    bounds = _bounds(particles, summaries, confidence)
    return replace(bounds, note=" ".join(filter(None, [_TOO_SELDOM, bounds.note])))


def _bounds(
    particles: Particles, quantities: Callable[[_Draws], Floats], confidence: Confidence
) -> Bounds:
    """`quantities` gives an array of shape (draws, quantities)."""
    if confidence.method not in (None, METHOD):
        raise NotApplicableError(
            f"interval_method: this model offers {METHOD}, not {quoted(confidence.method)}",
            field="interval_method",
        )
    values = np.concatenate([quantities(draws) for draws in _draw(particles)])
    tail = confidence.risk
    low, high = np.quantile(values, [tail, 1 - tail], axis=0)
    note = f"The ends of so wide an interval rest on few of its {_DRAWS} draws."
    return Bounds(low, high, METHOD, note if tail * _DRAWS < 4 else None)


def _draw(particles: Particles) -> Iterator[_Draws]:
    setting, random = particles.setting, particles.setting.random(READS, particles.n)
    if setting.gamma:
        fresh = max(setting.cap - int(particles.counts.min()), 1)
    else:
        needed = math.log(_UNBROKEN) / -math.log1p(1 / float(particles.alpha.mean()))
        fresh = min(math.ceil(needed) + 1, _MOST_STICKS)
    numbers = (particles.table.shape[1] + fresh) * particles.pool.shape[1]
    picked = random.integers(len(particles.table), size=_DRAWS)
    for together in portions(_DRAWS, numbers):
        part = picked[together]
        bases, clusters = particles.table[part, :1], particles.table[part, 1:]
        held = clusters != NOTHING
        sizes = np.where(held, particles.pool[clusters, SIZE] + setting.gamma, 1.0)
        of_clusters = np.where(held, _log_gamma(sizes, random), -np.inf)
        log_masses = np.hstack([of_clusters, _fresh_log_masses(particles, part, fresh, random)])
        places = np.hstack([clusters, np.repeat(bases, fresh, axis=1)])
        kept = log_masses > -np.inf
        values = setting.family.draw(particles.pool[places[kept]], random)
        yield _Draws(values, log_masses[kept], np.nonzero(kept)[0])


def _fresh_log_masses(
    particles: Particles, which: Indices, atoms: int, random: np.random.Generator
) -> Floats:
    """(draws, atoms) for the atoms that no observation has joined."""
    setting, shape = particles.setting, (len(which), atoms)
    if setting.gamma:
        empty = np.arange(atoms) < setting.cap - particles.counts[which, np.newaxis]
        return np.where(empty, _log_gamma(np.full(shape, setting.gamma), random), -np.inf)
    alpha = particles.alpha[which, np.newaxis]
    # A stick's share is Beta(1, α), so minus the log of what it leaves is exponential.
    breaks = random.standard_exponential(shape) / alpha
    before = np.hstack([np.zeros((len(which), 1)), np.cumsum(breaks[:, :-1], axis=1)])
    breaks[:, -1] = np.inf
    log_masses: Floats = _log_gamma(alpha, random) - before + np.log(-np.expm1(-breaks))
    return log_masses


def _log_gamma(shapes: Floats, random: np.random.Generator) -> Floats:
    """Logs of gamma draws, which for a small shape would themselves underflow."""
    larger = np.log(random.standard_gamma(shapes + 1))
    logs: Floats = larger - random.standard_exponential(shapes.shape) / shapes
    return logs
