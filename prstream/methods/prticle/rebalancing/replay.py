"""Running the recursion again over stored items, and reading its result at any point.

Predictive recursion is known everywhere, and not only at the particles. Given the constants D_i,

    Δ(u) = p_n(u) / p_0(u) = Π_i (1 - w_i + w_i · k(X_i | u) / D_i),

which is what lets a new particle be weighted without bias.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prstream.data.binned import by_bin, counts_of, runs_of
from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.kernels.lines import Lines, Points, standardised
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.tally import Gains, fill_factors, log_kernel_of
from prstream.numerics.arrays import (
    Floats,
    aligned_copy,
    aligned_empty,
    block_length,
    blocks,
    portions,
    slices,
)
from prstream.numerics.compiled import exp, jit, rough_exp2, tight
from prstream.numerics.lanes import LANES, at_least, at_most, load, store
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

# Δ and k/D are held within these, so that their product cannot overflow.
_RATIO_RANGE = 1e200
_LARGEST_LOG_GAIN = 200.0
_LOG2_E = 1 / math.log(2)
_BLOCKS_AT_ONCE = 32  # where no block is written out, between checkpoints


@dataclass(frozen=True)
class Window:
    """The items that a replay covers, and how many steps came before them."""

    items: Rows
    earlier_steps: float

    def replay(
        self, particle_set: ParticleSet, wanted: Wanted = NOTHING_MORE
    ) -> tuple[Estimate, Scores]:
        start = replace(Estimate.initial(particle_set), steps=self.earlier_steps)
        scores = Scores.blank(len(self.items), wanted)
        return start.after(self.items, scores), scores

    def survey(self, particle_set: ParticleSet) -> tuple[Floats, Scores]:
        """A replay for log Δ at the particles and the constants D_i, which need no average."""
        initial = particle_set.initial_masses
        start = Estimate(particle_set, initial, initial[:0], self.earlier_steps)
        scores = Scores.blank(len(self.items), NOTHING_MORE)
        return np.log(start.after(self.items, scores).masses / initial), scores


class DensityRatio:
    """Δ as a function of z, with the constants D_i that a replay on one particle set found."""

    def __init__(self, particle_set: ParticleSet, window: Window, replayed: Scores) -> None:
        self._particle_set = particle_set
        self._schedule = particle_set.kernel.spec.weights
        counts = counts_of(window.items)
        weights = self._schedule.of_steps(window.earlier_steps + np.cumsum(counts))
        self._runs = [
            _Run(
                particle_set.measurement.rows(by_bin(window.items[run])),
                replayed.columns["log_constant"][run],
                weights[run],
                replayed.gains[run.start] if is_tally else None,
            )
            for run, is_tally in runs_of(window.items)
        ]

    def log_at(self, z: Floats) -> Floats:
        widest = max((len(run.rows) for run in self._runs if run.gains), default=0)
        parts = portions(z.shape[1], max(len(z), widest // 4))
        return np.concatenate([np.empty(0), *(self._log_at(z[:, part]) for part in parts)])

    def _log_at(self, z: Floats) -> Floats:
        components = self._particle_set.components_at(z)
        ratios = aligned_copy(np.ones(z.shape[1]))
        for run in self._runs:
            if run.gains:
                log_kernel = log_kernel_of(components, run.rows, len(ratios))
                steps, peaks, of_bins = run.gains
                _multiply_by_tally(log_kernel, peaks, of_bins, *steps[:2], ratios)
            else:
                self._multiply_by_singles(components, run, ratios)
        return np.log(ratios)

    def _multiply_by_singles(self, components: Components, run: "_Run", ratios: Floats) -> None:
        columns, lines = run.rows.columns, components.normal_lines
        if lines and "low" not in columns and not columns["variance"].any():
            for part in slices(len(run.rows), _BLOCKS_AT_ONCE * block_length(len(ratios))):
                points, weights = Points.of(run.rows[part]), run.weights[part]
                with np.errstate(divide="ignore"):
                    log_gains = np.log(weights) - run.log_constants[part]
                returned = np.maximum(self._schedule.refresh * weights, 1 / _RATIO_RANGE)
                log_gains += np.log1p(-returned)
                kept = (1 - returned) * (1 - weights)
                _multiply_by_normals(lines, points, log_gains, kept, returned, ratios)
            return
        scratch = aligned_empty(min(block_length(len(ratios)), len(run.rows)), len(ratios))
        for block in blocks(len(run.rows), len(ratios)):
            log_kernel = scratch[: block.stop - block.start]
            components.log_likelihood(run.rows[block], log_kernel)
            constants, weights = run.log_constants[block], run.weights[block]
            _multiply(log_kernel, constants, weights, self._schedule.refresh, ratios)


class _Run(NamedTuple):
    """A stretch of single observations, or one tally with its gains."""

    rows: Rows
    log_constants: Floats
    weights: Floats
    gains: Gains | None


@tight
def _multiply(
    log_kernel: Floats, log_constants: Floats, weights: Floats, refresh: float, ratios: Floats
) -> None:
    for i in range(len(log_kernel)):
        row, constant, weight = log_kernel[i], log_constants[i], weights[i]
        returned = max(refresh * weight, 1 / _RATIO_RANGE)
        for t in range(0, len(ratios), LANES):
            gain = exp(at_most(load(row, t, 0.0) - constant, _LARGEST_LOG_GAIN))
            ratio = (1 - returned) * load(ratios, t, 1.0) * (1 - weight + weight * gain) + returned
            store(ratios, t, at_most(ratio, _RATIO_RANGE))


@tight
def _multiply_by_normals(
    lines: Lines, points: Points, log_gains: Floats, kept: Floats, returned: Floats, ratios: Floats
) -> None:
    """The same, as Δ ← Δ · (kept + k · gain) + returned, with no block of k to write and read.

    Δ is only what the moves aim at, and the new masses allow for the aim. So seven digits do.
    """
    for t in range(0, len(ratios), LANES):
        ratio, peak = load(ratios, t, 1.0), load(lines.log_peak, t, 0.0) * _LOG2_E
        for i in range(len(kept)):
            z = standardised(lines, points, i, t)
            power = peak + log_gains[i] * _LOG2_E - z * z * (_LOG2_E / 2)
            added = rough_exp2(at_most(at_least(power, -1000.0), _LARGEST_LOG_GAIN * _LOG2_E))
            ratio = at_most(ratio * (kept[i] + added) + returned[i], _RATIO_RANGE)
        store(ratios, t, ratio)


@jit
def _multiply_by_tally(
    log_kernel: Floats,
    peaks: Floats,
    gains: Floats,
    weights: Floats,
    returned: Floats,
    ratios: Floats,
) -> None:
    for b in range(len(log_kernel)):
        row, peak = log_kernel[b], peaks[b]
        for t in range(len(row)):
            row[t] = exp(min(row[t] - peak, _LARGEST_LOG_GAIN))
    factors = np.empty(len(ratios))
    for m in range(len(weights)):
        fill_factors(log_kernel, weights[m], gains[m], factors)
        share = max(returned[m], 1 / _RATIO_RANGE)
        for t in range(len(ratios)):
            ratios[t] = min((1 - share) * ratios[t] * factors[t] + share, _RATIO_RANGE)
