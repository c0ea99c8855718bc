"""Checks on recent predictions, from where each value fell in its own predictive distribution.

If the model is right, those cdf values are independent and uniform.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import dot, jit
from prstream.results import Calibration, Diagnostics

_FEWEST = 50
_LEVELS = (0.5, 0.9, 0.99)
_REPORTED_LAGS = 10
_NOTABLE_CORRELATION = 0.25


def diagnose(at_most: Floats, at_least: Floats) -> Diagnostics | None:
    """From P(X ≤ x) and P(X ≥ x) of consecutive items, with NaN for the unscored."""
    known = ~np.isnan(at_most)
    if (count := int(known.sum())) < _FEWEST:
        return None
    cdf, tenths, covered = _placed(at_most, at_least, _uniforms(len(at_most)))
    calibration = Calibration(
        histogram=tenths / count,
        coverage=dict(zip(map(str, _LEVELS), (covered / count).tolist(), strict=True)),
    )
    scores = special.ndtri(cdf)
    scores = np.where(known, scores - scores[known].sum() / count, 0)
    correlations = _autocorrelation(scores, _REPORTED_LAGS + 1)
    least = max(_NOTABLE_CORRELATION, 4 / count**0.5)
    suggested = [1] if abs(correlations[1]) > least else []
    # A season shows as a peak in what the first lag does not explain.
    remaining = _autocorrelation(scores[1:] - correlations[1] * scores[:-1], count // 2)[2:]
    if remaining.max() > least:
        suggested.append(2 + int(remaining.argmax()))
    return Diagnostics(count, calibration, correlations[1:], suggested)


@lru_cache(1)
def _uniforms(count: int) -> Floats:
    return np.random.default_rng(0).random(count)


@jit
def _placed(at_most: Floats, at_least: Floats, within: Floats) -> tuple[Floats, Floats, Floats]:
    """Each item's cdf, and how many are in each tenth and in each level's central range.

    A count or a rounded value covers a range of the cdf, and is placed `within` it.
    """
    cdf, tenths, covered = np.empty(len(within)), np.zeros(10), np.zeros(len(_LEVELS))
    for i in range(len(cdf)):
        cdf[i] = (1 - within[i]) * (1 - at_least[i]) + within[i] * at_most[i]
        if not np.isnan(cdf[i]):
            cdf[i] = min(max(cdf[i], 1e-4), 1 - 1e-4)
            tenths[int(10 * cdf[i])] += 1
            for j in range(len(_LEVELS)):
                covered[j] += abs(2 * cdf[i] - 1) <= _LEVELS[j]
    return cdf, tenths, covered


@jit
def _autocorrelation(values: Floats, lags: int) -> Floats:
    found, squares = np.empty(lags), dot(values, values) or 1.0
    for lag in range(lags):
        found[lag] = dot(values[lag:], values[: len(values) - lag]) / squares
    return found


def diagnostic_warnings(diagnostics: Diagnostics | None, lags: list[int]) -> list[str]:
    if diagnostics is None or not set(diagnostics.suggested_lags) - set(lags):
        return []
    better = sorted({*lags, *diagnostics.suggested_lags})
    return [
        "Recent prediction errors show autocorrelation, so earlier values would help to predict "
        f'the next. Try lags: {{"preset": "monitor", "lags": {better}}}.'
    ]
