"""Masses on a set of particles, and a run of the recursion over them."""

from dataclasses import dataclass

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.recursion import RESULTS, recurse
from prstream.numerics.arrays import Floats, aligned_copy, aligned_empty, block_length, blocks
from prstream.numerics.compiled import effective_size
from prstream.summaries.mixture import Mixture
from prstream.summaries.scores import Scores

_NO_VECTOR = np.empty(0)
_NO_BLOCK = np.empty((0, 0))
_LARGEST_WEIGHT = 0.9
_WORTH_ALIGNING = 8  # rows; for fewer, aligning an array costs more than it saves


@dataclass(frozen=True, slots=True)
class Estimate:
    particle_set: ParticleSet
    masses: Floats
    averaged: Floats  # empty unless the weights ask for an average
    steps: int

    @classmethod
    def initial(cls, particle_set: ParticleSet) -> "Estimate":
        average = particle_set.kernel.spec.weights.average
        return cls(
            particle_set,
            particle_set.initial_masses,
            particle_set.initial_masses if average else _NO_VECTOR,
            0,
        )

    @property
    def reported(self) -> Floats:
        """The masses that scores and summaries come from."""
        return self.averaged if len(self.averaged) else self.masses

    @property
    def mixture(self) -> Mixture:
        return Mixture(self.particle_set.components, self.particle_set.measurement, self.reported)

    @property
    def ess(self) -> float:
        return effective_size(self.masses)

    def coverage(self, items: Rows) -> Floats:
        """For each item, how many particles its posterior effectively rests on."""
        result = np.ones(len(items))
        for block, kernel, _ in self.mixture.evaluate(items):
            joint = kernel * self.reported
            joint /= np.maximum(joint.sum(axis=1, keepdims=True), np.finfo(float).tiny)
            result[block] = 1 / np.maximum(np.vecdot(joint, joint), 1 / len(self.masses))
        return result

    def after(
        self, items: Rows, scores: Scores, offset: int = 0, multipliers: Floats | None = None
    ) -> "Estimate":
        """One step for each item. Their scores are written from `offset` on.

        A bootstrap gives `multipliers` for the steps' weights.
        """
        particle_set, count, particles = self.particle_set, len(items), len(self.masses)
        schedule = particle_set.kernel.spec.weights
        steps = np.arange(self.steps + 1.0, self.steps + count + 1.0)
        weights = schedule.of_steps(steps)
        if multipliers is not None:
            weights = np.minimum(weights * multipliers, _LARGEST_WEIGHT)
        averaging = 3 / (steps + 2) if len(self.averaged) else _NO_VECTOR

        length = min(count, block_length(particles))
        if count < _WORTH_ALIGNING:
            masses, averaged = self.masses.copy(), self.averaged.copy()
            scratch = np.empty((length, particles))
        else:
            masses, averaged = aligned_copy(self.masses), aligned_copy(self.averaged)
            scratch = aligned_empty(length, particles)
        before = np.empty_like(scratch) if scores.wanted else _NO_BLOCK
        results = np.empty((count, len(RESULTS)))

        rows = particle_set.measurement.rows(items)
        for block in blocks(count, particles):
            start, size = block.start, block.stop - block.start
            kernel = scratch[:size]
            particle_set.components.log_density(rows[block], kernel)
            impossible = recurse(
                kernel,
                weights[block],
                schedule.refresh,
                averaging[block],
                particle_set.initial_masses,
                masses,
                averaged,
                results[block],
                before,
            )
            if impossible >= 0:
                raise InvalidObservationError(
                    "x has zero probability under this model; use a spec whose parameters reach it",
                    field="x",
                    index=offset + start + impossible,
                )
            if scores.wanted:
                places = np.arange(offset + start, offset + start + size)
                self.mixture.elaborate(
                    items[block], kernel, scores, places, particle_set.support, before[:size]
                )
        if "log_jacobian" in rows.columns:
            results[:, 0] += rows.columns["log_jacobian"]
        for index, name in enumerate(RESULTS):
            scores.columns[name][offset : offset + count] = results[:, index]
        return Estimate(particle_set, masses, averaged, self.steps + count)
