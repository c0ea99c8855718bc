"""Predictive recursion on particles: Algorithm 1 of Dixit and Martin (2022).

The paper keeps a weight Δ_t for each of T particles; `masses` is Δ_t / T. For observation i:

    1.  D_i = Σ_t k(X_i | U_t) · mass_t
    2.  mass_t ← mass_t · (1 - w_i + w_i · k(X_i | U_t) / D_i)

Its update of the density p_i(U_t) is not needed, since that is p_0(U_t) · Δ_t.
tests/support/oracle.py has the algorithm as printed, and is the test of this one. They differ thus:

- Every Δ_t there starts at 1. Here the initial masses are unequal wherever the particles were not
  drawn from P_0 itself: with "auto" tails, on a weighted grid, and after a rebalance.
- With `refresh`, some mass returns to the initial masses after each step.
- With `average`, answers come from a running average of the masses. The recursion does not use it.
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import (
    effective_size,
    exponentiate,
    inline,
    jit,
    maximum,
    square_of_share,
    tight,
)
from prstream.numerics.lanes import LANES, at_least, load, no_sums, plus, store, total

# A mass of zero could never recover, and denormal numbers are slow.
LEAST_MASS = 1e-250
# Of a step whose weight is not the schedule's own.
LARGEST_WEIGHT = 0.9
# This keeps the coverage clear of denormal numbers too, and does not change it.
_LEAST_RATIO = 1e-50

# For each row: its log density under the reported masses; log D_i; the effective sample size
# after its step; and that of its posterior, which is how many particles explain it.
RESULTS = ("log_predictive", "log_constant", "ess", "coverage")


@jit
def steps_after(
    steps: float, count: int, scale: float, offset: float, exponent: float, floor: float
) -> tuple[Floats, Floats]:
    """The next steps' weights w_i, as `Weights.of_steps` has them, and the running average's."""
    weights, averaging = np.empty(count), np.empty(count)
    for i in range(count):
        step = steps + (i + 1)
        weights[i] = max(scale * (step + offset) ** -exponent, floor)
        averaging[i] = 3 / (step + 2)
    return weights, averaging


@tight
def recurse(
    log_kernel: Floats,
    weights: Floats,
    refresh: float,
    averaging: Floats,
    initial: Floats,
    masses: Floats,
    averaged: Floats,
    results: tuple[Floats, ...],
    at: int,
    before: Floats,
) -> int:
    """Take one step for each row, in place. Return the first row of zero probability, or -1.

    Args:
        log_kernel: (rows, particles) log k(X_i | U_t); left as k divided by its row's maximum.
        weights: (rows,) w_i.
        refresh: after step i, a share refresh · w_i of the mass returns to `initial`.
        averaging: (rows,) the running average's steps.
        initial: (particles,) the masses before any data.
        masses: (particles,) updated.
        averaged: (particles,) the running average of `masses`, updated; or empty.
        results: the columns named in RESULTS, to be filled in.
        at: the first row's place in them.
        before: (rows, particles) filled with the masses that scored each row, unless empty.
    """
    for i in range(len(log_kernel)):
        kernel, weight = log_kernel[i], weights[i]

        # Step 1. Only k / D matters, so k is scaled to a maximum of 1 and cannot all underflow.
        peak = maximum(kernel)
        if peak == -np.inf:
            return i
        normaliser = exponentiate(kernel, peak, masses)

        inverse, returned = 1 / normaliser, refresh * weight
        scored_by = before[i] if len(before) else masses[:0]
        density = squares = posterior_squares = no_sums()
        for t in range(0, len(masses), LANES):
            k, mass = load(kernel, t, 0.0), load(masses, t, 0.0)
            reported = load(averaged, t, 0.0) if len(averaged) else mass
            if len(scored_by):
                store(scored_by, t, reported)
            ratio = k * inverse
            posterior = mass * at_least(ratio, _LEAST_RATIO)
            posterior_squares = plus(posterior_squares, square_of_share(posterior))

            # Step 2.
            mass = at_least(mass * (1 - weight + weight * ratio), LEAST_MASS)

            # Not in the paper.
            if refresh:
                mass = _toward(mass, load(initial, t, 0.0), returned)
            if len(averaged):
                density = plus(density, reported * k)
                store(averaged, t, _toward(reported, mass, averaging[i]))

            store(masses, t, mass)
            squares = plus(squares, square_of_share(mass))

        results[0][at + i] = peak + math.log(total(density) if len(averaged) else normaliser)
        results[1][at + i] = peak + math.log(normaliser)
        results[2][at + i] = effective_size(masses) if len(masses) % LANES else 1 / total(squares)
        results[3][at + i] = 1 / total(posterior_squares)
    return -1


@inline
def _toward(mass: float, target: float, share: float) -> float:
    return at_least((1 - share) * mass + share * target, LEAST_MASS)


@jit
def move_toward(masses: Floats, target: Floats, share: float) -> None:
    for t in range(len(masses)):
        masses[t] = _toward(masses[t], target[t], share)
