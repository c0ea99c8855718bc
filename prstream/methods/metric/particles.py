"""Predictive recursion on the baseline's errors.

A particle is a normal density: at one of a few centres, shifted by a bias, with an sd that is a
multiple of one of a few scales. Centres and scales move with the stream, so the particles are
fixed, and never need rebalancing.
"""

import math

import numpy as np

from prstream.methods.metric.averages import LEAST
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import dot, exp, inline, jit, normal_cdf
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

MODES = 4
# The centres: the baseline, a level, the last value, each season's guess, and the commonest values.
BASELINE, LEVEL, LAST_VALUE, SEASON = range(4)
MODE = SEASON + MOST_SEASONS
CENTRES = MODE + MODES
# The scales: the error expected now, its slow and fast means, the stream's own spread, its
# rounding step, and the width of each common value.
EXPECTED, SLOW, FAST, SPREAD, GRAIN, WIDTH = range(6)
SCALES = WIDTH + MODES


def _table() -> Floats:
    """Columns of centre, scale, bias, multiple and initial mass."""
    body = ((0.2, 1), (0.35, 1), (0.6, 2), (0.9, 2), (1.3, 2), (1.9, 1), (3, 1))
    rows: list[tuple[float, ...]] = [
        (BASELINE, EXPECTED, bias, multiple, mass * (1 if bias else 4))
        for multiple, mass in body
        for bias in (-0.7, 0, 0.7)
    ]
    rows += [
        (BASELINE, scale, 0, each, 1) for scale in (SLOW, FAST) for each in (0.3, 0.7, 1.3, 2.5)
    ]
    rows += [(BASELINE, EXPECTED, bias, abs(bias) / 2, 0.3) for bias in (-4, -2, 2, 4)]
    rows += [(BASELINE, EXPECTED, 0, each, 0.1) for each in (0.01, 0.07)]
    far = ((6, 0.4), (12, 0.15), (30, 0.05), (100, 0.01), (1e3, 2e-3), (1e5, 1e-4), (1e9, 1e-6))
    rows += [(BASELINE, SLOW, 0, multiple, mass) for multiple, mass in far]
    rows += [(BASELINE, EXPECTED, 0, 6, 0.3)]
    rows += [(LEVEL, SPREAD, 0, multiple, 0.03) for multiple in (1, 3)]
    rows += [(BASELINE, GRAIN, 0, multiple, 0.1) for multiple in (0.4, 1, 3)]
    for centre in (LEVEL, *range(SEASON, MODE)):
        rows += [(centre, EXPECTED, 0, multiple, 0.3) for multiple in (0.03, 0.25, 1)]
    rows += [(LAST_VALUE, EXPECTED, 0, 1e-3, 0.1)]
    for mode in range(MODES):
        rows += [(MODE + mode, WIDTH + mode, 0, multiple, 0.1) for multiple in (0.3, 1.3)]
    table = np.array(rows, np.float64).T.copy()
    table[-1] /= table[-1].sum()
    return table


_TABLE = _table()
_CENTRE, _SCALE = _TABLE[:2].astype(np.int64)
_BIAS, _MULTIPLE, INITIAL = (column.copy() for column in _TABLE[2:])
COUNT = len(INITIAL)
_USUAL = int(np.flatnonzero((_MULTIPLE == 1.3) & (_BIAS == 0))[0])

# The weights, as a spec's `Weights` names them.
_EXPONENT, _OFFSET, _FLOOR, _REFRESH = 0.75, 10.0, 0.002, 0.05
_ROOT_TAU = math.sqrt(math.tau)
_TOLERANCE = 1e-10

# The particles for one slot, and once a value has been scored, their densities at it.
PLACED = layout(means=(np.float64, COUNT), sds=(np.float64, COUNT), kernel=(np.float64, COUNT))


@jit
def place(centres: Floats, scales: Floats, placed: Record) -> None:
    for index in range(COUNT):
        centre, scale = centres[_CENTRE[index]], scales[_SCALE[index]]
        placed.means[index] = centre + _BIAS[index] * scale
        placed.sds[index] = _MULTIPLE[index] * scale + LEAST * (1 + 1e-3 * abs(centre))


@inline
def usual_sd(placed: Record) -> float:
    return float(placed.sds[_USUAL])


@jit
def score(placed: Record, masses: Floats, value: float, grain: float) -> tuple[float, float, float]:
    """The log density, P(X ≤ value) and P(X ≥ value).

    A value that was rounded to a `grain` stands for the whole range that rounds to it.
    """
    means, sds, kernel = placed.means, placed.sds, placed.kernel
    below, above = np.empty(COUNT), np.empty(COUNT)
    for index in range(COUNT):
        z, half = (value - means[index]) / sds[index], 0.5 * grain / sds[index]
        # Both ends are taken in the nearer tail, where a difference keeps its digits.
        inner, outer = normal_cdf(half - abs(z)), normal_cdf(-half - abs(z))
        below[index], above[index] = (inner, 1 - outer) if z < 0 else (1 - outer, inner)
        point = exp(-0.5 * min(z * z, 1e4)) / (_ROOT_TAU * sds[index])
        kernel[index] = (inner - outer) / grain if half > 1e-4 else point
    density = dot(masses, kernel)
    log_density = (
        math.log(density) if density > 1e-280 else _log_density_afar(placed, masses, value)
    )
    return log_density, min(dot(masses, below), 1.0), min(dot(masses, above), 1.0)


@jit
def weigh(placed: Record, masses: Floats, value: float, grain: float) -> None:
    """The part of `score` that learning needs. It is quicker where rounding does not matter."""
    if grain > 0.1 * usual_sd(placed):
        score(placed, masses, value, grain)
        return
    means, sds, kernel = placed.means, placed.sds, placed.kernel
    for index in range(COUNT):
        inverse = 1 / (sds[index] + 0.4 * grain)
        z = (value - means[index]) * inverse
        kernel[index] = exp(-0.5 * min(z * z, 1200.0)) * inverse


@jit
def _log_density_afar(placed: Record, masses: Floats, value: float) -> float:
    """Where every density has underflowed, the widest particle is all that counts."""
    widest = 0
    for index in range(COUNT):
        placed.kernel[index] = 0.0
        widest = index if placed.sds[index] > placed.sds[widest] else widest
    placed.kernel[widest], sd = 1.0, placed.sds[widest]
    z = min(abs(value - placed.means[widest]) / sd, 1e100)
    return math.log(masses[widest] / (_ROOT_TAU * sd)) - z * z / 2


@inline
def _weight_of(step: float) -> float:
    return float(max((step + _OFFSET) ** -_EXPONENT, _FLOOR))


@jit
def update(masses: Floats, kernel: Floats, initial: Floats, weight: float, refresh: float) -> None:
    """One step of the recursion. A share of the mass then returns to where it began."""
    gain, back = weight / dot(masses, kernel), refresh * weight
    for index in range(len(masses)):
        masses[index] *= (1 - weight + gain * kernel[index]) * (1 - back)
        masses[index] += back * initial[index]


@jit
def learn(masses: Floats, placed: Record, step: float) -> None:
    """From the value that was last scored."""
    update(masses, placed.kernel, INITIAL, _weight_of(step), _REFRESH)


@jit
def quantile(placed: Record, masses: Floats, level: float, centre: float, scale: float) -> float:
    """By Newton's method on the log of the nearer tail, kept within a bracket."""
    side, wanted = (1.0, level) if level <= 0.5 else (-1.0, 1 - level)
    work = np.empty((4, COUNT))
    offsets, inverses, tails, densities = work[0], work[1], work[2], work[3]
    for index in range(COUNT):
        offsets[index] = side * (placed.means[index] - centre)
        inverses[index] = 1 / placed.sds[index]
    # In `side` times the distance from the centre, so that the tail is always the lower one.
    at, low, high, stride = 0.55 * scale * math.log(2 * wanted), -np.inf, np.inf, np.inf
    for _ in range(200):
        for index in range(COUNT):
            z = (at - offsets[index]) * inverses[index]
            tails[index], distance = normal_cdf(z), min(abs(z), 40.0)
            densities[index] = exp(-0.5 * distance * distance) * inverses[index]
        tail, density = dot(masses, tails), dot(masses, densities) / _ROOT_TAU
        low, high = (at, high) if tail < wanted else (low, at)
        move = math.log(wanted / (tail + 1e-300)) * tail / (density + 1e-300)
        if abs(tail / wanted - 1) < 3e-5 and abs(move) < 3e-5 * scale:
            return centre + side * (at + move)
        if high - low < _TOLERANCE * min(scale, 1.0) + 1e-15 * abs(at):
            break
        reach = 3 * (abs(at) + scale)
        if not (low < at + move < high and 0 < abs(move) < min(stride / 2, reach)):
            is_open = math.isinf(high - low)
            move = math.copysign(reach, wanted - tail) if is_open else (low + high) / 2 - at
        at, stride = at + move, np.inf if math.isinf(high - low) else 1.5 * abs(move)
    return centre + side * at
