"""Moving a model from slot to slot, through any gap, and what it expects at the next."""

from prstream.methods.metric import (
    course,
    gaps,
    intake,
    lane,
    particles,
    past,
)
from prstream.methods.metric.averages import clip
from prstream.methods.metric.particles import BASELINE, EXPECTED, GRAIN
from prstream.methods.metric.rounding import rounded_quantile
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record

LARGEST_VALUE = 1e15  # in the model's own units
_REACH = 30.0  # a value is learned as at most this many times as far out as any before it
_STEPPED_GAP = 8  # slots; the lane steps through a gap this short on its own predictions
_CAUGHT_UP = 64  # the most slots that `catch_up` goes over


@inline
def grain_of(state: Record) -> float:
    return float(min(intake.grain_of(state.latest) / state.unit, LARGEST_VALUE))


@inline
def slots_ahead(state: Record, time: float) -> float:
    """How far a time is past the latest slot."""
    calendar = state.calendar
    return float((time - calendar.epoch) / calendar.step - calendar.phase - state.past.latest)


@jit
def expect(state: Record, zone: Floats, gap: int, placed: Record) -> float:
    """Place the particles for the slot `gap` ahead. Gives how much the gap widened them.

    A short gap is filled on the way, so the state must be one's own to change.
    """
    guess, widening = state.guess, 1.0
    scales = guess.scales.copy()
    if gap > 1:
        if gap <= _STEPPED_GAP:
            widening = gaps.widening(state.past, state.calendar, zone, gap)
            for _ in range(gap - 1):
                move_on(state, zone, within_reach(state, guess.centres[BASELINE]), True)
            scales = guess.scales.copy()
            scales[EXPECTED] = max(scales[EXPECTED], scales[particles.SLOW] / widening)
        else:
            centre, error = gaps.bridge(state.past, state.calendar, zone, gap)
            guess.centres[: particles.MODE] = centre
            usual = scales[particles.SLOW]
            guess.scales[EXPECTED] = scales[EXPECTED] = max(scales[EXPECTED], usual)
            widening = max(error / scales[EXPECTED], gaps.least_widening(gap))
        for index in range(particles.SCALES):
            scales[index] *= widening if index != GRAIN else 1.0
    particles.place(guess.centres, scales, placed)
    return widening


@jit
def quantile(state: Record, placed: Record, level: float) -> float:
    """In the user's units."""
    centre, scale = state.guess.centres[BASELINE], particles.usual_sd(placed)
    found = particles.quantile(placed, state.lane.masses, level, centre, scale)
    return in_user_units(state, found, level, scale)


@jit
def in_user_units(state: Record, found: float, level: float, spread: float) -> float:
    """A quantile that was `found` in the model's own units, as is the spread."""
    found = rounded_quantile(state.origin + state.unit * found, level, state.unit * spread)
    return intake.possible(state.latest, found)


@inline
def within_reach(state: Record, value: float) -> float:
    level, most = state.lane.levels.last, _REACH * state.reach
    return clip(clip(value, level - most, level + most), -LARGEST_VALUE, LARGEST_VALUE)


@jit
def fill_to(state: Record, zone: Floats, gap: int, value: float, leeway: float) -> None:
    """Fill a long gap, leaning toward the value that ends it, by no more than the leeway."""
    if gap <= _STEPPED_GAP:
        return
    latest, expected = state.past.latest, state.guess.centres[BASELINE]
    end = clip(value, expected - leeway, expected + leeway)
    gaps.fill(state.past, state.calendar, zone, gap, end)
    catch_up(state, zone, latest)


@jit
def catch_up(state: Record, zone: Floats, since: int) -> None:
    """Bring the levels up to date with a past that has been written since some slot."""
    for slot in range(max(since, state.past.latest - _CAUGHT_UP) + 1, state.past.latest + 1):
        _absorb(state, zone, slot, past.value_at(state.past, float(slot)))
    _predict(state, zone)


@jit
def move_on(state: Record, zone: Floats, value: float, is_filled: bool) -> None:
    past.append(state.past, value, is_filled)
    state.sharing = 1
    _absorb(state, zone, state.past.latest, value)
    _predict(state, zone)


@jit
def _absorb(state: Record, zone: Floats, slot: int, value: float) -> None:
    course.allow_for_new_cycles(state, zone, slot)
    lane.absorb(state.lane, state.past, state.calendar, zone, slot, value, grain_of(state))
    course.remember(state.course, state.lane.levels, slot)


@jit
def _predict(state: Record, zone: Floats) -> None:
    origin, grain = state.past.latest, grain_of(state)
    lane.predict(
        state.lane, state.past, state.calendar, zone, origin, origin + 1, grain, state.guess
    )
