"""The stream's normal course: where it was heading, before whatever it has lately been doing.

From a moment, the course is a blend of plain outlooks: two levels, and each season's usual value
with and without the excess that the stream then had over it. So a few `offsets` fix it for any
later slot, and keeping them is all that it takes to hold it still.
"""

import math

import numpy as np

from prstream.methods.metric import appointments, features, past
from prstream.methods.metric.averages import LEAST, toward
from prstream.methods.metric.blending import blend
from prstream.methods.metric.seasons import first_cycle, lag_of
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

HORIZONS = (1, 4, 16, 64, 256)
OUTLOOKS = 2 + 2 * MOST_SEASONS
_OFFSETS = 2 + MOST_SEASONS
_RECENT, _OLDER = 64, 5  # offsets are kept for so many slots, and then for one in so many

COURSE = layout(
    present=(np.float64, _OFFSETS),
    recent=(np.float64, (_RECENT, _OFFSETS)),
    older=(np.float64, (_OLDER, _OFFSETS)),
    losses=(np.float64, (len(HORIZONS), OUTLOOKS)),
    appointments=appointments.APPOINTMENTS,
    claims=appointments.CLAIMS,
)

# The course as it stood after a slot, which is all that is needed to hold it still from there.
MOORING = layout(slot=np.int64, offsets=(np.float64, _OFFSETS))


def forget_season(course: Record, season: int) -> None:
    course["losses"][:, 2 + 2 * season : 4 + 2 * season] = course["losses"][:, 1:2]
    appointments.forget(course["appointments"], season)


@jit
def remember(course: Record, levels: Record, slot: int) -> None:
    present, quick = course.present, levels.levels[features.QUICK]
    present[0], present[1] = quick, toward(present[1], quick, 1 / 40, levels.count)
    for season in range(MOST_SEASONS):
        excess, count = levels.present[season, features.QUICK_EXCESS], levels.season_counts[season]
        present[2 + season] = toward(present[2 + season], excess, 1 / 28, max(count, 1.0))
    for index, offset in enumerate(course.present):
        course.recent[slot % _RECENT, index] = offset
        course.older[slot // _RECENT % _OLDER, index] = offset


@jit
def allow_for_new_cycles(state: Record, zone: Floats, slot: int) -> None:
    """On a trend, one more cycle moves a season's usual value. Each excess makes up for that."""
    levels, own, history, calendar = state.lane.levels, state.course, state.past, state.calendar
    for season in range(calendar.count):
        count, present = levels.cycles[season], levels.present[season]
        excess = present[features.QUICK_EXCESS]
        is_trending = abs(excess) > 4 * present[features.EXCESS_SIZE]
        if not (is_trending and 0 < count < features.CYCLES):
            continue
        if slot - lag_of(calendar, zone, season, slot, count + 1) < past.earliest(history):
            continue
        # At the next slot, since the past's first holds no value of the stream.
        shift = _usual(history, calendar, zone, season, slot, slot + 1.0, count)
        shift -= _usual(history, calendar, zone, season, slot, slot + 1.0, count + 1)
        if not 0 < shift / excess < 1:  # as a trend's always is
            continue
        present[features.QUICK_EXCESS] += shift
        present[features.SLOW_EXCESS] += shift
        own.present[2 + season] += shift
        for offsets in own.recent:
            offsets[2 + season] += shift
        for offsets in own.older:
            offsets[2 + season] += shift
        if abs(state.episode.mooring.offsets[2 + season]) > abs(shift):
            state.episode.mooring.offsets[2 + season] += shift


@jit
def resume(course: Record, mooring: Record, shift: float) -> None:
    """As if the stream had kept to a moored course, or to one that is `shift` above it."""
    for index, offset in enumerate(mooring.offsets):
        course.present[index] = course.recent[:, index] = course.older[:, index] = offset + shift
    for losses in course.losses:
        for outlook in range(3, OUTLOOKS, 2):  # those that take no account of an excess
            losses[outlook] = max(losses[outlook], min(abs(shift), 10 * losses[outlook]))


@inline
def offsets_before(course: Record, slot: int, horizon: int) -> Floats:
    if horizon <= _RECENT:
        offsets: Floats = course.recent[(slot - horizon) % _RECENT]
    else:
        offsets = course.older[(slot - horizon) // _RECENT % _OLDER]
    return offsets


@inline
def fill_outlooks(offsets: Floats, usual: Floats, outlooks: Floats) -> None:
    """`usual` is NaN for a season that is not known."""
    outlooks[0], outlooks[1] = offsets[0], offsets[1]
    for season in range(MOST_SEASONS):
        is_known = not math.isnan(usual[season])
        outlooks[2 + 2 * season] = usual[season] + offsets[2 + season] if is_known else offsets[1]
        outlooks[3 + 2 * season] = usual[season] if is_known else offsets[1]


@jit
def appointed(state: Record, usual: Floats) -> tuple[float, float]:
    """If the claims come out due, what the seasons say of a rare event, and its added error."""
    claims, surprise = state.course.claims, state.surprise
    claims.values[0] = surprise.mean
    for season in range(MOST_SEASONS):
        claims.values[1 + season] = surprise.mean if math.isnan(usual[season]) else usual[season]
    spread = surprise.errors[len(HORIZONS)] + 0.01 * state.lane.levels.spread + LEAST
    settled, added = appointments.settle(
        state.course.appointments, claims, state.calendar.count, spread
    )
    return settled, added if claims.is_due else 0.0


@jit
def held(state: Record, zone: Floats, mooring: Record, slot: float) -> tuple[float, float]:
    """The course at a slot, by nothing since the mooring; and an appointment's added error."""
    usual, outlooks = np.full(MOST_SEASONS, np.nan), np.empty(OUTLOOKS)
    for season in range(state.calendar.count):
        usual[season] = _usual(
            state.past, state.calendar, zone, season, mooring.slot, slot, features.CYCLES
        )
    settled, added = appointed(state, usual)
    if state.course.claims.is_due:
        return settled, added
    fill_outlooks(mooring.offsets, usual, outlooks)
    view = 1
    while view < len(HORIZONS) - 1 and 2 * HORIZONS[view] < slot - mooring.slot:
        view += 1
    return blend(outlooks, state.course.losses[view], OUTLOOKS), 0.0


@jit
def _usual(
    history: Record,
    calendar: Record,
    zone: Floats,
    season: int,
    origin: int,
    slot: float,
    most: int,
) -> float:
    """A season's usual value at a slot, from the `most` latest cycles before the origin."""
    first = first_cycle(calendar, season, slot - origin)
    values, start, count = np.zeros(features.CYCLES), past.earliest(history), 0
    while count < most:
        then = min(slot - lag_of(calendar, zone, season, slot, first + count), origin)
        if then < start:
            break
        values[count] = past.value_at(history, then)
        count += 1
    return features.blends(values, np.zeros(count), count, 1.0)[0] if count else math.nan


@jit
def overwrite(state: Record, zone: Floats, mooring: Record) -> None:
    """Put the held course in place of all that the past holds since the mooring."""
    history = state.past
    for tier in range(past.TIERS):
        width = history.widths[tier]
        stop = history.latest // width + 1 if width else 0
        first = max((mooring.slot + 1) // max(width, 1), stop - past.CAPACITIES[tier])
        for place in range(first, stop):
            slot = min(place * width + (width - 1) / 2, history.latest)
            value = held(state, zone, mooring, slot)[0]
            history.values[tier, place & past.RING] = value - history.centre
            if not tier:
                history.is_filled[place & past.RING] = True
