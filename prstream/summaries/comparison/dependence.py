"""How far values depend on their neighbours, as the number that are worth one independent value."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import dot
from prstream.numerics.pacing import checkpoint

# Significance levels for each of some 30 checks. Independent values fail one about 1% and 8% of the
# time.
CLEAR, SUSPECTED = 3e-4, 5e-3

_FEWEST_BLOCKS = 4
_SPIKE = 0.95  # the rank above which a value is a spike
_VOUCHED = 1.5  # the most dependence that counts, as a multiple of the steadier sample's
_CANCELLED = 4.0  # by so much must pairing lessen it, to be more than the noise of its estimate
_JUMP_SIZES = np.array([1.0, 10.0, 100.0])  # in sds


class Dependence(NamedTuple):
    estimate: float  # errs high, even for independent values
    chance: float  # that independent values would do as badly in the worst check

    def inflation(self, significance: float) -> float:
        """How many are worth one independent one: 1, unless the dependence is significant."""
        return self.estimate if self.chance < significance else 1.0


def of_series(x: Floats, longest: float = math.inf) -> Dependence:
    """Only stretches up to `longest` count."""
    return _of_features(_features(x), longest)


def is_dependent(x: Floats, ordered: Floats, significance: float) -> bool:
    """Whether the chance `of_series` is below `significance`, by as few checks as will tell."""

    def shows_runs(feature: Floats) -> bool:
        return any(check.chance < significance for check in _checks(feature, math.inf))

    if len(x) < 2 * _FEWEST_BLOCKS:
        return False
    # Spikes come first, since they can be found without ranking every value.
    edge = ordered[int(_SPIKE * len(x))]
    is_spike = x >= edge if _ranks(edge, ordered) > _SPIKE else x > edge
    if shows_runs(is_spike.astype(np.float64)):
        return True
    level = ndtri(_own_ranks(x))
    return shows_runs(level) or shows_runs(np.abs(level))


def of_samples(a: Floats, b: Floats) -> Dependence:
    """Each is ranked by itself, so that a difference between them is not taken for a drift."""
    features = _features(a), _features(b)
    alone = [_of_features(each) for each in features]
    if max(len(a), len(b)) > 2 * min(len(a), len(b)):
        return _worst(alone)
    centred = [each - each.mean(axis=1, keepdims=True) for each in features]
    both = _of_features(np.hstack(centred), min(len(a), len(b)) / _FEWEST_BLOCKS)
    # A change part of the way through one sample looks like dependence, and must not hide itself.
    steadier, other = sorted(each.estimate for each in alone)
    return Dependence(min((steadier + other) / 2, _VOUCHED * steadier), both.chance)


def after_pairing(groups: Floats, apart: Dependence) -> Dependence:
    """What two streams share, such as a daily wave, cancels within each pair."""
    if apart.inflation(CLEAR) < _CANCELLED or groups.shape[1] > 2:
        return apart
    changes = _features(groups[:, 0]) - _features(groups[:, 1])
    together = _worst([_of_features(changes), of_series(_gaps(groups))])
    return together if together.estimate * _CANCELLED < apart.estimate else apart


def log_evidence_of_jump(groups: Floats, dependence: float, usual: Floats) -> float:
    """The Bayes factor of a t test on the gaps within groups, at their effective number.

    Ranks cannot tell a jump of fifty sds from one of three, and among a few effective values three
    is no proof. The `usual` values, from earlier, make the sd surer, and set a floor under it.
    """
    gaps = _gaps(groups)
    if len(gaps) < _FEWEST_BLOCKS or not (unit := np.abs(gaps).max()):
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        sd = max((gaps / unit).std(), (usual / unit).std() if len(usual) else 0, 1e-9)
    total = max((len(gaps) + len(usual)) / dependence, _FEWEST_BLOCKS)
    count = max(total * len(gaps) / (len(gaps) + len(usual)), 1)
    signal, prior = count / total * ((gaps / unit).mean() / sd) ** 2, count * _JUMP_SIZES**2
    logs = total / 2 * (np.log1p(signal) - np.log1p(signal / (1 + prior))) - np.log1p(prior) / 2
    return float(np.logaddexp.reduce(logs)) - math.log(len(logs))


def _gaps(groups: Floats) -> Floats:
    return np.asarray(groups[:, 0] - groups[:, 1:].mean(axis=1))


def _features(x: Floats) -> Floats:
    """Level, spread and spikes: each can come in runs while the others do not."""
    ranks = _own_ranks(x)
    level = ndtri(ranks)
    return np.array([level, np.abs(level), ranks > _SPIKE])


def _own_ranks(x: Floats) -> Floats:
    order, ranks = x.argsort(), np.empty(len(x))
    ranks[order] = _ranks(x[order], x[order])
    return ranks


def _ranks(x: Floats, ordered: Floats) -> Floats:
    return (ordered.searchsorted(x) + ordered.searchsorted(x, "right")) / (2 * max(len(ordered), 1))


def _worst(found: list[Dependence]) -> Dependence:
    return Dependence(max(each.estimate for each in found), min(each.chance for each in found))


def _of_features(features: Floats, longest: float = math.inf) -> Dependence:
    return _worst([check for feature in features for check in _checks(feature, longest)])


def _checks(values: Floats, longest: float) -> Iterator[Dependence]:
    """First the correlation of neighbours. Then, for ever shorter blocks, by how much their means
    vary more than those of independent values would."""
    count = len(values)
    if count < 2 * _FEWEST_BLOCKS or np.ptp(values) < 1e-9:
        yield Dependence(1.0, 1.0)
        return
    values = values - values.mean()
    squares, each = dot(values, values), values * values
    lag_one = dot(values[1:], values[:-1]) / squares
    # Where a few values hold all the variance, two of them side by side prove nothing.
    holders = squares**2 / dot(each, each)
    chance = float(ndtr(-lag_one * math.sqrt(count))) if holders**2 > 4 * count else 1.0
    ratio = min((1 + lag_one) / max(1 - lag_one, 1e-9), longest, count / _FEWEST_BLOCKS)
    yield Dependence(max(ratio, 1), chance)

    sums, blocks = np.r_[0, values.cumsum()], _FEWEST_BLOCKS
    while blocks <= count // 2:
        checkpoint()
        edges = np.arange(blocks + 1) * count // blocks
        ends = sums[edges]
        between = ((ends[1:] - ends[:-1]) ** 2 / (edges[1:] - edges[:-1])).sum()
        share, chance = min(float(between) / squares, 1), 1.0
        if holders**2 > 4 * blocks:
            chance = float(betainc((count - blocks) / 2, (blocks - 1) / 2, 1 - share))
        ratio = share * (count - 1) / (blocks - 1) if count / blocks <= max(longest, 4) else 1
        yield Dependence(ratio, chance)
        blocks *= 2
