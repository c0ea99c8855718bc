"""How an episode ends: the stream recovers, or is accepted as it now is."""

import numpy as np

from prstream.methods.metric import course, memories, signs, surprise
from prstream.methods.metric.averages import clip
from prstream.methods.metric.course import HORIZONS
from prstream.methods.metric.seasons import DAY
from prstream.methods.metric.surprise import FAR, MEAN
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit
from prstream.numerics.records import Record, layout
from prstream.summaries.episodes import UNLEARNED

CALM, STIRRING, HELD, UNSEEN = range(4)  # an episode's phases; the last is a silence's
NOW_HELD, NOW_SHOWN, RECOVERED, ACCEPTED, WIPED = (1 << bit for bit in range(5))  # its news

_FORMER_SECONDS = 3 * DAY
_LONG = 24  # slots
_RESETTLED = 60  # values, that the errors and the mean from before an accepted change count for

# The course from before an accepted episode. A return to it is no incident.
FORMER = layout(
    mooring=course.MOORING,
    until=np.float64,
    is_known=np.int64,
    is_resumed=np.int64,
    was_silenced=np.int64,
    was_stuck=np.int64,
    level=np.float64,  # the value that was accepted
    shift=np.float64,
    returns=np.int64,  # values in a row that have looked like one
    mean=np.float64,
    settled=np.float64,
    errors=(np.float64, surprise.VIEWS),
    losses=(np.float64, (len(HORIZONS), course.OUTLOOKS)),
)


@jit
def recover(state: Record, zone: Floats, seen: Record) -> None:
    """Unless it looks like a habit, the past is made to read as if it had never happened."""
    episode, former = state.episode, state.former
    first = episode.mooring.slot + 1
    span, deviation = seen.slot - first, episode.worst
    is_back = abs(episode.latest + episode.quick) < max(abs(deviation), 4 * seen.error)
    if former.is_resumed:  # in its first week, it may have been the weekend
        is_short = span * state.calendar.step < DAY or former.was_stuck != 0
        is_wiped = is_short and first * state.calendar.step > 8 * DAY
        is_wiped, deviation = is_wiped and not former.was_silenced, former.shift
    else:
        is_seasonal = memories.is_seasonal(state.memories, state.calendar, first, span, deviation)
        is_habit = is_seasonal or memories.is_frequent(state.memories, first)
        was_trouble = is_back and not is_habit and not episode.was_silenced
        is_wiped = was_trouble or seen.silence == UNLEARNED
        memories.add(state.memories, first, span, deviation, memories.SEASONAL * is_seasonal)
    if is_wiped:
        course.overwrite(state, zone, episode.mooring)
    course.resume(state.course, episode.mooring, episode.resting * min(span / 32, 1.0))
    # What was not wiped lingers in the levels, and if it was long, in the shortest season.
    lingering = 0.0 if is_wiped else abs(episode.quick)
    if not is_wiped and span > _LONG:
        surprise.doubt(
            state.surprise, seen.slot, 2 * min(span, 128), np.full(MEAN, 0.1 * abs(deviation))
        )
    surprise.doubt_the_level(state.surprise, seen.slot, max(seen.error, lingering))
    _end(state, RECOVERED | WIPED * is_wiped)


@jit
def accept(state: Record, seen: Record) -> None:
    """The course moves to the stream. For a while, only a change of like size is surprising."""
    episode, views, former = state.episode, state.surprise, state.former
    shift = former.shift if is_relapse(state) else episode.quick
    span = seen.slot - episode.mooring.slot
    if not (former.is_known and seen.time < former.until and former.shift * shift > 0):
        _copy_mooring(episode.mooring, former.mooring)
        former.shift, former.mean, former.settled = 0.0, views.mean, views.settled
        for view in range(surprise.VIEWS):
            former.errors[view] = views.errors[view]
        _copy(state.course.losses, former.losses)
    former.is_known = True
    former.until = seen.time + max(_FORMER_SECONDS, 4 * (seen.time - episode.started))
    former.shift, former.was_silenced = former.shift + shift, episode.was_silenced
    former.level, former.was_stuck = seen.value, False
    views.mean += shift
    course.resume(state.course, episode.mooring, shift)
    memories.add(state.memories, episode.mooring.slot + 1, span, shift, memories.ACCEPTED)

    # It may be noisier where it now is, and may still be moving.
    slope, doubts = abs(episode.quick - episode.steady) / 9, np.empty(MEAN)
    for view, horizon in enumerate(HORIZONS):
        doubts[view] = 0.12 * abs(shift) + min(slope * (horizon + 24), 2 * abs(shift))
    least = int(clip(DAY / 2 / state.calendar.step, 24, 144))  # for the levels to catch up
    surprise.doubt(views, seen.slot, max(5 * span, least), doubts)
    views.settled = _RESETTLED
    state.signs.is_stuck = state.signs.repeats >= 3
    _end(state, ACCEPTED)


@jit
def is_return(state: Record, zone: Floats, seen: Record, is_strong: bool) -> bool:
    """Whether the stream has gone back to its former course. If so, that one is held."""
    episode, former, views = state.episode, state.former, state.surprise
    if not former.is_known or seen.time > former.until:
        return False
    deviation = seen.value - views.expected[FAR]
    former.returns = former.returns + 1 if deviation * former.shift < -0.5 * former.shift**2 else 0
    if former.returns < (1 if is_strong else 3 if abs(former.shift) > 8 * views.errors[FAR] else 8):
        return False
    former_deviation = seen.value - course.held(state, zone, former.mooring, float(seen.slot))[0]
    if abs(former_deviation) > 0.5 * abs(former.shift):
        return False
    _copy_mooring(former.mooring, episode.mooring)
    views.mean, views.settled, views.doubted_until = former.mean, former.settled, seen.slot
    for view in range(surprise.VIEWS):
        views.errors[view] = views.next_errors[view] = former.errors[view]
    if former.was_stuck:  # which taught it that there are no seasons
        _copy(former.losses, state.course.losses)
    episode.phase, episode.opened, episode.was_silenced = HELD, seen.time, False
    episode.started = seen.time
    episode.points = episode.odd_points = 0
    episode.worst, episode.side, episode.recovery = 0.0, np.sign(former.shift), 0.0
    episode.latest = episode.quick = episode.steady = former_deviation
    former.is_known, former.is_resumed, episode.news = False, True, NOW_HELD
    return True


@jit
def is_as_accepted(state: Record, seen: Record) -> bool:
    """Whether it is still at the accepted level, as a dead metric is through its seasons."""
    former = state.former
    if state.signs.is_stuck and former.is_known:
        former.until, former.was_stuck = seen.time + _FORMER_SECONDS, True
    is_near = abs(seen.value - former.level) < 0.1 * abs(former.shift)
    return bool(former.is_known and seen.time <= former.until and is_near)


@jit
def is_relapse(state: Record) -> bool:
    """Whether a return is going the way of what was accepted, before it has counted as one."""
    episode, former = state.episode, state.former
    is_alike = 0.3 < episode.latest / (former.shift + 1e-300) < 2
    return bool(former.is_resumed and not episode.is_shown and episode.points < 24 and is_alike)


@jit
def _end(state: Record, news: int) -> None:
    episode = state.episode
    episode.phase, episode.news, episode.changed = CALM, news, state.clock.n
    state.former.is_resumed, state.surprise.bias = False, 0.0
    signs.clear(state.signs)


@jit
def _copy_mooring(source: Record, target: Record) -> None:
    target.slot = source.slot
    for index, offset in enumerate(source.offsets):
        target.offsets[index] = offset


@jit
def _copy(source: Floats, target: Floats) -> None:
    """A loop compiles far faster than an assignment to a slice."""
    for row in range(len(source)):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
