"""The stream's past in constant space: every recent slot, and means over wider bins further back.

Seasons are read straight from it, so a period that is found late is known at once, and whatever
was wrong is gone when it has aged out.
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout

SLOTS = 4096
TIERS = 3
CAPACITIES = (SLOTS, 2880, 2688)  # in bins: four days and four weeks, at the widths below
_BIN_SECONDS = (120, 900)
_CYCLES_OF_THE_LONGEST = 3
RING = SLOTS - 1

PAST = layout(
    latest=np.int64,  # slots are counted from 0
    widths=(np.int64, TIERS),  # of a bin, in slots; 0 for a tier that the step makes needless
    centre=np.float64,  # values are kept less this, since single precision has only 7 digits
    values=(np.float32, (TIERS, SLOTS)),
    is_filled=(np.uint8, SLOTS),  # with a guess, in a gap
)


def widths_for(step: float, longest_season: float) -> list[int]:
    near, far = _BIN_SECONDS
    far_enough = max(far, _CYCLES_OF_THE_LONGEST * longest_season / CAPACITIES[-1])
    return [1, *(round(each / step) if each >= 2 * step else 0 for each in (near, far_enough))]


@jit
def earliest(past: Record) -> int:
    """The first slot of which anything is known."""
    reach = SLOTS - 1
    for tier in range(1, TIERS):
        reach = max(reach, (CAPACITIES[tier] - 2) * past.widths[tier])
    return int(max(past.latest - reach, 0))


@inline
def value_at(past: Record, slot: float) -> float:
    """From the finest tier that holds it, and interpolated between bins."""
    if slot > past.latest - RING:
        return _interpolated(past, 0, slot)
    return _coarse_value_at(past, slot, slot)


@jit
def _coarse_value_at(past: Record, slot: float, held: float) -> float:
    """From the finest tier of bins that reaches back to the slot `held`."""
    for tier in range(1, TIERS):
        width = past.widths[tier]
        if width and held >= past.latest - (CAPACITIES[tier] - 2) * width:
            place = max((slot - (width - 1) / 2) / width, -0.5)
            if place < 0:  # a trend goes on before the middle of the first bin
                return 2 * _interpolated(past, tier, 0.0) - _interpolated(past, tier, -place)
            return _interpolated(past, tier, min(place, past.latest // width))
    return _interpolated(past, 0, float(past.latest - RING))


@jit
def lifelike_at(past: Record, slot: int) -> float:
    """A bin's mean is too easy to predict, so it gets the noise of some recent slot."""
    if slot > past.latest - RING:
        return value_at(past, float(slot))
    recent = float(past.latest - slot % RING)
    noise = value_at(past, recent) - _coarse_value_at(past, recent, float(slot))
    return value_at(past, float(slot)) + noise


@inline
def _interpolated(past: Record, tier: int, place: float) -> float:
    below = math.floor(place)
    share = place - below
    left, right = past.values[tier, below & RING], past.values[tier, (below + 1) & RING]
    return float(past.centre + left * (1 - share) + right * share)


@inline
def was_seen(past: Record, slot: int) -> bool:
    return bool(slot <= past.latest - SLOTS or not past.is_filled[slot & RING])


@jit
def append(past: Record, value: float, is_filled: bool) -> None:
    past.latest += 1
    past.is_filled[past.latest & RING] = is_filled
    for tier in range(TIERS):
        width = past.widths[tier]
        if width:
            place = past.latest // width
            count = past.latest - place * width + 1
            mean = past.values[tier, place & RING] if count > 1 else 0.0
            past.values[tier, place & RING] = mean + (value - past.centre - mean) / count


@jit
def amend(past: Record, value: float, count: int) -> None:
    """The latest slot holds the mean of the `count` values that have fallen in it."""
    mean = past.values[0, past.latest & RING]
    past.values[0, past.latest & RING] = mean + (value - past.centre - mean) / count


@jit
def resample(past: Record, old: Record, ratio: float) -> None:
    """Into a past whose `widths` are set, and whose step is `ratio` times that of the old one."""
    start = earliest(old)
    past.latest, past.centre = int((old.latest - start) / ratio), old.centre
    for tier in range(TIERS):
        width = past.widths[tier]
        if width:
            stop = past.latest // width + 1
            for place in range(max(0, stop - CAPACITIES[tier]), stop):
                age = max(past.latest - (place * width + (width - 1) / 2), 0.0)
                slot = max(old.latest - age * ratio, start)
                past.values[tier, place & RING] = value_at(old, slot) - past.centre
                if tier == 0:
                    nearest = round(slot)
                    is_between = abs(slot - nearest) > ratio / 2
                    past.is_filled[place & RING] = is_between or not was_seen(old, nearest)


def recent(past: Record) -> Floats:
    """The finest tier, oldest first, less its centre."""
    slots = np.arange(max(past["latest"] - RING, 0), past["latest"] + 1)
    values: Floats = past["values"][0, slots & RING].astype(np.float64)
    return values


def recentre(past: Record, centre: float) -> None:
    past["values"] = past["values"].astype(np.float64) - (centre - past["centre"])
    past["centre"] = centre
