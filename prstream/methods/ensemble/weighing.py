"""The members' weights: the fixed-share rule of Herbster and Warmuth (1998).

With member m's predictive density p_m for an item, M members and the chance s of a switch:

    p = Σ_m w_m · p_m                                  the ensemble's density
    w_m ← w_m · p_m / p                                Bayes' rule
    w_m ← (1 - s) · w_m + s · (1 - w_m) / (M - 1)      the switch
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit

# How many nats a member that gives zero probability loses to the item's best member.
# Set against the best, it does not depend on the data's units.
PENALTY = 50.0

LOG_WEIGHT, EVIDENCE, REFUSALS = range(3)  # the rows of the members' standing
# A table's first three columns, in the order of `Scores.blank`. The rest are averaged.
_LOG_PREDICTIVE, _ESS, _REBALANCED = range(3)


@jit
def weigh(
    table: Floats, standing: Floats, switch: float, learning: bool, out: Floats, leaders: Indices
) -> int:
    """Combine the members' scores. Return the first item that all of them refused, or -1.

    Args:
        table: (members, columns, items) their scores: -inf for a refusal, NaN for no score.
        standing: (3, members) their log weights, log evidences and counts of refusals;
            updated if `learning`.
        switch: s.
        learning: whether each item is to change the weights for the next.
        out: (columns, items) filled with the ensemble's scores.
        leaders: (items,) filled with the heaviest member that gave each item a density.
    """
    members, columns, items = table.shape
    log_weights, evidences, refusals = standing[LOG_WEIGHT], standing[EVIDENCE], standing[REFUSALS]
    for i in range(items):
        scores = table[:, _LOG_PREDICTIVE, i]
        best, leader, scored, refused = -np.inf, 0, 0, 0
        for m in range(members):
            scored += not math.isnan(scores[m])
            refused += scores[m] == -np.inf
            if scores[m] > -np.inf:
                if best == -np.inf or log_weights[m] > log_weights[leader]:
                    leader = m
                best = max(best, scores[m])
        if learning and refused == members:
            return i
        leaders[i] = leader
        out[_LOG_PREDICTIVE, i] = -np.inf if refused == members else np.nan
        if best > -np.inf:
            out[_LOG_PREDICTIVE, i] = _log_mean(scores, log_weights)
        for column in range(_REBALANCED + 1, columns):
            known = best > -np.inf or refused == members
            out[column, i] = _mean(table[:, column, i], log_weights) if known else np.nan
        out[_ESS, i], out[_REBALANCED, i] = np.nan, np.nan
        if not learning:
            continue
        for m in range(members):
            refusals[m] += scores[m] == -np.inf
            if table[m, _REBALANCED, i] == 1:
                out[_REBALANCED, i] = 1
        if scored == members:
            for m in range(members):
                loss = PENALTY if scores[m] == -np.inf else best - scores[m]
                evidences[m] += best - loss
                log_weights[m] -= loss
            _normalise(log_weights, switch)
        out[_ESS, i] = table[np.argmax(log_weights), _ESS, i]
    return -1


@jit
def _log_mean(log_values: Floats, log_weights: Floats) -> float:
    """The log of a weighted mean, over the values that are not NaN."""
    top, peak = -np.inf, -np.inf
    for m in range(len(log_values)):
        if not math.isnan(log_values[m]):
            top, peak = max(top, log_weights[m]), max(peak, log_weights[m] + log_values[m])
    total, weight = 0.0, 0.0
    for m in range(len(log_values)):
        if not math.isnan(log_values[m]):
            total += math.exp(log_weights[m] + log_values[m] - peak)
            weight += math.exp(log_weights[m] - top)
    return peak - top + math.log(total / weight)


@jit
def _mean(values: Floats, log_weights: Floats) -> float:
    """A weighted mean, over the values that are not NaN."""
    top = -np.inf
    for m in range(len(values)):
        if not math.isnan(values[m]):
            top = max(top, log_weights[m])
    total, weight = 0.0, 0.0
    for m in range(len(values)):
        if not math.isnan(values[m]):
            share = math.exp(log_weights[m] - top)
            total, weight = total + share * values[m], weight + share
    return total / weight


@jit
def _normalise(log_weights: Floats, switch: float) -> None:
    members, top, total = len(log_weights), -np.inf, 0.0
    for m in range(members):
        top = max(top, log_weights[m])
    for m in range(members):
        total += math.exp(log_weights[m] - top)
    for m in range(members):
        log_weights[m] = (log_weights[m] - top) - math.log(total)
        if switch and members > 1:
            weight = math.exp(log_weights[m])
            moved = (1 - switch) * weight + switch * (1 - weight) / (members - 1)
            log_weights[m] = math.log(max(moved, 1e-300))
