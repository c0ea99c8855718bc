"""What the baseline is regressed on: recent levels, and what each season's past cycles did."""

import math

import numpy as np

from prstream.methods.metric.averages import LEAST, clip, tamed, toward
from prstream.methods.metric.past import earliest, value_at
from prstream.methods.metric.seasons import first_cycle, lag_of
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

LAGS = 3
_RATES = (1 / 3, 1 / 12, 1 / 48, 1 / 512)
QUICK, STEADY, SLOW, ANCHOR = range(4)  # the levels at those rates
PLAIN_FEATURES = 1 + LAGS + ANCHOR
FEATURES_OF_A_SEASON = 9
FEATURES = PLAIN_FEATURES + FEATURES_OF_A_SEASON * MOST_SEASONS

CYCLES = 14  # two weeks of days, so that a Sunday has others like it
_AGEING, _AGEING_IF_ALIKE = 0.88, 0.97  # a cycle's weight, over that of the one after it
FADING = 0.9  # the share of an excess that is thought to last another step
_SMOOTHING_POINTS, _SMOOTHED_CYCLES, _SMOOTHED_SHARE = 16, 4, 1 / 48

# Each season keeps these of the present: its value on the last cycle, on a usual one, and on those
# most like this one; and how far the stream has lately been from the usual.
LAST, USUAL, ALIKE, QUICK_EXCESS, SLOW_EXCESS, EXCESS_SIZE = range(6)

LEVELS = layout(
    count=np.float64,
    last=np.float64,
    lags=(np.float64, LAGS),  # clipped, as are the values that make the levels
    levels=(np.float64, len(_RATES)),
    jitter=np.float64,  # the mean distance from the quick level
    spread=np.float64,  # and from the anchor
    lowest=np.float64,
    season_counts=(np.float64, MOST_SEASONS),
    cycles=(np.int64, MOST_SEASONS),  # how many the past holds
    present=(np.float64, (MOST_SEASONS, 6)),
    distances=(np.float64, (MOST_SEASONS, CYCLES)),  # of each cycle from this one, lately
)


@jit
def absorb(levels: Record, value: float, grain: float) -> None:
    """Bring the levels up to a slot's value."""
    levels.count += 1
    if levels.count == 1:
        levels.lags[:] = levels.levels[:] = levels.lowest = value
    slack = grain + 0.01 * levels.spread + LEAST
    clipped, levels.jitter = _clipped(
        value, levels.levels[QUICK], levels.jitter, slack, levels.count
    )
    away = tamed(abs(value - levels.levels[ANCHOR]), levels.spread + slack, levels.count)
    levels.spread = toward(levels.spread, away, 0.002, levels.count)
    for lag in range(LAGS - 1, 0, -1):
        levels.lags[lag] = levels.lags[lag - 1]
    levels.last, levels.lags[0] = value, clipped
    for index in range(len(_RATES)):
        levels.levels[index] = toward(levels.levels[index], clipped, _RATES[index], levels.count)
    levels.lowest = min(clipped, toward(levels.lowest, clipped, 1e-5, np.inf))


@inline
def _clipped(
    value: float, level: float, jitter: float, slack: float, count: float
) -> tuple[float, float]:
    """The value within four mean distances of a level, and that mean brought up to date."""
    reach = 4 * (jitter + slack) if count > 20 else np.inf
    near = clip(value - level, -reach, reach)
    size = abs(near) + 0.02 * min(abs(value - level - near), 250 * reach)
    return level + near, toward(jitter, size, 0.02, count)


@jit
def compare_cycles(
    levels: Record, past: Record, calendar: Record, zone: Floats, origin: int, horizon: int
) -> None:
    """After `absorb`: set each season's cycles beside the present."""
    start, values = earliest(past), np.empty(CYCLES)
    for season in range(calendar.count):
        first, count = first_cycle(calendar, season, horizon), 0
        distances, present = levels.distances[season], levels.present[season]
        while count < CYCLES:
            slot = min(origin - lag_of(calendar, zone, season, origin, first + count), origin)
            if slot < start:
                break
            values[count] = value_at(past, slot)
            distance = abs(levels.last - values[count])
            rate = 0.25 if count < levels.cycles[season] else 1.0
            distances[count] += (distance - distances[count]) * rate
            count += 1
        levels.cycles[season] = count
        if not count:
            continue
        present[LAST] = values[0]
        present[USUAL], present[ALIKE] = blends(values, distances, count, levels.spread)
        levels.season_counts[season] += 1
        seen, slack = levels.season_counts[season], 0.01 * levels.spread + LEAST
        excess, present[EXCESS_SIZE] = _clipped(
            levels.last - present[USUAL], present[QUICK_EXCESS], present[EXCESS_SIZE], slack, seen
        )
        present[QUICK_EXCESS] = toward(present[QUICK_EXCESS], excess, 1 / 4, seen)
        present[SLOW_EXCESS] = toward(present[SLOW_EXCESS], excess, 1 / 32, seen)


@jit
def blends(values: Floats, distances: Floats, count: int, spread: float) -> tuple[float, float]:
    """Two means over cycles: of all but the extremes, and of those that have been most alike."""
    lowest = low = np.inf
    highest = high = -np.inf
    for value in values[:count]:
        low, lowest = min(low, max(lowest, value)), min(lowest, value)
        high, highest = max(high, min(highest, value)), max(highest, value)
    if count < 4:
        low, high = lowest, highest
    usual = usual_total = alike = alike_total = 0.0
    age = age_if_alike = 1.0
    for cycle in range(count):
        likeness = age_if_alike / (distances[cycle] + 1e-3 * spread + LEAST) ** 2
        # From the first, so that equal values give exactly that value.
        usual += age * (clip(values[cycle], low, high) - low)
        alike += likeness * (values[cycle] - low)
        usual_total, alike_total = usual_total + age, alike_total + likeness
        age, age_if_alike = age * _AGEING, age_if_alike * _AGEING_IF_ALIKE
    return low + usual / usual_total, low + alike / alike_total


@jit
def describe_levels(levels: Record, features: Floats) -> None:
    """All features are differences, most of them from the anchor, so that no offset matters."""
    anchor = levels.levels[ANCHOR]
    features[0] = levels.last - anchor
    for lag in range(LAGS):
        features[1 + lag] = levels.lags[lag] - anchor
    for index in range(ANCHOR):
        features[1 + LAGS + index] = levels.levels[index] - anchor


@jit
def describe_season(
    levels: Record,
    past: Record,
    calendar: Record,
    zone: Floats,
    season: int,
    origin: int,
    target: int,
    horizon: int,
    features: Floats,
) -> tuple[float, float]:
    """Fill in a season's features. Gives its usual value at the target, and its own guess."""
    count, period = levels.cycles[season], calendar.periods[season]
    if not count:
        features[:] = 0.0
        return levels.levels[STEADY], levels.levels[STEADY]
    first, values = first_cycle(calendar, season, horizon), np.empty(CYCLES)
    smoothed_cycles, smooth = min(count, _SMOOTHED_CYCLES), 0.0
    points, width = _SMOOTHING_POINTS // smoothed_cycles, max(period * _SMOOTHED_SHARE, 1.0)
    for cycle in range(count):
        slot = target - lag_of(calendar, zone, season, target, first + cycle)
        if slot > origin:
            slot -= period * math.ceil((slot - origin) / period)
        slot = max(slot, 0.0)
        values[cycle] = value_at(past, slot)
        for point in range(points if cycle < smoothed_cycles else 0):
            beside = slot + width * (2 * point + 1 - points) / points
            smooth += value_at(past, clip(beside, 0.0, origin)) - levels.last
    smooth = levels.last + smooth / (points * smoothed_cycles)
    usual, alike = blends(values, levels.distances[season], count, levels.spread)
    anchor, present = levels.levels[ANCHOR], levels.present[season]
    # Where a season multiplies, an excess now is a larger one at a peak. The stream's own lowest
    # value stands in for zero.
    zero = levels.lowest - 0.1 * abs(anchor - levels.lowest) - LEAST
    quick = levels.levels[QUICK]
    ratio = (quick - zero) / max(quick - present[QUICK_EXCESS] - zero, levels.lowest - zero, LEAST)
    features[0], features[1] = values[0] - anchor, levels.last - present[LAST]
    features[2], features[3] = alike - anchor, levels.last - present[ALIKE]
    features[4], features[5] = usual - anchor, smooth - anchor
    features[6], features[7] = present[QUICK_EXCESS], present[SLOW_EXCESS]
    features[8] = (usual - zero) * (clip(ratio, 0.0, 3.0) - 1)
    return usual, alike + features[3] * FADING ** float(target - origin)
