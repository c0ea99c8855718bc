"""What the kernels for counts share.

A log probability is the one at the best parameter, which Stirling's series gives without
cancellation, less a deviance (Loader 2000). So it stays accurate for counts in the trillions.
"""

import math

import numpy as np

from prstream.data.items import refuse
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import exp, inline, jit, log

# Up to this count, a sum of logarithms worked out in advance loses no digits that matter.
SMALL_COUNT = 2500.0

# A change in the logarithm of a pooled rate, for which a model of sparse counts starts again.
NOTABLE_CHANGE = 0.12
SPARSE_LOG_SPREAD = 0.4  # of the rates that such a model starts from

_SPARSE_MEAN, _SPARSE_MEAN_OVER_MEDIAN = 0.1, 1.2
_TILE = 512


def check_whole(field: str, column: Floats, least: int) -> None:
    wrong = (column < least) | (column != np.floor(column))
    refuse(field, column, wrong, f"it must be a whole number, {least} or more")


def are_sparse(x: Floats) -> bool:
    """Whether nearly all counts are 0.

    The recursion then learns little but that the rates are low, and their mean stays where it
    began. So it must begin at the pooled rate, and begin again whenever that moves.
    """
    return bool(np.minimum(x, len(x)).mean() < _SPARSE_MEAN)


def rate_and_log_spread(x: Floats, exposure: Floats) -> tuple[float, float]:
    """The middle of the items' rates, and how widely their logarithms may vary."""
    pooled = (x.sum() + 0.5) / exposure.sum()
    if are_sparse(x):
        return float(pooled) / _SPARSE_MEAN_OVER_MEDIAN, SPARSE_LOG_SPREAD
    # Half a count at the pooled rate is added to each item, so that a zero has a logarithm.
    logs = np.log((x + 0.5) / (exposure + 0.5 / pooled))
    low, center, high = np.quantile(logs, [0.16, 0.5, 0.84])
    # Small counts cannot show how far apart their rates are.
    unseen = float(np.median(1 / (x + 1)))
    return math.exp(center), min(max(math.sqrt((high - low) ** 2 / 4 + unseen), 0.05), 2.0)


@inline
def is_count(x: float) -> bool:
    return x >= 0 and x == np.floor(x)


@jit
def log_peak(x: float) -> float:
    """log Poisson(x | mean x), which is x·log x - x - log x!."""
    if x < 50:
        return x * math.log(max(x, 1.0)) - x - math.lgamma(x + 1)
    square = 1 / (x * x)
    correction = (1 / 12 - square * (1 / 360 - square / 1260)) / x
    return -0.5 * (math.log(2 * math.pi) + math.log(x)) - correction


@inline
def deviance(ratio: float) -> float:
    """ratio - 1 - log ratio: how far log Poisson(x | ratio · x) is below its peak, over x."""
    held = min(max(ratio, 1e-300), 1e300)
    return held - 1 - log(held)


@jit
def sum_tail(
    x: float, trials: float, factor: float, odds: Floats, upper: bool, out: Floats
) -> None:
    """Turn each particle's log probability of x, in `out`, into a tail. For x below `trials`.

    The probabilities must satisfy P(j + 1) / P(j) = factor · odds · (trials - j) / (j + 1),
    where trials - j stands for 1 if `trials` is infinite. Each particle's smaller tail is
    summed, from its far end by Horner's rule, and the other is its complement.
    """
    terms = int(20 + 9 * math.sqrt(min(x, trials - x)))
    ratio, total = np.empty(_TILE), np.empty(_TILE)
    first = _step_up(x, trials)
    for start in range(0, len(out), _TILE):
        own, result = odds[start : start + _TILE], out[start : start + _TILE]
        for t in range(len(own)):
            # Positive where the sum runs up from x, and negative where it runs down.
            each = factor * own[t]
            ratio[t] = each if each * first <= 1 else -1 / each
            total[t] = 0.0
        for j in range(terms, 0, -1):
            up = _step_up(x + j - 1, trials)
            down = -1 / _step_up(x - j, trials) if j <= x else 0.0
            for t in range(len(own)):
                total[t] = (1 + total[t]) * (ratio[t] * (up if ratio[t] >= 0 else down))
        for t in range(len(own)):
            runs_up = factor * own[t] * first <= 1
            tail = exp(result[t]) * (total[t] if runs_up else 1 + total[t])
            result[t] = tail if runs_up == upper else 1 - tail


@inline
def _step_up(j: float, trials: float) -> float:
    return (1.0 if trials == np.inf else max(trials - j, 0.0)) / (j + 1)


@jit
def fill(out: Floats, value: float) -> None:
    for t in range(len(out)):
        out[t] = value
