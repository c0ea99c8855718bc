"""Masses on a set of particles, and a run of the recursion over them."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from prstream.data.binned import by_bin, runs_of
from prstream.data.bins import BINS
from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.recursion import RESULTS, Results, recurse, step
from prstream.methods.prticle.tally import Gains, Steps, log_kernel_of, recurse_on_bins
from prstream.numerics.arrays import Floats, aligned_copy, aligned_empty, block_length, blocks
from prstream.numerics.compiled import effective_size
from prstream.numerics.immutable import immutable
from prstream.summaries.mixture import Mixture, mix, per_item
from prstream.summaries.scores import Scores, Wanted

_NO_VECTOR = np.empty(0)
_NO_BLOCK = np.empty((0, 0))
_results_in = itemgetter(*RESULTS)
_FIRST = np.zeros(1, np.intp)


@immutable
class Estimate:
    particle_set: ParticleSet
    masses: Floats
    averaged: Floats  # empty unless the weights ask for an average
    steps: float  # observations, of which a tally has any number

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
        rows = by_bin(items)
        thinness = np.ones(len(rows))
        for block, kernel, _ in self.mixture.evaluate(rows):
            thinness[block] = _thinness(kernel, self.reported)
        return 1 / per_item(items, thinness)

    def after(
        self, items: Rows, scores: Scores, offset: int = 0, multipliers: Floats | None = None
    ) -> "Estimate":
        """Having learned the items. Their scores are written from `offset` on.

        A bootstrap gives `multipliers` for the weights of those that are single observations.
        """
        if BINS not in items.columns:
            return self._after_singles(items, scores, offset, multipliers)
        estimate = self
        for run, is_tally in runs_of(items):
            rows, at = by_bin(items[run]), offset + run.start
            if is_tally:
                estimate = estimate._after_tally(rows, scores, at)
            else:
                own = None if multipliers is None else multipliers[run]
                estimate = estimate._after_singles(rows, scores, at, own)
        return estimate

    def after_one(self, item: Rows, wanted: Wanted) -> tuple["Estimate", Scores, Results]:
        """The same for one value, without the cost of preparing for many."""
        particle_set, count = self.particle_set, len(self.masses)
        row, kernel = particle_set.measurement.rows(item), np.empty((1, count))
        particle_set.components.log_density(row, kernel)
        masses, averaged = np.empty(count), np.empty(count) if len(self.averaged) else _NO_VECTOR
        results = log_predictive, _, ess, _ = step(
            kernel[0],
            self.steps + 1.0,
            particle_set.schedule,
            math.nan,
            particle_set.initial_masses,
            self.masses,
            self.averaged,
            masses,
            averaged,
        )
        if math.isnan(ess):
            raise _impossible("x", "x", 0)
        if "log_jacobian" in row.columns:
            log_predictive += row.columns["log_jacobian"][0]
        scores = Scores.of_one(log_predictive, ess, wanted)
        if wanted:
            self.mixture.elaborate(item, kernel, scores, _FIRST, particle_set.support)
        return Estimate(particle_set, masses, averaged, self.steps + 1), scores, results

    def _after_tally(self, bins: Rows, scores: Scores, at: int) -> "Estimate":
        particle_set, total = self.particle_set, float(bins.columns["count"].sum())
        rows, shares = particle_set.measurement.rows(bins), bins.columns["count"] / total
        kernel = log_kernel_of(particle_set.components, rows, len(self.masses))
        if not np.isfinite(peaks := kernel.max(axis=1)).all():
            raise _impossible("one of its bins", "counts", at)
        log_predictive = mix(kernel, self.reported) + rows.columns.get("log_jacobian", 0)

        steps = Steps.for_tally(particle_set.kernel.spec.weights, self.steps, total)
        masses, averaged = aligned_copy(self.masses), aligned_copy(self.averaged)
        of_bins = recurse_on_bins(
            kernel, shares, *steps, particle_set.initial_masses, masses, averaged
        )
        scores.gains[at] = Gains(steps, peaks, of_bins)
        results: tuple[Any, ...] = (
            shares @ log_predictive,
            shares @ (peaks + np.log(kernel @ masses)),
            effective_size(masses),
            1 / (shares @ _thinness(kernel, masses)),
        )
        for name, value in zip(RESULTS, results, strict=True):
            scores.columns[name][at] = value
        return Estimate(particle_set, masses, averaged, self.steps + total)

    def _after_singles(
        self, items: Rows, scores: Scores, offset: int, multipliers: Floats | None
    ) -> "Estimate":
        particle_set, count, particles = self.particle_set, len(items), len(self.masses)
        masses, averaged = aligned_copy(self.masses), aligned_copy(self.averaged)
        wants_more = bool(scores.wanted)
        scratch = aligned_empty(1 + wants_more, min(count, block_length(particles)), particles)
        before = scratch[1] if wants_more else _NO_BLOCK

        rows = particle_set.measurement.rows(items)
        for block in blocks(count, particles):
            at, size = offset + block.start, block.stop - block.start
            kernel = scratch[0, :size]
            particle_set.components.log_likelihood(rows.part(block), kernel)
            impossible = recurse(
                kernel,
                float(self.steps + block.start),
                particle_set.schedule,
                _NO_VECTOR if multipliers is None else multipliers[block],
                particle_set.initial_masses,
                masses,
                averaged,
                _results_in(scores.columns),
                at,
                before,
            )
            if impossible >= 0:
                raise _impossible("x", "x", at + impossible)
            if wants_more:
                places = np.arange(at, at + size)
                self.mixture.elaborate(
                    items.part(block), kernel, scores, places, particle_set.support, before[:size]
                )
        if "log_jacobian" in rows.columns:
            log_predictive = scores.columns["log_predictive"]
            log_predictive[offset : offset + count] += rows.columns["log_jacobian"]
        return Estimate(particle_set, masses, averaged, self.steps + count)


def _thinness(kernel: Floats, masses: Floats) -> Floats:
    """For each row, 1 over the effective sample size of its posterior."""
    joint = kernel * masses
    joint /= np.maximum(joint.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    thinness: Floats = np.maximum(np.vecdot(joint, joint), 1 / len(masses))
    return thinness


def _impossible(what: str, field: str, index: int) -> InvalidObservationError:
    problem = f"{what} has zero probability under this model; use a spec whose parameters reach it"
    return InvalidObservationError(problem, field=field, index=index)
