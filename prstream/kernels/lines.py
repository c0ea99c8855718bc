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
    root,
    spread,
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
        own, is_one_point = masses[i % len(masses)], highs.x[i, 0] == lows.x[i, 0]
        below = above = spread(0.0)
        for t in range(0, len(own), LANES):
            high, mass = standardised(lines, highs, i, t), load(own, t, 0.0)
            if is_one_point:
                low = high
                past_high = past_low = normal_tail(high)
            else:
                low = standardised(lines, lows, i, t)
                past_high, past_low = normal_tail(high), normal_tail(low)
            below += mass * if_above(0.0, high, past_high, 1 - past_high)
            above += mass * if_above(0.0, low, 1 - past_low, past_low)
        lower[i], upper[i] = min(total(below), 1.0), min(total(above), 1.0)
