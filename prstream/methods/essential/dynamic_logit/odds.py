"""The posterior of normal log odds given a binomial count, by the trapezoid rule about its mode."""

import math

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import exp, inline, log, tight, tight_inline
from prstream.numerics.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    if_above,
    largest,
    load,
    root,
    spread,
    store,
)

_NATS = 12.5  # it leaves out what is this much less likely than the mode: 5 sds of a normal
_WIDEST_SPACING = 1.3  # since the logistic function has poles at ±iπ
_MOST_NODES = _MOST_STEPS = 400


@inline
def _log_joint(
    offset: Lanes, mean: Lanes, precision: Lanes, x: float, trials: float
) -> tuple[Lanes, Lanes, Lanes]:
    """At the log odds mean + offset: its value, its slope, and minus its curvature."""
    odds = mean + offset
    small, rarer = exp(0 - abs(odds)), if_above(0.0, odds, x, trials - x)
    share = small / (1 + small)
    value = 0 - rarer * abs(odds) - trials * log(1 + small) - precision * offset * offset * 0.5
    slope = if_above(0.0, odds, 1.0, -1.0) * (rarer - trials * share) - precision * offset
    return value, slope, precision + trials * share * (1 - share)


@tight_inline
def _mode(mean: Lanes, precision: Lanes, x: float, trials: float) -> Lanes:
    """As an offset. Newton's method, with steps that can only double, in a bracket."""
    at, low, high = spread(0.0), (x - trials) / precision, x / precision
    for _ in range(_MOST_STEPS):
        _, slope, curvature = _log_joint(at, mean, precision, x, trials)
        low, high = if_above(slope, 0.0, at, low), if_above(slope, 0.0, high, at)
        new = at + at_most(at_least(slope / curvature, -2 - abs(at)), 2 + abs(at))
        at = if_above(at_least(low - new, new - high), 0.0, (low + high) * 0.5, new)
        if largest(slope * slope / curvature) < 0.05:
            break
    return at


@tight
def integrate(
    x: float, trials: float, means: Floats, variances: Floats, log_masses: Floats, moments: Floats
) -> None:
    """Fill in log P(x), and the posterior's first three moments in the prior's standard units."""
    ways = math.lgamma(trials + 1) - math.lgamma(x + 1) - math.lgamma(trials - x + 1)
    for t in range(0, len(means), LANES):
        mean, sd = load(means, t, 0.0), root(load(variances, t, 1.0))
        precision = 1 / (sd * sd)
        mode = _mode(mean, precision, x, trials)
        peak, _, curvature = _log_joint(mode, mean, precision, x, trials)
        own = 1 / root(curvature)
        # It is log-concave, so past these two points it falls at least as fast as it does there.
        left, rise, _ = _log_joint(mode - 5 * own, mean, precision, x, trials)
        right, fall, _ = _log_joint(mode + 5 * own, mean, precision, x, trials)
        below = at_most(5 * own + at_least(_NATS - peak + left, 0.0) / abs(rise), 5 * sd)
        above = at_most(5 * own + at_least(_NATS - peak + right, 0.0) / abs(fall), 5 * sd)
        needed = largest((below + above) / at_most(0.9 * own, _WIDEST_SPACING))
        nodes = int(at_most(needed, _MOST_NODES)) + 1

        spacing, total = (below + above) / nodes, spread(1e-300)
        first = second = third = spread(0.0)
        for k in range(nodes + 1):
            away = k * spacing - below
            mass = exp(at_most(_log_joint(mode + away, mean, precision, x, trials)[0] - peak, 100))
            total, first = total + mass, first + mass * away
            second, third = second + mass * away * away, third + mass * away * away * away

        area = total * spacing / (sd * math.sqrt(2 * math.pi))
        one, two = first / total / sd, second / total * precision
        three = third / total * precision / sd
        store(log_masses, t, at_most(ways + peak + log(area), 0.0))
        store(moments[0], t, mode / sd + one)
        store(moments[1], t, at_most(at_least(two - one * one, 1e-12), 1.0))
        store(moments[2], t, three - 3 * one * two + 2 * one * one * one)
