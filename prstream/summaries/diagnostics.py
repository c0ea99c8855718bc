"""Checks on recent predictions, from where each value fell in its own predictive distribution.

If the model is right, those cdf values are independent and uniform.
"""

import numpy as np
from scipy import special

from prstream.numerics.arrays import Floats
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
    # A count or a rounded value covers a range of the cdf, and is placed within it at random.
    within = np.random.default_rng(0).random(len(at_most))
    cdf = np.clip((1 - within) * (1 - at_least) + within * at_most, 1e-4, 1 - 1e-4)
    calibration = Calibration(
        histogram=np.histogram(cdf[known], 10, (0, 1))[0] / count,
        coverage={
            str(level): float(np.mean(np.abs(2 * cdf[known] - 1) <= level)) for level in _LEVELS
        },
    )
    scores = special.ndtri(cdf)
    scores = np.where(known, scores - scores[known].mean(), 0)
    correlations = _autocorrelation(scores)
    least = max(_NOTABLE_CORRELATION, 4 / count**0.5)
    suggested = [1] if abs(correlations[1]) > least else []
    # A season shows as a peak in what the first lag does not explain.
    remaining = _autocorrelation(scores[1:] - correlations[1] * scores[:-1])[2 : count // 2]
    if remaining.max() > least:
        suggested.append(2 + int(remaining.argmax()))
    return Diagnostics(count, calibration, correlations[1 : _REPORTED_LAGS + 1], suggested)


def _autocorrelation(values: Floats) -> Floats:
    products = np.correlate(values, values, "full")[len(values) - 1 :]
    scaled: Floats = products / (products[0] or 1)
    return scaled


def diagnostic_warnings(diagnostics: Diagnostics | None, lags: list[int]) -> list[str]:
    if diagnostics is None or not set(diagnostics.suggested_lags) - set(lags):
        return []
    better = sorted({*lags, *diagnostics.suggested_lags})
    return [
        "Recent prediction errors show autocorrelation, so earlier values would help to predict "
        f'the next. Try lags: {{"preset": "monitor", "lags": {better}}}.'
    ]
