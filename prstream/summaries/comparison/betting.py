"""A test of two samples that may be repeated as they grow.

Values are taken in order, in groups: one of the smaller sample, with one or more of the other. If
the samples are alike, the lone value is equally likely to be any of its group. So for any score s
that was fixed beforehand, staking on

    size · exp s(lone) / Σ exp s(each)

is a fair bet, whatever the distribution and its ties. The product of such bets, averaged over many
scores, is a martingale from 1, and by Ville's inequality it ever reaches 1/p with probability at
most p. Scores use only ranks among earlier groups, so units and transforms do not matter.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from prstream.numerics.arrays import Floats
from prstream.numerics.pacing import checkpoint

_GROUPINGS = (8, 4, 2, 1)  # few, since each is a test of its own
_GROWTH = 0.2  # of the earlier groups, before ranks are taken afresh
_VALUES_AT_ONCE = 2048

_TAILS = np.array([0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.2])
_BINS, _BIN_PRIOR = (6, 16, 48), 8.0


class _Family(NamedTuple):
    weight: float
    scores: int
    strengths: dict[float, float]  # with each one's share of the weight


def _either_way(strengths: dict[float, float]) -> dict[float, float]:
    return {sign * strength: share / 2 for strength, share in strengths.items() for sign in (1, -1)}


# In the order of `_scores`. A shift has the most weight: it is the commonest change, and for its
# size the hardest to see. Strong bets have little, since they soon win whatever their weight.
_FAMILIES = (
    _Family(0.43, 1, _either_way({0.06: 0.1, 0.14: 0.3, 0.24: 0.35, 0.45: 0.17, 1: 0.08})),  # shift
    _Family(0.06, 1, _either_way({0.04: 0.2, 0.12: 0.4, 0.25: 0.3, 0.6: 0.1})),  # spread
    _Family(0.35, len(_TAILS), _either_way({0.6: 0.25, 1.2: 0.4, 2.2: 0.35})),  # upper tails
    _Family(0.04, len(_TAILS), _either_way({0.6: 0.5, 1.8: 0.5})),  # lower tails
    _Family(0.04, len(_BINS), {0.4: 0.5, 1: 0.5}),  # any shape, as learned so far
    _Family(0.08, 1, _either_way({0.3: 0.2, 1: 0.2, 4: 0.6})),  # order within the group
)
_SCORE, _STRENGTH, _WEIGHT = np.array(
    [
        (sum(each.scores for each in _FAMILIES[:at]) + score, strength, share * weight / scores)
        for at, (weight, scores, strengths) in enumerate(_FAMILIES)
        for score in range(scores)
        for strength, share in strengths.items()
    ]
).T


def grouped(a: Floats, b: Floats) -> Floats:
    """A row for each group, with the lone value first. What fills no group is left out."""
    few, many = (a, b) if len(a) <= len(b) else (b, a)
    each = next(size for size in _GROUPINGS if size * len(few) <= len(many))
    return np.column_stack([few, many[: each * len(few)].reshape(-1, each)])


def log_evidence(groups: Floats, dependence: float = 1.0) -> float:
    """With `dependence` values worth one independent one, each bet is taken to that root."""
    log_wealth = np.zeros(len(_WEIGHT))
    for earlier, part in _stretches(groups):
        checkpoint()
        stakes = np.exp(_scores(earlier, part)[_SCORE.astype(np.intp)] * _STRENGTH[:, None, None])
        log_wealth += np.log(stakes[:, 0] / stakes.mean(axis=1)).sum(axis=1)
    return float(np.logaddexp.reduce(np.log(_WEIGHT) + log_wealth / dependence))


class _Earlier:
    """What the groups so far say of a value."""

    def __init__(self, groups: Floats) -> None:
        self._sorted = np.sort(groups, axis=None)
        ranks, others = self.ranks(groups), groups.shape[1] - 1
        self.log_ratios = []
        for bins in _BINS:
            places = (ranks * bins).astype(np.intp)
            lone = np.bincount(places[:, 0], minlength=bins)
            rest = np.bincount(places[:, 1:].ravel(), minlength=bins) / others
            self.log_ratios.append(np.log((lone + _BIN_PRIOR) / (rest + _BIN_PRIOR)))

    def ranks(self, values: Floats) -> Floats:
        """Strictly between 0 and 1. Tied values share the middle of their ranks."""
        twice = self._sorted.searchsorted(values) + self._sorted.searchsorted(values, "right")
        return (twice + 1) / (2 * len(self._sorted) + 2)


def _stretches(groups: Floats) -> Iterator[tuple[_Earlier, Floats]]:
    """They start at fixed counts, so that more data never change a bet that was made."""
    start, most = 0, _VALUES_AT_ONCE // groups.shape[1]
    while start < len(groups):
        earlier, stop = _Earlier(groups[:start]), start + 1 + math.floor(_GROWTH * start)
        for at in range(start, min(stop, len(groups)), most):
            yield earlier, groups[at : min(at + most, stop)]
        start = stop


def _scores(earlier: _Earlier, groups: Floats) -> Floats:
    """Indexed by score, place in the group, and group."""
    values = np.ascontiguousarray(groups.T)
    ranks = earlier.ranks(values)
    normal, tails = ndtri(ranks), _TAILS[:, None, None]
    learned = [ratios[(ranks * len(ratios)).astype(np.intp)] for ratios in earlier.log_ratios]
    # This needs no past, and sees a small gap between two streams that swing widely together.
    order = (values[:, np.newaxis] > values).sum(axis=1) / (len(values) - 1)
    return np.array([normal, normal**2, *(ranks > 1 - tails), *(ranks < tails), *learned, order])
