"""Particles whose location is linear in a row's regressors, as compiled code takes them."""

from typing import NamedTuple

import numpy as np

from prstream.data.rows import Rows
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, normal_tail, tight, tight_inline
from prstream.numerics.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    if_above,
    load,
    no_sums,
    plus,
    root,
    total,
)

FARTHEST = 1e150  # in scales; its square is finite


class Lines(NamedTuple):
    """Arrays over particles; `coefficients` has a row for each lag and then each covariate."""

    intercept: Floats
    coefficients: Floats
    variance: Floats
    inverse_scale: Floats
    log_peak: Floats


class Points(NamedTuple):
    """Arrays over rows, each with two dimensions."""

    x: Floats
    regressors: Floats
    added: Floats  # to each particle's variance

    @classmethod
    def of(cls, rows: Rows) -> "Points":
        return cls(rows.x, regressors(rows), rows.columns["variance"])


def regressors(rows: Rows) -> Floats:
    """(rows, lags + covariates)."""
    lagged, covariates = rows.columns.get("lagged"), rows.columns.get("covariates")
    if lagged is None:
        return np.empty((len(rows), 0)) if covariates is None else np.ascontiguousarray(covariates)
    return np.ascontiguousarray(lagged) if covariates is None else np.hstack([lagged, covariates])


@tight_inline
def standardised(lines: Lines, points: Points, i: int, t: int) -> Lanes:
    """Row i's residuals, in scales, for the particles from t on. An overflow may leave NaN."""
    residual: Lanes = points.x[i, 0] - load(lines.intercept, t, 0.0)
    for k in range(len(lines.coefficients)):
        residual -= load(lines.coefficients[k], t, 0.0) * points.regressors[i, k]
    if points.added[i, 0] == 0:
        return residual * load(lines.inverse_scale, t, 0.0)
    return residual / root(load(lines.variance, t, 1.0) + points.added[i, 0])


@inline
def bounded(z: Lanes) -> Lanes:
    return at_least(at_most(z, FARTHEST), -FARTHEST)


@tight
def normal_tails(
    lines: Lines, highs: Points, lows: Points, masses: Floats, lower: Floats, upper: Floats
) -> None:
    """Fill in the mixture's P(X ≤ high) and P(X > low), each accurate for its own size.

    `masses` has one row for all the points, or one for each.
    """
    for i in range(len(lower)):
        own = masses[i % len(masses)]
        lower[i], upper[i] = _tails_at(lines, highs, i, own)
        if highs.x[i, 0] != lows.x[i, 0]:
            upper[i] = _tails_at(lines, lows, i, own)[1]


@tight
def _tails_at(lines: Lines, points: Points, i: int, masses: Floats) -> tuple[float, float]:
    below = above = no_sums()
    for t in range(0, len(masses), LANES):
        z = standardised(lines, points, i, t)
        beyond, mass = normal_tail(z), load(masses, t, 0.0)
        below = plus(below, mass * if_above(0.0, z, beyond, 1 - beyond))
        above = plus(above, mass * if_above(0.0, z, 1 - beyond, beyond))
    return min(total(below), 1.0), min(total(above), 1.0)
