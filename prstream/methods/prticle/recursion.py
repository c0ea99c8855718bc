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

Schedule = tuple[float, float, float, float, float]  # scale, offset, exponent, floor and refresh
Results = tuple[float, float, float, float]


@tight
def step(
    kernel: Floats,
    number: float,
    schedule: Schedule,
    multiplier: float,
    initial: Floats,
    masses: Floats,
    averaged: Floats,
    new_masses: Floats,
    new_averaged: Floats,
) -> Results:
    """One observation. Its results are NaN, and nothing is written, if it has zero probability.

    Args:
        kernel: log k(X_i | U_t); left as k divided by its maximum.
        number: i, from which the schedule gives w_i as `Weights.of_steps` does.
        schedule: after the step, a share refresh · w_i of the mass returns to `initial`.
        multiplier: of w_i, in a bootstrap; or else NaN.
        initial: the masses before any data.
        masses: before the step.
        averaged: their running average, or empty.
        new_masses: filled in. It may be `masses`.
        new_averaged: likewise.
    """
    scale, offset, exponent, floor, refresh = schedule
    weight = max(scale * (number + offset) ** -exponent, floor)
    if not math.isnan(multiplier):
        weight = min(weight * multiplier, LARGEST_WEIGHT)

    # Step 1. Only k / D matters, so k is scaled to a maximum of 1 and cannot all underflow.
    peak = maximum(kernel)
    if peak == -np.inf:
        return np.nan, np.nan, np.nan, np.nan
    normaliser = exponentiate(kernel, peak, masses)

    inverse, returned, averaging = 1 / normaliser, refresh * weight, 3 / (number + 2)
    density = squares = posterior_squares = no_sums()
    for t in range(0, len(masses), LANES):
        k, mass = load(kernel, t, 0.0), load(masses, t, 0.0)
        ratio = k * inverse
        posterior = mass * at_least(ratio, _LEAST_RATIO)
        posterior_squares = plus(posterior_squares, square_of_share(posterior))

        # Step 2.
        mass = at_least(mass * (1 - weight + weight * ratio), LEAST_MASS)

        # Not in the paper.
        if refresh:
            mass = _toward(mass, load(initial, t, 0.0), returned)
        if len(averaged):
            reported = load(averaged, t, 0.0)
            density = plus(density, reported * k)
            store(new_averaged, t, _toward(reported, mass, averaging))

        store(new_masses, t, mass)
        squares = plus(squares, square_of_share(mass))

    return (
        peak + math.log(total(density) if len(averaged) else normaliser),
        peak + math.log(normaliser),
        effective_size(new_masses) if len(masses) % LANES else 1 / total(squares),
        1 / total(posterior_squares),
    )


@tight
def recurse(
    log_kernel: Floats,
    steps: float,
    schedule: Schedule,
    multipliers: Floats,
    initial: Floats,
    masses: Floats,
    averaged: Floats,
    results: tuple[Floats, ...],
    at: int,
    before: Floats,
) -> int:
    """Take a step for each row, in place. Return the first row of zero probability, or -1.

    `results` are the columns named in RESULTS, and `at` is the first row's place in them.
    Unless it is empty, `before` is filled with the masses that scored each row.
    """
    reported = averaged if len(averaged) else masses
    for i in range(len(log_kernel)):
        for t in range(0, len(masses) if len(before) else 0, LANES):
            store(before[i], t, load(reported, t, 0.0))
        number, times = steps + (i + 1), multipliers[i] if len(multipliers) else np.nan
        found = step(
            log_kernel[i], number, schedule, times, initial, masses, averaged, masses, averaged
        )
        if math.isnan(found[2]):
            return i
        for j in range(len(found)):
            results[j][at + i] = found[j]
    return -1


@inline
def _toward(mass: float, target: float, share: float) -> float:
    return at_least((1 - share) * mass + share * target, LEAST_MASS)


@jit
def move_toward(masses: Floats, target: Floats, share: float) -> None:
    for t in range(len(masses)):
        masses[t] = _toward(masses[t], target[t], share)
