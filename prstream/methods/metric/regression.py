"""Two ridge regressions on the same rows, one with a long memory and one with a short.

Each row is weighted by the inverse of its error, which fits the median and not the mean.
"""

import math

import numpy as np

from prstream.methods.metric.averages import LEAST, tamed, toward
from prstream.methods.metric.features import FEATURES, LAGS, QUICK, STEADY
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit, jit_sum
from prstream.numerics.records import Record, layout

_MEMORIES, _RIDGES = (2000.0, 250.0), (10.0, 20.0)
FITS = len(_MEMORIES)
_ROWS_BETWEEN_SOLVES = 12
_MOST_LEVERAGE = 10.0  # times the usual length of a row

# With no data, the baseline is the mean of two levels.
PRIOR = np.zeros(FEATURES)
PRIOR[[1 + LAGS + QUICK, 1 + LAGS + STEADY]] = 0.5

REGRESSION = layout(
    rows=np.float64,
    unsolved=np.float64,
    length=np.float64,  # of a usual row
    errors=(np.float64, FITS),
    weights=(np.float64, (FITS, FEATURES)),  # less the prior
    moments=(np.float64, (FITS, FEATURES)),
    gram=(np.float64, (FITS, FEATURES * (FEATURES + 1) // 2)),  # lower triangles, row by row
)


@jit_sum
def predict(regression: Record, fit: int, features: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += (PRIOR[index] + regression.weights[fit, index]) * features[index]
    return total


@jit
def learn(
    regression: Record, features: Floats, size: int, target: float, slack: float, is_passing: bool
) -> None:
    """A row that may prove to be passing is left out of the long fit."""
    regression.rows += 1
    regression.unsolved += 1
    rows, length, beyond_prior = regression.rows, 0.0, target
    for index in range(size):
        length += features[index] ** 2
        beyond_prior -= PRIOR[index] * features[index]
    length, usual = math.sqrt(length), regression.length + slack
    regression.length = toward(regression.length, tamed(length, usual, rows), 0.005, rows)
    # A wild feature would otherwise fix its weight for many times the memory.
    trust = min(_MOST_LEVERAGE * (regression.length + slack) / (length + LEAST), 1.0) ** 2
    for fit in range(int(is_passing), FITS):
        error = abs(target - predict(regression, fit, features, size))
        mean = regression.errors[fit]
        mean = regression.errors[fit] = toward(mean, tamed(error, mean + slack, rows), 0.005, rows)
        weight = trust / max(error, mean, 0.01 * slack)
        _add_row(regression.gram[fit], features, size, weight)
        for index in range(size):
            regression.moments[fit, index] += weight * features[index] * beyond_prior
    if regression.unsolved >= min(_ROWS_BETWEEN_SOLVES, 1 + rows / 16):
        for fit in range(int(is_passing), FITS):
            _solve(regression, fit, size)
        regression.unsolved = 0


@jit
def _add_row(gram: Floats, features: Floats, size: int, weight: float) -> None:
    for row in range(size):
        scaled, entries = weight * features[row], gram[_start_of(row) :]
        for column in range(row + 1):
            entries[column] += scaled * features[column]


@inline
def _start_of(row: int) -> int:
    return row * (row + 1) // 2


@jit_sum
def _solve(regression: Record, fit: int, size: int) -> None:
    """Age the sums, and solve by Cholesky's method."""
    gram, moments, weights = regression.gram[fit], regression.moments[fit], regression.weights[fit]
    kept = (1 - 1 / _MEMORIES[fit]) ** regression.unsolved
    for index in range(_start_of(size)):  # what has all but gone goes, since denormals are slow
        gram[index] = gram[index] * kept if abs(gram[index]) > 1e-100 else 0.0
    ridge, factor = _RIDGES[fit] * (regression.errors[fit] + LEAST), np.empty((size, size))
    for row in range(size):
        entries = gram[_start_of(row) :]
        moments[row] = moments[row] * kept if abs(moments[row]) > 1e-100 else 0.0
        for column in range(row + 1):
            rest = entries[column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = rest * factor[column, column]
            else:  # the diagonal holds inverses
                factor[row, row] = 1 / math.sqrt(max(rest, 0.0) + ridge + 1e-6 * abs(entries[row]))
        rest = moments[row]
        for inner in range(row):
            rest -= factor[row, inner] * weights[inner]
        weights[row] = rest * factor[row, row]
    for row in range(size - 1, -1, -1):
        weights[row] *= factor[row, row]
        for inner in range(row):
            weights[inner] -= factor[row, inner] * weights[row]


def forget(regression: Record, features: slice) -> None:
    """As if these features had always been zero."""
    rows, columns = np.tril_indices(FEATURES)
    is_forgotten = np.zeros(FEATURES, np.bool_)
    is_forgotten[features] = True
    regression["gram"][:, is_forgotten[rows] | is_forgotten[columns]] = 0
    regression["moments"][:, features] = regression["weights"][:, features] = 0


def restart_short_fit(regression: Record) -> None:
    """From the long one."""
    rows = max(regression["rows"], 1)
    long, short = (memory * -math.expm1(-rows / memory) for memory in _MEMORIES)
    shares = {"gram": short / long, "moments": short / long, "weights": 1, "errors": 1}
    for name, share in shares.items():
        regression[name][1] = share * regression[name][0]
