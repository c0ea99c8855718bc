"""Stretches in which the stream has left its course.

An episode *stirs* at the first odd value. If the case grows strong, the course is *held*: values
are judged against where it was heading before, and teach the views nothing. It is an incident once
the settings let it be shown. One that they hide is held all the same, so its end pages nobody.
"""

import math

import numpy as np

from prstream.methods.metric import course, endings, memories, signs, surprise
from prstream.methods.metric.averages import clip
from prstream.methods.metric.endings import CALM, HELD, STIRRING, UNSEEN
from prstream.methods.metric.surprise import FAR, FARTHEST, MIDDLE, NEXT
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit, part
from prstream.numerics.records import Record, layout
from prstream.summaries.episodes import KINDS, SILENCED, UNJUDGED, UNLEARNED, UNSILENCED

_SPIKE, _SHIFT, _DRIFT, _MISSING, _FROZEN = range(len(KINDS))

_LONGEST_STIRRING = 96  # values, after which what is learned is used all the same
_ODD = 1.2  # digits
LONGEST_SPIKE, _SHORTEST_DRIFT, _LONGEST_SILENCED, _LEARNED = 3, 5, 6, 6  # in values
_STEPS_TO_ACCEPT = 7  # where one step would outlast `accept_after`, as a day does by default

POLICY = layout(
    is_on=np.int64,
    threshold=np.float64,  # of the strength
    side=np.float64,  # 1 for only above, −1 for only below, and 0 for both
    min_change=np.float64,
    lasting=np.float64,  # in seconds, as is the next
    accept_after=np.float64,
)

EPISODE = layout(
    phase=np.int64,
    mooring=course.MOORING,
    is_shown=np.int64,
    was_silenced=np.int64,
    news=np.int64,  # what has just happened, for `reports` to act on
    changed=np.int64,  # the n at which there was last something new to say
    kind=np.int64,
    points=np.int64,
    odd_points=np.int64,
    started=np.float64,
    opened=np.float64,  # when it was shown, or until then held
    side=np.float64,  # of the latest odd value
    worst=np.float64,  # deviation; and that value as it was given, its time, and the course then
    worst_x=np.float64,
    worst_time=np.float64,
    worst_expected=np.float64,
    worst_size=np.float64,
    latest=np.float64,  # deviation; and its mean at two rates
    quick=np.float64,
    steady=np.float64,
    largest_step=np.float64,  # the largest error of a prediction one step ahead
    peak=np.float64,  # of the size of the steady one
    level_since=np.float64,  # the time at which it opened, or last changed its level
    last_odd=np.int64,  # slot
    recovery=np.float64,  # the evidence that it is over
    resting=np.float64,  # the deviation while that has built up
)

# A value as it is judged: x as it was given, and the rest in the model's own units.
SIGHTING = layout(
    slot=np.int64,
    time=np.float64,
    x=np.float64,
    value=np.float64,
    grain=np.float64,
    is_repeat=np.int64,
    silence=np.int64,
    expected=np.float64,  # by the held course, as is the next
    error=np.float64,
    nearest=np.int64,  # of the views
)


@jit
def prepare(state: Record, zone: Floats, is_left_out: bool) -> bool:
    """Before a value is seen. True if the course is held, and then `seen` has what it expects."""
    episode, seen = state.episode, state.seen
    if is_left_out and episode.phase < HELD:
        _moor(state)
        episode.phase = UNSEEN
    elif not is_left_out and episode.phase == UNSEEN:
        episode.phase = CALM
        surprise.doubt_the_level(state.surprise, seen.slot, seen.error)
    if episode.phase < HELD:
        return False
    seen.expected, added = course.held(state, zone, episode.mooring, float(seen.slot))
    age = seen.slot - episode.mooring.slot
    seen.nearest, error = surprise.error_after(state, seen.slot, age, seen.grain)
    seen.error = error + added
    return True


@inline
def _moor(state: Record) -> None:
    state.episode.mooring.slot = state.past.latest
    for index, offset in enumerate(state.course.present):
        state.episode.mooring.offsets[index] = offset


@jit
def watch(state: Record, zone: Floats) -> None:
    """Judge the value that is `seen`."""
    episode, views, seen = state.episode, state.surprise, state.seen
    is_held = episode.phase == HELD
    signs.count_repeats(state.signs, seen.is_repeat != 0, views.count, not is_held)
    if is_held:
        _hold(state, zone, seen)
        return
    surprise.judge(state, seen.slot, seen.value, seen.grain)
    strength = signs.weigh(
        state.signs, views, _is_missing(state, views.expected[FAR]), state.calendar.step
    )
    stuck = signs.frozen(state.signs, views.count)
    strength = max(strength, stuck) / state.policy.threshold
    if endings.is_as_accepted(state, seen):
        strength = min(strength, 0.5)
    elif endings.is_return(state, zone, seen, strength > 1):
        return
    is_odd = max(views.digits[MIDDLE], views.digits[FAR], views.digits[FARTHEST]) > _ODD
    is_calm = not (is_odd or strength > 0.6 or (seen.is_repeat and state.signs.repeat_share < 0.5))
    if is_calm or episode.points > _LONGEST_STIRRING or views.settled < 4 * UNJUDGED:
        surprise.adopt(views)
    if is_calm:
        episode.phase = CALM
        return
    seen.expected, size = views.expected[FAR], views.sizes[FAR]
    # Noise that comes just before the real thing is no part of it.
    is_anew = (seen.value - seen.expected) * episode.side < 0 or size > 2.5 * episode.worst_size
    if episode.phase == CALM or (is_odd and is_anew and episode.worst_size < 5 and not stuck):
        _moor(state)
        _begin(episode, seen)
        episode.phase = STIRRING
    _note(state, seen, size, is_odd)
    episode.largest_step = max(episode.largest_step, abs(seen.value - views.expected[NEXT]))
    if strength > 1 and state.policy.is_on and views.count > UNJUDGED:
        episode.phase, episode.opened, episode.news = HELD, seen.time, endings.NOW_HELD
        _classify(state, seen, stuck)
        _show_if_allowed(state, seen)


@inline
def _is_missing(state: Record, expected: float) -> bool:
    """Whether an appointment is due, and the value is as it is at other times."""
    mean = state.surprise.mean
    is_plain = abs(state.seen.value - mean) < abs(expected - mean) / 3
    return bool(state.course.claims.is_due and is_plain)


@inline
def _begin(episode: Record, seen: Record) -> None:
    episode.started, episode.kind, episode.was_silenced = seen.time, _SPIKE, False
    episode.latest = episode.quick = episode.steady = seen.value - seen.expected
    episode.points = episode.odd_points = 0
    episode.worst = episode.worst_size = episode.peak = 0.0
    episode.largest_step = episode.recovery = 0.0


@jit
def _note(state: Record, seen: Record, size: float, is_odd: bool) -> None:
    episode, deviation = state.episode, seen.value - seen.expected
    episode.points += 1
    episode.odd_points += is_odd
    episode.was_silenced = episode.was_silenced or seen.silence == SILENCED
    episode.quick += (deviation - episode.quick) / 3
    episode.steady += (deviation - episode.steady) / 12
    episode.latest, episode.worst_size = deviation, max(episode.worst_size, size)
    episode.peak = max(episode.peak, abs(episode.steady))
    if is_odd or episode.points == 1:
        episode.side, episode.last_odd = math.copysign(1.0, deviation), seen.slot
    is_wanted = not episode.is_shown or deviation * state.policy.side >= 0
    is_wanted = is_wanted and (episode.kind != _FROZEN or seen.x == episode.worst_x)
    if episode.points == 1 or (is_wanted and abs(deviation) > abs(episode.worst)):
        _note_worst(state, seen)


@inline
def _note_worst(state: Record, seen: Record) -> None:
    episode = state.episode
    episode.worst, episode.worst_expected = seen.value - seen.expected, seen.expected
    episode.worst_x, episode.worst_time, episode.changed = seen.x, seen.time, state.clock.n


@part
def _hold(state: Record, zone: Floats, seen: Record) -> None:
    episode, views, policy = state.episode, state.surprise, state.policy
    deviation = seen.value - seen.expected
    size = abs(deviation) / seen.error
    digits = surprise.digits_of(views, seen.nearest, size)
    # Its first values are learned, or a stream that often has such episodes would always page.
    learns = episode.odd_points < _LEARNED
    off_mean = surprise.judge_held(views, seen.value, size, seen.grain, learns)
    signs.update_surprise(state.signs, size, off_mean, episode.points)
    stuck = signs.frozen(state.signs, views.count + state.signs.repeats * 4)
    is_strong = digits > 2 and size > signs.LARGE
    if is_strong and not episode.is_shown and deviation * episode.worst <= 0:
        _begin(episode, seen)  # it has turned, perhaps the way that is wanted
    is_mostly_back = abs(deviation) < 0.15 * abs(episode.worst)
    if not is_strong and (deviation * episode.side < 0 or is_mostly_back):
        digits = min(digits, 0.4)
    change, larger = abs(deviation - episode.steady), max(abs(deviation), abs(episode.steady))
    if episode.points > 12 and change > max(0.7 * larger, 8 * seen.error):
        episode.level_since = seen.time
    _note(state, seen, size, digits > _ODD)

    # A return from far off is plain, and the longer it has lasted the less one wants it to flap.
    gain = clip(1.3 - digits, -1.5, 0.8) * clip(episode.worst_size / 8, 1.0, 2.0)
    is_out = stuck > 0.7 or (size > 8 and not is_mostly_back)
    episode.recovery = 0.0 if is_out else max(episode.recovery + gain, 0.0)
    episode.resting = (episode.resting + deviation) / 2 if episode.recovery > gain else deviation
    if _has_recovered(state, seen):
        endings.recover(state, zone, seen)
    elif not policy.is_on or _is_accepted(state, seen):
        endings.accept(state, seen)
    elif not episode.recovery:
        _classify(state, seen, stuck)
        if not episode.is_shown and (digits > _ODD or stuck > 1) and episode.worst:
            _show_if_allowed(state, seen)


@inline
def _has_recovered(state: Record, seen: Record) -> bool:
    episode = state.episode
    # The held course's error grows with time, and that alone is no recovery.
    is_back = abs(episode.resting) < max(0.6 * episode.peak, seen.error)
    calm = memories.calm_needed(state.memories, episode.mooring.slot, episode.worst)
    is_calm = not episode.is_shown or seen.slot - episode.last_odd >= calm
    is_sure = episode.recovery >= min(2.5 + 0.15 * episode.odd_points, 6.0)
    return bool(is_sure and is_back and is_calm)


@inline
def _is_accepted(state: Record, seen: Record) -> bool:
    episode = state.episode
    if episode.was_silenced and not episode.is_shown and not episode.recovery:
        return bool(episode.points >= _LONGEST_SILENCED or seen.silence == UNSILENCED)
    if endings.is_relapse(state):
        return bool(episode.odd_points >= 3)
    patience, is_off = state.policy.accept_after, not 0 < episode.recovery < 6
    if patience < state.calendar.step:
        patience = _STEPS_TO_ACCEPT * state.calendar.step
    # A level that is new is given its own time, within reason.
    since = clip(episode.level_since, episode.opened, episode.opened + 2 * patience)
    return bool(seen.time - since >= patience and is_off and seen.silence != UNLEARNED)


@jit
def _classify(state: Record, seen: Record, stuck: float) -> None:
    episode, kind = state.episode, state.episode.kind
    is_gradual = episode.largest_step < 0.6 * abs(episode.worst)
    if stuck > 0.7 and (state.signs.repeats >= episode.points or episode.worst_size < 6):
        kind = _FROZEN
        if episode.worst_x != seen.x:
            _note_worst(state, seen)
    elif _is_missing(state, seen.expected):
        kind = _MISSING if kind == _SPIKE else kind
    elif not episode.is_shown and is_gradual and episode.points >= _SHORTEST_DRIFT:
        kind = _DRIFT if kind == _SPIKE else kind
    elif kind == _SPIKE and episode.odd_points > LONGEST_SPIKE:
        kind = _SHIFT
    if kind != episode.kind:
        episode.kind, episode.changed = kind, state.clock.n


@jit
def _show_if_allowed(state: Record, seen: Record) -> None:
    episode, policy = state.episode, state.policy
    change = max(abs(episode.quick), abs(episode.latest) if episode.odd_points <= 2 else 0.0)
    is_large = change >= policy.min_change * abs(seen.expected + state.origin / state.unit)
    is_wanted = episode.kind == _FROZEN or (is_large and episode.worst * policy.side >= 0)
    is_wanted = is_wanted and not endings.is_relapse(state)
    if is_wanted and seen.silence == UNSILENCED and seen.time - episode.started >= policy.lasting:
        episode.is_shown, episode.opened, episode.changed = True, seen.time, state.clock.n
        episode.news |= endings.NOW_SHOWN
