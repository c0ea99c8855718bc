"""The compiled steps of `state_space`.

    level ← β · f(level) + σ · N(0, 1),    x = level + ν · √λ · N(0, 1),    λ ~ IG(df/2, df/2)

Given λ, the level's update is Kalman's. λ is integrated out of each weight, on an even grid in
log λ that reaches as far as the item needs. The slides draw it from its prior, and no such draw
explains a gross outlier.

With a linear f and nothing to learn, the level stays integrated out. Otherwise it is drawn, and

    β | σ ~ N(b, σ²/B),    σ² ~ IG(a + steps/2, squares/2),    ν² ~ IG(a + values/2, squares/2)

where b, B and the squares are those of a regression of each level on f of the one before.
"""

import math
from typing import NamedTuple

import numpy as np

from prstream.methods.essential.particles import draw_rows
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit, log, normal_tail, tight
from prstream.numerics.draws import gammas, keyed, normals
from prstream.numerics.lanes import LANES, at_most, load, store

# The table's rows. MEAN and VARIANCE are the level's, and LEVEL is a draw from them. MISSES counts
# a run of them, with their sign, and JUMP is the variance that such a run adds to the next step.
LEVEL, MEAN, VARIANCE, BETA, BETA_PRECISION, STATE_VARIANCE, NOISE_VARIANCE = range(7)
STATE_SQUARES, NOISE_SQUARES, MISSES, JUMP = range(7, 11)
ROWS = 11

SHAPE = 1.0  # a, in both priors. Stored models depend on it
FARTHEST, LEAST_VARIANCE = 1e60, 1e-60

# Heavy tails take a jump for a run of outliers, and no particle would ever reach the new level.
# So after this many misses on one side, each by this many sds, the level may go as far as the last.
_MISSES_IN_A_JUMP, _MISS = 5, 4.0
_TILE = 128


class Form(NamedTuple):
    """What the spec and the scales fix, as compiled code reads it."""

    saturation: float  # f(s) = s / (1 + (saturation · s)²)
    is_drawn: bool  # the level, which otherwise is integrated out
    learns_state: bool
    learns_noise: bool
    least_noise: float  # as a variance, which rounding sets
    df: float  # 0 for normal noise
    # The grid: log λ is `spacing` times each whole number from `first` to `last`, or beyond.
    spacing: float
    first: int
    last: int
    log_total: float  # which normalises the grid's masses


@jit
def _feature(level: float, saturation: float) -> float:
    return level / (1 + min(abs(saturation * level), 1e150) ** 2)


@jit
def ahead(table: Floats, form: Form) -> Floats:
    """(2, particles) the next level's mean and variance."""
    count, doubt = table.shape[1], 0.0 if form.is_drawn else 1.0
    found = np.empty((2, count))
    for t in range(count):
        feature, beta = _feature(table[LEVEL, t], form.saturation), table[BETA, t]
        variance = table[STATE_VARIANCE, t] * (1 + feature**2 / table[BETA_PRECISION, t])
        variance += doubt * beta**2 * table[VARIANCE, t] + table[JUMP, t]
        found[0, t] = min(max(beta * feature, -FARTHEST), FARTHEST)
        found[1, t] = min(variance, FARTHEST**2)
    return found


@jit
def grid(form: Form, x: float, means: Floats, noises: Floats) -> tuple[Floats, Floats]:
    """Values of λ, and their log probabilities, as far as matters for this x."""
    if not form.df:
        return np.ones(1), np.zeros(1)
    farthest = 0.0
    for t in range(len(means)):
        farthest = max(farthest, (x - means[t]) ** 2 / noises[t])
    beyond = int(math.log(1 + farthest / form.df) / form.spacing)
    logs = np.arange(form.first, form.last + beyond + 1) * form.spacing
    return np.exp(logs), -form.df / 2 * (logs + np.exp(-logs) - 1) - form.log_total


@jit
def weigh(table: Floats, form: Form, x: float, log_unit: float, key: int) -> Floats:
    """(4, particles) log p(x), a draw of λ given x, and the next level's moments before x."""
    count = table.shape[1]
    notes, prior, noises = np.zeros((4, count)), ahead(table, form), table[NOISE_VARIANCE]
    for t in range(count):
        notes[2, t], notes[3, t] = prior[0, t], prior[1, t]
    if math.isnan(x):
        return notes
    stretches, log_masses = grid(form, x, prior[0], noises)
    terms = np.empty((len(stretches), _TILE))
    log_masses -= math.log(2 * math.pi) / 2 + log_unit
    for start in range(0, count, _TILE):
        tile = slice(start, start + _TILE)
        mean, spread, noise, drawn = prior[0][tile], prior[1][tile], noises[tile], notes[1][tile]
        _fill(x, mean, spread, noise, stretches, log_masses, terms)
        draw_rows(terms, key, start, notes[0][tile], drawn)
        for t in range(len(drawn)):
            drawn[t] = stretches[int(drawn[t])]
    return notes


@tight
def _fill(
    x: float,
    means: Floats,
    spreads: Floats,
    noises: Floats,
    stretches: Floats,
    log_masses: Floats,
    terms: Floats,
) -> None:
    for k in range(len(terms)):
        for t in range(0, len(means), LANES):
            variance = load(spreads, t, 1.0) + at_most(stretches[k] * load(noises, t, 1.0), 1e300)
            error = x - load(means, t, 0.0)
            store(terms[k], t, log_masses[k] - (log(variance) + error * error / variance) * 0.5)


@jit
def tails(table: Floats, form: Form, x: float, weights: Floats) -> tuple[float, float]:
    """P(X ≤ x) and P(X > x) for the next observation."""
    prior, noises = ahead(table, form), table[NOISE_VARIANCE]
    (stretches, log_masses), beyond = grid(form, x, prior[0], noises), np.zeros(len(weights))
    for k in range(len(stretches)):
        stretch, mass = stretches[k], math.exp(log_masses[k])
        for t in range(len(beyond)):
            sd = math.sqrt(prior[1, t] + stretch * noises[t])
            beyond[t] += mass * normal_tail((x - prior[0, t]) / sd)
    below = above = 0.0
    for t in range(len(beyond)):
        below += weights[t] * (beyond[t] if x < prior[0, t] else 1 - beyond[t])
        above += weights[t] * (1 - beyond[t] if x < prior[0, t] else beyond[t])
    return min(below, 1.0), min(above, 1.0)


@jit
def propagate(
    table: Floats, form: Form, x: float, notes: Floats, steps: int, values: int, key: int
) -> None:
    """`steps` and `values` count the items, and those that are no gap, with this one."""
    count, is_gap = table.shape[1], math.isnan(x)
    stretches, means, spreads = notes[1], notes[2], notes[3]
    mean, variance, noise = table[MEAN], table[VARIANCE], table[NOISE_VARIANCE]
    for t in range(count):
        own = min(stretches[t] * noise[t], 1e300)
        gain = spreads[t] / (spreads[t] + own)
        mean[t] = means[t] if is_gap else means[t] + gain * (x - means[t])
        variance[t] = spreads[t] if is_gap else gain * own

    level = mean.copy()
    if form.is_drawn:
        shocks = normals(key, count)
        for t in range(count):
            level[t] = min(max(level[t] + math.sqrt(variance[t]) * shocks[t], -FARTHEST), FARTHEST)
        _regress(table, form.saturation, level)
        squares = table[NOISE_SQUARES]
        for t in range(0 if is_gap else count):
            squares[t] += (x - level[t]) ** 2 / stretches[t]
    for t in range(count):
        table[LEVEL, t], table[JUMP, t] = level[t], 0.0
    if form.df and not is_gap:
        _count_misses(table, x, means, spreads)
    draw_variances(table, form, steps, values, keyed(key, -1))


@jit
def _regress(table: Floats, saturation: float, level: Floats) -> None:
    """Recursive least squares. A jump counts as a step of the usual size."""
    beta, precision, squares = table[BETA], table[BETA_PRECISION], table[STATE_SQUARES]
    before, jump, usual = table[LEVEL], table[JUMP], table[STATE_VARIANCE]
    for t in range(len(level)):
        feature = 0.0 if jump[t] else _feature(before[t], saturation)
        error, new = level[t] - beta[t] * feature, precision[t] + feature**2
        squares[t] += usual[t] if jump[t] else error**2 * (precision[t] / new)
        beta[t] = min(max(beta[t] + feature * error / new, -FARTHEST), FARTHEST)
        precision[t] = new


@jit
def _count_misses(table: Floats, x: float, means: Floats, spreads: Floats) -> None:
    misses, jump, noise = table[MISSES], table[JUMP], table[NOISE_VARIANCE]
    for t in range(len(misses)):
        error = x - means[t]
        side, is_miss = math.copysign(1, error), error**2 > _MISS**2 * (spreads[t] + noise[t])
        run = max(side * misses[t], 0) + 1 if is_miss else 0.0
        misses[t], jump[t] = side * run, error**2 if run >= _MISSES_IN_A_JUMP else 0.0


@jit
def draw_variances(table: Floats, form: Form, steps: int, values: int, key: int) -> None:
    if form.learns_state:
        _draw(table[STATE_SQUARES], steps, keyed(key, 0), LEAST_VARIANCE, table[STATE_VARIANCE])
    if form.learns_noise:
        _draw(table[NOISE_SQUARES], values, keyed(key, 1), form.least_noise, table[NOISE_VARIANCE])


@jit
def _draw(squares: Floats, count: int, key: int, least: float, variances: Floats) -> None:
    drawn = gammas(key, SHAPE + count / 2, len(squares))
    for t in range(len(squares)):
        variances[t] = min(max(squares[t] / (2 * drawn[t]), least), FARTHEST**2)
