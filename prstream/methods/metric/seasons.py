"""Where in the past to look for "this time yesterday", by the wall clock."""

import math

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

HOUR, DAY, WEEK, YEAR = 3600.0, 86400.0, 604800.0, 31556952.0
MONTH = YEAR / 12
_FEWEST_STEPS = 3.5

CALENDAR = layout(
    step=np.float64,  # in seconds
    epoch=np.float64,  # the time of slot 0
    phase=np.float64,  # how late values usually come, in steps
    count=np.int64,
    named=np.int64,  # the first so many are the spec's or the calendar's; the rest were found
    periods=(np.float64, MOST_SEASONS),  # in steps
    is_local=(np.int64, MOST_SEASONS),  # whether a change of daylight saving moves it
    rhythm=np.float64,  # the period over which the size of errors is thought to vary; 0 for none
)


def usual_seasons(step: float) -> list[float]:
    """In seconds. A year is left to steps so long that the past holds more than one."""
    seasons = (HOUR, DAY, WEEK, *([YEAR] if step >= DAY / 4 else []))
    return [season for season in seasons if season >= _FEWEST_STEPS * step]


@jit
def clock_shift(calendar: Record, zone: Floats, slot: float) -> float:
    """The zone's offset in whole steps. `zone` has a row of times, and one of offsets from then."""
    time, index = calendar.epoch + slot * calendar.step, zone.shape[1] - 1
    while index and zone[0, index] > time:
        index -= 1
    return float(np.rint(zone[1, index] / calendar.step))


@inline
def lag_of(calendar: Record, zone: Floats, season: int, slot: float, cycles: float) -> float:
    """How many slots back the clock last stood as it does at this one, so many cycles ago."""
    lag: float = cycles * calendar.periods[season]
    if zone.shape[1] > 1 and calendar.is_local[season]:
        now = clock_shift(calendar, zone, slot)
        roughly = lag + clock_shift(calendar, zone, slot - lag) - now
        lag += clock_shift(calendar, zone, slot - roughly) - now
    return lag


@inline
def first_cycle(calendar: Record, season: int, horizon: float) -> int:
    """How many cycles back the latest known value is, for a slot that is `horizon` ahead."""
    return max(math.ceil(horizon / calendar.periods[season] - 1e-9), 1)
