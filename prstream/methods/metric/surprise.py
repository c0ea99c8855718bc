"""How strange a value is, on one scale for all streams.

The next step's prediction follows a change within a few points. So each value is seen in several
*views*: against that prediction; against the course as it stood 4 to 256 steps before; against the
stream's mean; and as part of a lasting bias. In each, its *size* is its error over the usual one,
and its *digits* are −log₁₀ of that size's tail probability, by a mixture with a long memory.
"""

import math

import numpy as np

from prstream.methods.metric import appointments, course, memories, particles
from prstream.methods.metric.averages import LEAST, clip, tamed, toward
from prstream.methods.metric.blending import add_losses, blend
from prstream.methods.metric.course import HORIZONS, OUTLOOKS
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import exp, inline, jit, normal_cdf
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

NEXT, NEAR, MIDDLE, FAR, FARTHEST, MEAN, BIAS = range(7)  # the first five go with the horizons
VIEWS = BIAS + 1

_SIZES = np.array([0.1, 0.3, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 6, 10, 16, 30, 60, 200, 2e3, 1e5])
_INVERSES = 1 / _SIZES
_INITIAL = np.r_[1, 2, 3, 4, 4, 3, 2, 1, 0.4 * 0.33 ** np.arange(8)]
_INITIAL /= _INITIAL.sum()
_MOST_DIGITS = 15.0
_REFRESH = 0.03  # keeps the tails of an old, clean stream from growing so thin that noise is rare
_HEIGHTS = 10
_RATE, _SLOW_RATE = 0.002, 0.001
_BIAS_RATE, _LARGEST_IN_BIAS = 0.3, 5.5  # so one value alone makes a bias of at most 1.65
_FIRST_JUDGED = 10  # values

SURPRISE = layout(
    count=np.float64,
    settled=np.float64,  # the same, but set back when a change is accepted
    mean=np.float64,
    bias=np.float64,  # recent sizes in the far view, with their signs
    errors=(np.float64, VIEWS),
    masses=(np.float64, (VIEWS, len(_SIZES))),
    # What is learned comes into use only in a calm, so that a slow drift cannot excuse itself.
    next_errors=(np.float64, VIEWS),
    next_masses=(np.float64, (VIEWS, len(_SIZES))),
    # Errors are often larger at a season's peak, so they are also followed by its height.
    by_height=(np.float64, _HEIGHTS),
    height_counts=(np.float64, _HEIGHTS),
    # After a gap or an accepted change, these are added to the errors. They fade by the slots.
    doubts=(np.float64, MEAN),
    doubted_from=np.int64,
    doubted_until=np.int64,
    expected=(np.float64, BIAS),  # of the latest value, as are the rest
    sizes=(np.float64, VIEWS),
    digits=(np.float64, VIEWS),
)


def start(surprise: Record) -> None:
    surprise["masses"] = surprise["next_masses"] = _INITIAL
    surprise["by_height"] = 1


@jit
def judge(state: Record, slot: int, value: float, grain: float) -> None:
    """Fill in what each view expected, and the value's sizes and digits; and learn from them."""
    surprise = state.surprise
    surprise.count, surprise.settled = surprise.count + 1, surprise.settled + 1
    count, slack = surprise.count, grain / 2 + 0.01 * state.lane.levels.spread + LEAST
    added, height = _expect(state, slot, value, slack), _height(state, slack)
    is_usual = not state.course.claims.is_due
    added += memories.echo(state.memories, state.calendar, slot)
    for view in range(BIAS):
        error, usual = abs(value - surprise.expected[view]), surprise.errors[view]
        scale = added + (usual if view == MEAN else _error(state, view, slot, height))
        size = error / (scale + rounding_error(surprise, grain)) if count > _FIRST_JUDGED else 1.0
        if view == MEAN:
            size = _unforeseen(size, max(surprise.sizes[FAR], surprise.sizes[FARTHEST]))
        _note_size(surprise, view, size)
        if is_usual:
            error, rate = tamed(error, scale + slack, count), _SLOW_RATE if view == MEAN else _RATE
            surprise.next_errors[view] = toward(
                surprise.next_errors[view], error, rate, surprise.settled
            )
        if is_usual and view == MIDDLE and count > _FIRST_JUDGED:
            _learn_height(surprise, height, (error + slack) / (usual + slack))
    _judge_bias(surprise, value)
    distance = tamed(abs(value - surprise.mean), surprise.errors[MEAN] + slack, count)
    moved = surprise.mean + math.copysign(distance, value - surprise.mean)
    surprise.mean = toward(surprise.mean, moved, _SLOW_RATE, surprise.settled)


@inline
def rounding_error(surprise: Record, grain: float) -> float:
    """What rounding adds to every error. On a gauge that all but never moves, one step is much."""
    return 0.45 * min(grain, math.sqrt(100 * grain * surprise.errors[MIDDLE])) + LEAST


@inline
def _unforeseen(off_mean: float, off_course: float) -> float:
    """A place that the stream was heading for is no surprise, however far from its mean."""
    return min(off_mean, 1 + 2.5 * off_course)


@jit
def judge_held(surprise: Record, value: float, size: float, grain: float, learns: bool) -> float:
    """For a value of this size against a held course: its size against the mean."""
    error = surprise.errors[MEAN] + rounding_error(surprise, grain)
    off_mean = _unforeseen(abs(value - surprise.mean) / error, size)
    for view in range(NEAR, BIAS if learns else NEAR):
        _note_size(surprise, view, off_mean if view == MEAN else size)
    return off_mean


@jit
def adopt(surprise: Record) -> None:
    """Put the errors and masses that have been learned to use."""
    for view in range(VIEWS):
        surprise.errors[view] = surprise.next_errors[view]
        for particle in range(len(_SIZES)):
            surprise.masses[view, particle] = surprise.next_masses[view, particle]


@jit
def _expect(state: Record, slot: int, value: float, slack: float) -> float:
    """Gives the error that an appointment adds."""
    own, expected, levels = state.course, state.surprise.expected, state.lane.levels
    usual, outlooks = np.empty(MOST_SEASONS), np.empty(OUTLOOKS)
    for season in range(MOST_SEASONS):
        usual[season] = state.guess.usual[season] if levels.cycles[season] else math.nan
    settled, added = course.appointed(state, usual)
    # One that is missed must not widen the error that the rest of it is judged by.
    reach = 3 * (added + state.surprise.errors[NEXT] + slack) if own.claims.is_due else math.inf
    near = clip(value, settled - reach, settled + reach)
    appointments.learn(own.appointments, own.claims, settled, near)
    expected[:] = settled if own.claims.is_due else state.surprise.mean
    expected[NEXT] = state.guess.centres[particles.BASELINE]
    for view in range(NEAR, NEAR if own.claims.is_due else MEAN):
        course.fill_outlooks(course.offsets_before(own, slot, HORIZONS[view]), usual, outlooks)
        expected[view] = blend(outlooks, own.losses[view], OUTLOOKS)
        add_losses(outlooks, own.losses[view], value, state.surprise.count, slack)
    return added


@jit
def _judge_bias(surprise: Record, value: float) -> None:
    size = math.copysign(min(surprise.sizes[FAR], _LARGEST_IN_BIAS), value - surprise.expected[FAR])
    surprise.bias += _BIAS_RATE * (size - surprise.bias)
    error, usual = abs(surprise.bias), surprise.errors[BIAS]
    _note_size(surprise, BIAS, error / (usual + 0.15))
    surprise.next_errors[BIAS] = toward(surprise.next_errors[BIAS], error, _RATE, surprise.count)


@jit
def _height(state: Record, slack: float) -> int:
    """By the season that predicts best, and not by the values, so that none can excuse itself."""
    losses, surprise = state.course.losses[FAR], state.surprise
    usual, least = surprise.mean, 0.9 * min(losses[0], losses[1])
    for season in range(state.calendar.count):
        loss = min(losses[2 + 2 * season], losses[3 + 2 * season])
        if loss < least:
            usual, least = state.guess.usual[season], loss
    spreads = (usual - surprise.mean) / (surprise.errors[MEAN] + slack)
    return int(clip(4.5 + 2 * math.asinh(spreads), 0.0, _HEIGHTS - 1.0))


@inline
def _learn_height(surprise: Record, height: int, relative: float) -> None:
    surprise.height_counts[height] += 1
    count = surprise.height_counts[height] + 3
    surprise.by_height[height] = toward(surprise.by_height[height], relative, 0.01, count)


@inline
def _error(state: Record, view: int, slot: int, height: int) -> float:
    surprise = state.surprise
    factor = 1.0 if state.course.claims.is_due else clip(surprise.by_height[height], 0.45, 1.35)
    return float(factor * surprise.errors[view] + _fading(surprise, slot) * surprise.doubts[view])


@inline
def _fading(surprise: Record, slot: int) -> float:
    span = max(surprise.doubted_until - surprise.doubted_from, 1)
    return clip((surprise.doubted_until - slot) / span, 0.0, 1.0)


@jit
def doubt(surprise: Record, slot: int, span: int, doubts: Floats) -> None:
    """Widen the errors at each horizon, for so many slots from this one."""
    fading = _fading(surprise, slot)
    for view in range(MEAN):
        surprise.doubts[view] = max(fading * surprise.doubts[view], doubts[view])
    surprise.doubted_from, surprise.doubted_until = slot, max(slot + span, surprise.doubted_until)


@jit
def doubt_the_level(surprise: Record, slot: int, error: float) -> None:
    """When the level is known only as well as a guess that has this error."""
    doubts = np.empty(MEAN)
    for view in range(MEAN):
        doubts[view] = max(error - surprise.errors[view], 0.0)
    doubt(surprise, slot, 40, doubts)


@jit
def error_after(state: Record, slot: int, age: int, grain: float) -> tuple[int, float]:
    """For a course that has been held for so many steps: the nearest view, and its usual error."""
    place = clip(math.log(max(age, 1)) / math.log(4), float(NEAR), float(FARTHEST))
    view, height = min(int(place), FAR), _height(state, grain / 2 + LEAST)
    near, far = _error(state, view, slot, height), _error(state, view + 1, slot, height)
    error = near + (place - view) * (far - near)
    return round(place), error + rounding_error(state.surprise, grain)


@jit
def digits_of(surprise: Record, view: int, size: float) -> float:
    tail = 0.0
    for particle in range(len(_SIZES)):
        z = min(size * _INVERSES[particle], 30.0)
        tail += 2 * surprise.masses[view, particle] * normal_cdf(-z)
    return min(-math.log10(min(tail, 1.0)), _MOST_DIGITS) + 0.0


@jit
def size_of(surprise: Record, view: int, digits: float) -> float:
    """The inverse of `digits_of`."""
    low, high = 0.01, 1e4
    for _ in range(24):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if digits_of(surprise, view, middle) < digits else (low, middle)
    return high


@jit
def _note_size(surprise: Record, view: int, size: float) -> None:
    """Note a size and its digits, and then learn it."""
    surprise.sizes[view], surprise.digits[view] = size, digits_of(surprise, view, size)
    kernel: Floats = np.empty(len(_SIZES))
    for particle in range(len(_SIZES)):
        z = min(size * _INVERSES[particle], 30.0)
        kernel[particle] = exp(-0.5 * z * z) * _INVERSES[particle]
    weight = max(1 / (surprise.count + 30), 2e-4)
    particles.update(surprise.next_masses[view], kernel, _INITIAL, weight, _REFRESH)
