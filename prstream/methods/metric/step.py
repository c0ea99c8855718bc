"""The whole of a model's state, and the compiled step that scores an item and learns it."""

import math

import numpy as np

from prstream.methods.metric import (
    course,
    endings,
    episodes,
    intake,
    lane,
    memories,
    particles,
    past,
    seasons,
    signs,
    surprise,
)
from prstream.methods.metric.averages import LEAST, clip
from prstream.methods.metric.columns import (
    AT_LEAST,
    AT_MOST,
    CDF,
    ESS,
    INCIDENT,
    LOG_PREDICTIVE,
    QUANTILES,
    SILENCE,
    SURPRISE,
    TIME,
    VALUE,
)
from prstream.methods.metric.particles import BASELINE, PLACED
from prstream.methods.metric.rounding import LEVELS, rounded_surprise
from prstream.methods.metric.slots import (
    LARGEST_VALUE,
    expect,
    fill_to,
    grain_of,
    in_user_units,
    move_on,
    quantile,
    slots_ahead,
    within_reach,
)
from prstream.numerics.arrays import LOWEST_LOG_DENSITY, SMALLEST, Floats
from prstream.numerics.compiled import effective_size, inline, jit, part
from prstream.numerics.records import Bytes, Record, layout
from prstream.summaries.episodes import UNLEARNED

_SLIGHTEST_MOVE = 1e-3  # in the model's own units. Any less adds to the `calm_run`
CALM_RUN, WILD_RUN, UNSTEADY = 32, 8, 96  # at which those counts in the state call for a review

STATE = layout(
    clock=intake.CLOCK,
    latest=intake.LATEST,
    is_ready=np.int64,
    review_at=np.int64,  # a count of values
    origin=np.float64,  # a value is origin + unit · (the same in the model's own units)
    unit=np.float64,
    reach=np.float64,  # how far values have lately strayed
    calm_run=np.int64,  # of values that moved by next to nothing, in those units
    wild_run=np.int64,  # and of those beyond LARGEST_VALUE
    unsteadiness=np.int64,  # grows while values do not come a step apart
    is_in_doubt=np.int64,  # one of those three calls for a review
    sharing=np.int64,  # values in the latest slot
    calendar=seasons.CALENDAR,
    past=past.PAST,
    lane=lane.LANE,
    guess=lane.GUESS,  # for the next slot
    remembered=lane.REMEMBERED,  # from the start of the latest episode
    course=course.COURSE,
    surprise=surprise.SURPRISE,
    signs=signs.SIGNS,
    policy=episodes.POLICY,
    seen=episodes.SIGHTING,  # the latest value
    episode=episodes.EPISODE,
    former=endings.FORMER,
    memories=memories.MEMORIES,
)


@jit
def advance(
    memory: Bytes,
    zone: Floats,
    silences: Floats,
    items: Floats,
    table: Floats,
    room: Bytes,
    start: int,
    stop: int,
) -> int:
    """Score and learn some items, unless there is news or a review is due. Gives where it stopped.

    `memory` holds the state, and `room` the particles as they were placed for the last item.
    A row of `silences` has a start, an end, and whether to learn.
    """
    state: Record = memory.view(STATE)[0]
    placed: Record = room.view(PLACED)[0]
    episode = state.episode
    for index in range(start, stop):
        row = table[:, index]
        is_bound = intake.admit(state.clock, items[:, index], state.calendar.step, row)
        row[SILENCE] = state.seen.silence = intake.silence_at(silences, row)
        if not math.isnan(row[VALUE]):
            _take(state, zone, is_bound, placed, row)
        row[INCIDENT] = episode.is_shown and episode.phase == endings.HELD
        row[ESS] = effective_size(state.lane.masses)
        if episode.news or state.is_in_doubt or state.latest.count >= state.review_at:
            return index + 1
    return stop


@part
def _take(state: Record, zone: Floats, is_bound: bool, placed: Record, row: Floats) -> None:
    """Predict an item that has a value, and then score it and learn it."""
    seen, ahead = state.seen, slots_ahead(state, row[TIME])
    # An early item may take the next slot, but no further one: the slots must keep to the clock.
    gap = max(round(ahead), 1) if ahead > -0.25 else 0
    state.unsteadiness = max(state.unsteadiness + (-1 if gap == 1 else 2), 0)
    state.is_in_doubt = state.unsteadiness >= UNSTEADY
    seen.time, seen.x, seen.grain = row[TIME], row[VALUE], grain_of(state)
    seen.slot = state.past.latest + max(gap, 1)
    # An open incident must still be seen to recover, and is then wiped anyway.
    is_left_out = seen.silence == UNLEARNED and not state.episode.is_shown
    is_held = episodes.prepare(state, zone, is_left_out)
    widening = expect(state, zone, gap, placed)
    if widening > 1.5 and not is_held:
        error = widening * state.surprise.errors[surprise.NEXT]
        surprise.doubt_the_level(state.surprise, seen.slot, error)
    for index, level in enumerate(LEVELS):
        found = _on_course(state, level) if is_held else quantile(state, placed, level)
        row[QUANTILES + index] = found
    if is_bound or is_left_out:
        _pass_over(state, zone, gap, is_bound, is_held, placed, row)
    else:
        _learn(state, zone, gap, placed, row)
        if gap:
            state.calendar.phase = clip(state.calendar.phase + 0.05 * (ahead - gap), -0.5, 0.5)
    row[SURPRISE] = rounded_surprise(state.signs.surprise)


@jit
def _on_course(state: Record, level: float) -> float:
    """A quantile of the held course, in the user's units."""
    seen, digits = state.seen, -math.log10(2 * min(level, 1 - level))
    size = np.sign(level - 0.5) * surprise.size_of(state.surprise, seen.nearest, digits)
    error = seen.error - surprise.rounding_error(state.surprise, seen.grain) / 2
    return in_user_units(state, seen.expected + size * error, level, seen.error)


@part
def _pass_over(
    state: Record,
    zone: Floats,
    gap: int,
    is_bound: bool,
    is_held: bool,
    placed: Record,
    row: Floats,
) -> None:
    """Score a value, and learn what was expected in its place."""
    value = _in_own_units(state, row[VALUE])
    _score(state, value, 0.0 if is_bound else grain_of(state), placed, row)
    if is_bound:  # it says only that the rate was no lower
        row[CDF], row[AT_MOST] = 1 - row[AT_LEAST], 1.0
        row[LOG_PREDICTIVE] = math.log(row[AT_LEAST] + 1e-300)
    else:
        size = abs(value - state.seen.expected) / state.seen.error
        signs.update_surprise(state.signs, size, size, 0)
    filling = state.seen.expected if is_held and not is_bound else state.guess.centres[BASELINE]
    fill_to(state, zone, gap, filling, 0.0)
    if gap:
        move_on(state, zone, filling, True)


@inline
def _in_own_units(state: Record, x: float) -> float:
    return clip((x - state.origin) / state.unit, -1e200, 1e200)


@inline
def _score(state: Record, value: float, grain: float, placed: Record, row: Floats) -> None:
    masses = state.lane.masses
    log_density, row[AT_MOST], row[AT_LEAST] = particles.score(placed, masses, value, grain)
    row[LOG_PREDICTIVE] = max(log_density - math.log(state.unit), LOWEST_LOG_DENSITY)
    row[CDF] = row[AT_MOST]


@part
def _learn(state: Record, zone: Floats, gap: int, placed: Record, row: Floats) -> None:
    seen = state.seen
    value = _keep(state, seen.time, seen.x)
    grain = grain_of(state)
    _score(state, value, grain, placed, row)
    state.clock.log_evidence += row[LOG_PREDICTIVE]
    state.lane.steps += 1
    particles.learn(state.lane.masses, placed, state.lane.steps)

    expected, learned = state.guess.centres[BASELINE], _learnable(state, value)
    fill_to(state, zone, gap, learned, 3 * particles.usual_sd(placed))
    state.guess.centres[BASELINE] = expected
    seen.value, seen.grain = clip(value, -LARGEST_VALUE, LARGEST_VALUE), min(grain, seen.grain)
    episodes.watch(state, zone)
    lane.note_mode(state.lane, learned, grain)
    if not gap:
        state.sharing += 1
        past.amend(state.past, learned, state.sharing)
        return
    if gap <= 2:
        is_passing = state.episode.phase == endings.HELD
        lane.learn(state.lane, state.calendar, state.guess, learned, grain, is_passing)
    move_on(state, zone, learned, False)


@jit
def _keep(state: Record, time: float, x: float) -> float:
    """Note a value, and give it in the model's own units. Asks for a review if those fail it."""
    latest = state.latest
    moved = abs(x - latest.values[(latest.count - 1) % intake.KEPT]) if latest.count else 0.0
    intake.keep(latest, time, x)
    state.seen.is_repeat = latest.count > 1 and moved == 0
    if not state.reach and latest.least_gap:
        # So far the stream was constant, and had no unit. Every unit must give the same answer.
        state.unit, state.reach = max(latest.least_gap, SMALLEST), 1.0
    value = _in_own_units(state, x)
    state.calm_run = state.calm_run + 1 if moved < _SLIGHTEST_MOVE * state.unit else 0
    state.wild_run = state.wild_run + 1 if abs(value) > LARGEST_VALUE else 0
    if state.wild_run >= WILD_RUN or (state.calm_run and state.calm_run % CALM_RUN == 0):
        state.is_in_doubt = True
    return value


@jit
def _learnable(state: Record, value: float) -> float:
    """One absurd value must not echo through the seasons. A lasting jump is followed in a few."""
    learned = within_reach(state, value)
    if state.reach:
        state.reach = max(state.reach * (1 - 1e-5), abs(learned - state.lane.levels.last), LEAST)
    return learned
