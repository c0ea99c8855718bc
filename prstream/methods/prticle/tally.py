"""The recursion for a histogram or a frequency table, at a cost that its counts do not change.

Its observations, in random order, would each move the masses toward one bin's posterior. A run of
them moves the masses, on average, toward the bins' posteriors in proportion to their shares s_b:

    D_b = Σ_t k_b(U_t) · mass_t,    mass_t ← mass_t · (1 - w + w · Σ_b s_b · k_b(U_t) / D_b),

where k_b is the kernel's probability of bin b, and w is the sum of the run's weights. So a tally is
cut into a few runs, and takes one such step for each.
"""

import math
from typing import NamedTuple

import numpy as np

from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.methods.prticle.recursion import LARGEST_WEIGHT, LEAST_MASS, move_toward
from prstream.numerics.arrays import Floats, aligned_empty, blocks
from prstream.numerics.compiled import dot, jit
from prstream.spec.schema import Weights

# A tally takes steps in proportion to its share of what the model knows.
_FEWEST_STEPS, _MOST_STEPS = 16, 512


class Steps(NamedTuple):
    weights: Floats
    returned: Floats  # after each, the share of the mass that returns to the initial masses
    averaging: Floats  # and how far the running average moves

    @classmethod
    def for_tally(cls, schedule: Weights, earlier: float, total: float) -> "Steps":
        """For `total` observations that follow so many `earlier` ones."""
        remembered = min(earlier, 1 / schedule.floor) if schedule.floor else earlier
        wanted = max(_MOST_STEPS * total / (remembered + total), _FEWEST_STEPS)
        count = math.ceil(min(wanted, total))
        length = total / count
        starts = earlier + length * np.arange(count)
        weights = np.minimum(length * schedule.of_steps(starts + (length + 1) / 2), LARGEST_WEIGHT)
        # The product of 1 - 3/(i + 2) over a run telescopes.
        kept = np.prod([(starts + j) / (starts + length + j) for j in range(3)], axis=0)
        return cls(weights, schedule.refresh * weights, 1 - kept)


class Gains(NamedTuple):
    """What a tally's steps did: step m multiplied a mass by 1 - w_m + Σ_b of_bins[m, b] · k_b."""

    steps: Steps
    peaks: Floats  # (bins,) the logs of what the k_b were divided by
    of_bins: Floats


def log_kernel_of(components: Components, rows: Rows, particles: int) -> Floats:
    """(bins, particles) log k_b."""
    log_kernel = aligned_empty(len(rows), particles)
    for block in blocks(len(rows), particles):
        components.log_likelihood(rows[block], log_kernel[block])
    return log_kernel


@jit
def recurse_on_bins(
    kernel: Floats,
    shares: Floats,
    weights: Floats,
    returned: Floats,
    averaging: Floats,
    initial: Floats,
    masses: Floats,
    averaged: Floats,
) -> Floats:
    """Take the steps in place, from (bins, particles) k_b. Return `Gains.of_bins`."""
    gains, factors = np.empty((len(weights), len(kernel))), np.empty(len(masses))
    for m in range(len(weights)):
        for b in range(len(kernel)):
            gains[m, b] = weights[m] * shares[b] / dot(kernel[b], masses)
        fill_factors(kernel, weights[m], gains[m], factors)
        for t in range(len(masses)):
            masses[t] = max(masses[t] * factors[t], LEAST_MASS)
        if returned[m]:
            move_toward(masses, initial, returned[m])
        if len(averaged):
            move_toward(averaged, masses, averaging[m])
    return gains


@jit
def fill_factors(kernel: Floats, weight: float, gains: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = 1 - weight
    for b in range(len(kernel)):
        gain, row = gains[b], kernel[b]
        for t in range(len(out)):
            out[t] += gain * row[t]
