"""Running the recursion again over stored items, and reading its result at any point.

Predictive recursion is known everywhere, and not only at the particles. Given the constants D_i,

    Δ(u) = p_n(u) / p_0(u) = Π_i (1 - w_i + w_i · k(X_i | u) / D_i),

which is what lets a new particle be weighted without bias.
"""

from dataclasses import dataclass, replace

import numpy as np

from prstream.data.rows import Rows
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.numerics.arrays import (
    Floats,
    aligned_copy,
    aligned_empty,
    block_length,
    blocks,
    portions,
)
from prstream.numerics.compiled import exp, jit
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

# Δ and k/D are held within these, so that their product cannot overflow.
_RATIO_RANGE = 1e200
_LARGEST_LOG_GAIN = 200.0


@dataclass(frozen=True)
class Window:
    """The items that a replay covers, and how many steps came before them."""

    items: Rows
    earlier_steps: int

    def replay(
        self, particle_set: ParticleSet, wanted: Wanted = NOTHING_MORE
    ) -> tuple[Estimate, Scores]:
        start = replace(Estimate.initial(particle_set), steps=self.earlier_steps)
        scores = Scores.blank(len(self.items), wanted)
        return start.after(self.items, scores), scores


class DensityRatio:
    """Δ as a function of z, with the constants D_i that a replay on one particle set found."""

    def __init__(self, particle_set: ParticleSet, window: Window, log_constants: Floats) -> None:
        self._particle_set = particle_set
        self._rows = particle_set.measurement.rows(window.items)
        self._log_constants = log_constants
        self._schedule = particle_set.kernel.spec.weights
        steps = window.earlier_steps + np.arange(1.0, len(self._rows) + 1)
        self._weights = self._schedule.of_steps(steps)

    def log_at(self, z: Floats) -> Floats:
        parts = portions(z.shape[1], len(z))
        return np.concatenate([np.empty(0), *(self._log_at(z[:, part]) for part in parts)])

    def _log_at(self, z: Floats) -> Floats:
        components, count = self._particle_set.components_at(z), z.shape[1]
        ratios = aligned_copy(np.ones(count))
        scratch = aligned_empty(min(block_length(count), len(self._rows)), count)
        for block in blocks(len(self._rows), count):
            log_kernel = scratch[: block.stop - block.start]
            components.log_density(self._rows[block], log_kernel)
            constants, weights = self._log_constants[block], self._weights[block]
            _multiply(log_kernel, constants, weights, self._schedule.refresh, ratios)
        return np.log(ratios)


@jit
def _multiply(
    log_kernel: Floats, log_constants: Floats, weights: Floats, refresh: float, ratios: Floats
) -> None:
    for i in range(len(log_kernel)):
        row, constant, weight = log_kernel[i], log_constants[i], weights[i]
        returned = max(refresh * weight, 1 / _RATIO_RANGE)
        for t in range(len(ratios)):
            factor = 1 - weight + weight * exp(min(row[t] - constant, _LARGEST_LOG_GAIN))
            ratios[t] = min((1 - returned) * ratios[t] * factor + returned, _RATIO_RANGE)
