"""What to expect after a gap, judged by how such a guess would have done in the past."""

import math

import numpy as np

from prstream.methods.metric.averages import LEAST, clip
from prstream.methods.metric.past import CAPACITIES, RING, SLOTS, TIERS, earliest, value_at
from prstream.methods.metric.seasons import HOUR, clock_shift
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record

_TRIALS = 48
_GOLDEN = (math.sqrt(5) - 1) / 2  # spreads the trials evenly over any period
_RULES = 5
_LEVEL_SLOTS = 48


@jit
def _period_to_repeat(past: Record, calendar: Record) -> float:
    """The longest season that the past holds more than one and a half of; 0 if none."""
    longest = 0.0
    for season in range(calendar.count):
        if 1.5 * calendar.periods[season] <= past.latest - earliest(past):
            longest = max(longest, calendar.periods[season])
    return longest


@jit
def repeated(
    past: Record, calendar: Record, zone: Floats, origin: int, slot: float, period: float
) -> float:
    """The value when the wall clock last stood as it does at a slot, as known at the origin."""
    if not period:
        return _around(past, float(origin))
    if period * calendar.step > HOUR:
        slot += clock_shift(calendar, zone, slot) - clock_shift(calendar, zone, float(origin))
    return value_at(past, max(slot - period * max(math.ceil((slot - origin) / period), 1), 0.0))


@jit
def _around(past: Record, slot: float) -> float:
    """The median of three values up to a slot, since a spike often comes just before a gap."""
    last, before = value_at(past, max(slot, 0.0)), value_at(past, max(slot - 1, 0.0))
    return clip(value_at(past, max(slot - 2, 0.0)), min(last, before), max(last, before))


@jit
def _guesses(
    past: Record, calendar: Record, zone: Floats, origin: int, gap: int, period: float
) -> tuple[float, float, float, float, float]:
    """The safer first: the present; a slower level; the last period, alone and with the present
    excess over it; and the very last value."""
    present, level = _around(past, float(origin)), 0.0
    for back in range(0, _LEVEL_SLOTS, 3):
        level += (_around(past, float(origin - back)) - present) * 3 / _LEVEL_SLOTS
    again = repeated(past, calendar, zone, origin, float(origin + gap), period)
    carried = again + present - _around(past, origin - period)
    return present, present + level, again, carried, value_at(past, float(origin))


@jit
def bridge(past: Record, calendar: Record, zone: Floats, gap: int) -> tuple[float, float]:
    """The best of some plain guesses at the slot `gap` ahead, and its mean error."""
    period = _period_to_repeat(past, calendar)
    room = past.latest - earliest(past) - math.ceil(period)
    tried = max(min(gap, room // 2), 1)
    span = min(room - tried, max(1024, 4 * tried))
    errors = np.zeros(_RULES)
    for trial in range(_TRIALS if span >= 0 else 0):
        origin = past.latest - tried - int(span * (trial * _GOLDEN % 1))
        actual = value_at(past, float(origin + tried))
        for rule, guess in enumerate(_guesses(past, calendar, zone, origin, tried, period)):
            errors[rule] += abs(actual - guess) / _TRIALS
    best = 0
    for rule in range(1, _RULES):
        margin = 0.85 if rule == _RULES - 1 else 0.99
        best = rule if errors[rule] < margin * errors[best] else best
    # The past cannot speak for a gap longer than itself.
    error = errors[best] * min(gap / tried, 256.0) ** 0.25
    return _guesses(past, calendar, zone, past.latest, gap, period)[best], error


@inline
def least_widening(gap: int) -> float:
    """Whatever the past says, something may have changed unseen."""
    return 1 + 0.1 * math.log2(gap)


@jit
def widening(past: Record, calendar: Record, zone: Floats, gap: int) -> float:
    """How many times the error of one step is that of a short gap."""
    near, far = bridge(past, calendar, zone, 1)[1], bridge(past, calendar, zone, gap)[1]
    return max(min((far + LEAST) / (near + LEAST), float(gap)), least_widening(gap))


@jit
def fill(past: Record, calendar: Record, zone: Floats, gap: int, end: float) -> None:
    """Repeat the last period up to the slot `gap` ahead, tilted to meet the values at both ends."""
    period, latest, new = _period_to_repeat(past, calendar), past.latest, np.empty((TIERS, SLOTS))
    first = _around(past, float(latest)) - _around(past, latest - period)
    last = end - repeated(past, calendar, zone, latest, float(latest + gap), period)
    until = latest + gap - 1
    for is_writing in (False, True):  # every tier is read before any is overwritten
        for tier in range(TIERS):
            width = past.widths[tier]
            stop = until // width + 1 if width else 0
            for place in range(max(latest // max(width, 1) + 1, stop - CAPACITIES[tier]), stop):
                if is_writing:
                    past.values[tier, place & RING] = new[tier, place & RING] - past.centre
                else:
                    slot = min(place * width + (width - 1) / 2, until)
                    tilt = first + (last - first) * (slot - latest) / gap
                    again = repeated(past, calendar, zone, latest, slot, period)
                    new[tier, place & RING] = again + tilt
    for filled in range(max(latest, until - SLOTS) + 1, until + 1):
        past.is_filled[filled & RING] = True
    past.latest = until
