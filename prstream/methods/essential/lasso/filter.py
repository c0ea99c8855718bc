"""The compiled steps of `lasso`.

With u = 1/τ and τ² ~ IG(a, b), the θ that a particle has drawn leave

    log p(log u) = (2a + n) · log u - Q · u² - S · u + constant,

where Q = b + Σθ²/2 under the normal prior, and S = Σ|θ| under Laplace's. Q and S are the whole
essential state. The slides also draw τ, and a variance for each θ. Here the first is integrated out
on an even grid in log u, and the second in closed form, so a large signal gets its true density.

Given u and x, θ is a normal that is cut off at 0 on each side of it: the two *halves*.
"""

import math
from typing import NamedTuple

import numpy as np

from prstream.methods.essential.particles import draw_rows
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit, normal_tail, scaled_normal_tail
from prstream.numerics.draws import keyed, positive_normal, uniform

SQUARES, SIZES = range(2)  # the table's rows: Q and S

_NATS = 20.0  # the grid leaves out what is this much less likely than a mode
_WORTH_PRUNING = 200  # nodes
_TILE = 128
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2


class Form(NamedTuple):
    is_laplace: bool
    power: float  # 2a + n; or 0 if τ is fixed, at 1


@jit
def _log_scaled_cdf(z: float) -> float:
    """log Φ(z) + z²/2, for z ≤ 0."""
    return math.log(scaled_normal_tail(-z)) if z > -1e8 else -math.log(-z) - _LOG_ROOT_2_PI


@jit
def _log_cdf(z: float) -> float:
    return math.log1p(-normal_tail(z)) if z > 0 else _log_scaled_cdf(z) - z * z / 2


@jit
def half(is_laplace: bool, x: float, se: float, u: float) -> tuple[float, float, float]:
    """log p(x, θ > 0 | u); and z and sd, where θ is then sd times N(z, 1), cut off at 0."""
    if not is_laplace:
        whole = math.hypot(se, 1 / u)
        z = x / se / (u * whole)
        log_density = -((x / whole) ** 2) / 2 - math.log(whole) - _LOG_ROOT_2_PI
        return log_density + _log_cdf(z), z, se / (u * whole)
    z = x / se - se * u
    rest = (
        (se * se * u / 2 - x) * u + _log_cdf(z) if z > 0 else _log_scaled_cdf(z) - (x / se) ** 2 / 2
    )
    return math.log(u / 2) + rest, z, se


@jit
def log_densities(is_laplace: bool, x: float, se: float, inverses: Floats) -> Floats:
    found = np.empty(len(inverses))
    for k, u in enumerate(inverses):
        found[k] = np.logaddexp(half(is_laplace, x, se, u)[0], half(is_laplace, -x, se, u)[0])
    return found


@jit
def _log_mode(power: float, squares: float, sizes: float) -> float:
    return math.log(2 * power / (sizes + math.hypot(sizes, math.sqrt(8 * squares * power))))


@jit
def grid(table: Floats, form: Form, x: float, se: float, fineness: float) -> Floats:
    """Values of u that cover every particle's posterior, before this x and after it."""
    power = form.power
    if not power:
        return np.ones(1)
    least, most = (
        (table[SQUARES].min(), table[SIZES].min()),
        (table[SQUARES].max(), table[SIZES].max()),
    )
    added = (0.0, abs(x)) if form.is_laplace else (x * x / 2, 0.0)
    fall, spacing = _NATS / power, min(0.63 / math.sqrt(power), 0.3) / fineness
    top = _log_mode(power, *least) + math.log(1 + fall + math.sqrt(2 * fall))
    bottom = _log_mode(power, most[0] + added[0], most[1] + added[1]) - fall - math.sqrt(2 * fall)
    logs = (
        np.arange(math.floor(max(bottom, -160) / spacing), math.ceil(top / spacing) + 1) * spacing
    )
    inverses: Floats = np.exp(logs)
    if len(logs) < _WORTH_PRUNING * fineness:
        return inverses
    # After a huge x, what lies between the old posterior and the new does not matter.
    is_kept, gains = np.zeros(len(logs), np.bool_), log_densities(form.is_laplace, x, se, inverses)
    for times in (0, 1):
        first, last = len(logs), 0
        for squares, sizes in (least, most):
            terms = power * logs - (squares * inverses + sizes) * inverses + times * gains
            near = np.flatnonzero(terms >= terms.max() - _NATS)
            first, last = min(first, near[0]), max(last, near[-1])
        is_kept[first : last + 1] = True
    return inverses[is_kept]


@jit
def _fill(table: Floats, start: int, inverses: Floats, own: Floats, terms: Floats) -> None:
    squares, sizes = table[SQUARES][start : start + _TILE], table[SIZES][start : start + _TILE]
    for k in range(len(inverses)):
        u, row, constant = inverses[k], terms[k], own[k]
        for t in range(len(sizes)):
            row[t] = constant - (squares[t] * u + sizes[t]) * u


@jit
def weigh(table: Floats, form: Form, x: float, se: float, log_unit: float, key: int) -> Floats:
    """(3, particles) log p(x); and a draw of u given x, as its place in the grid and its value."""
    inverses, notes = grid(table, form, x, se, 1.0), np.empty((3, table.shape[1]))
    powers, gains = form.power * np.log(inverses), log_densities(form.is_laplace, x, se, inverses)
    terms, totals, peak = np.empty((len(inverses), _TILE)), np.empty(_TILE), gains.max()
    with_x = powers + (gains - peak)
    for start in range(0, table.shape[1], _TILE):
        found, drawn = notes[0][start : start + _TILE], notes[1][start : start + _TILE]
        _fill(table, start, inverses, powers, terms)
        draw_rows(terms, key, start, totals, drawn)
        _fill(table, start, inverses, with_x, terms)
        draw_rows(terms, key, start, found, drawn)
        for t in range(len(found)):
            found[t] += peak - log_unit - totals[t]
            notes[2, start + t] = inverses[int(drawn[t])]
    return notes


@jit
def log_masses(table: Floats, form: Form, inverses: Floats, weights: Floats) -> Floats:
    """The posterior of u on a grid, over all particles."""
    powers, terms = form.power * np.log(inverses), np.empty((len(inverses), _TILE))
    found, totals, rows = np.full(len(inverses), -np.inf), np.empty(_TILE), np.empty(_TILE)
    for start in range(0, len(weights), _TILE):
        size = min(_TILE, len(weights) - start)
        _fill(table, start, inverses, powers, terms)
        draw_rows(terms, 0, start, totals, rows[:size])
        _fill(table, start, inverses, powers, terms)
        shifts = np.log(weights[start : start + size]) - totals[:size]
        for k in range(len(found)):
            own = terms[k, :size] + shifts
            found[k] = np.logaddexp(found[k], own.max() + math.log(np.exp(own - own.max()).sum()))
    return found


@jit
def propagate(table: Floats, form: Form, x: float, se: float, notes: Floats, key: int) -> None:
    halves = np.zeros((int(notes[1].max()) + 1, 4))  # by place: P(θ > 0), each z, and the sd
    for t in range(table.shape[1]):
        k, u = int(notes[1, t]), notes[2, t]
        if not halves[k, 3]:
            above, below = half(form.is_laplace, x, se, u), half(form.is_laplace, -x, se, u)
            halves[k] = (
                1 / (1 + math.exp(min(below[0] - above[0], 700))),
                above[1],
                below[1],
                above[2],
            )
        z = halves[k, 1] if uniform(key, 2 * t) < halves[k, 0] else halves[k, 2]
        size = halves[k, 3] * positive_normal(keyed(key, 2 * t + 1), z)
        table[SIZES if form.is_laplace else SQUARES, t] += size if form.is_laplace else size**2 / 2


@jit
def beyond(halves: Floats, size: float) -> float:
    """The probability of exceeding a size, for halves with the columns: mass, z, sd."""
    total = 0.0
    for mass, z, sd in halves:
        step = size / sd
        if z > 0:
            total += mass * math.exp(_log_cdf(z - step) - _log_cdf(z))
        else:
            ratio = _log_scaled_cdf(z - step) - _log_scaled_cdf(z)
            total += mass * math.exp(ratio + (z - step / 2) * step)
    return total


@jit
def exceeded(halves: Floats, chance: float) -> float:
    """The inverse of `beyond`."""
    low = high = 0.0
    for _, z, sd in halves:
        high = max(high, sd * (z + 10 if z > -2 else -20 / z))
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if beyond(halves, middle) > chance else (low, middle)
    return (low + high) / 2


@jit
def halves_of(is_laplace: bool, x: float, se: float, inverses: Floats, logs: Floats) -> Floats:
    """(2, nodes, 5) for θ above 0 and below: its mass, z and sd, and |θ|'s mean and variance."""
    found = np.empty((2, len(inverses), 5))
    for side in range(2):
        for k, u in enumerate(inverses):
            log_density, z, sd = half(is_laplace, -x if side else x, se, u)
            mean, variance = -1 / z + 2 / z**3, 1 / z**2 - 6 / z**4  # where the exact ones cancel
            if z > -50:
                ratio = math.exp(-z * z / 2 - _log_cdf(z) - _LOG_ROOT_2_PI)
                mean, variance = z + ratio, 1 - ratio * (z + ratio)
            found[side, k] = logs[k] + log_density, z, sd, sd * mean, sd * sd * variance
    masses = np.exp(found[:, :, 0] - found[:, :, 0].max())
    found[:, :, 0] = masses / masses.sum()
    return found


@jit
def upper_tail(is_laplace: bool, x: float, se: float, inverses: Floats, logs: Floats) -> float:
    """P(X > x) for the next observation, where x ≥ 0."""
    total = 0.0
    for k, u in enumerate(inverses):
        own = normal_tail(x / (se if is_laplace else math.hypot(se, 1 / u)))
        if is_laplace:
            own += (math.exp(half(True, x, se, u)[0]) - math.exp(half(True, -x, se, u)[0])) / u
        total += math.exp(logs[k]) * own
    return total
