"""The latest episodes, to tell a trouble from a new habit.

A trouble that passes is wiped from the past. If that were all, a new nightly job would be an
incident every night. So one that comes back on time is learned, and is half expected after that.
"""

import numpy as np

from prstream.methods.metric.averages import LEAST
from prstream.methods.metric.seasons import HOUR, WEEK
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout

_KEPT = 8
_CYCLES = 5  # for which an episode may echo, if they come within a week
_SHORTEST_FLAP, _LONGEST_PAUSE = 5, 24  # in slots
_CROWD, _CROWDED_SLOTS = 4, 512
# As shares of its deviation: the doubt that an episode casts on the same time of a later cycle.
ACCEPTED, SEASONAL = 0.2, 0.5

MEMORIES = layout(
    count=np.int64,
    slots=(np.int64, _KEPT),
    spans=(np.int64, _KEPT),
    deviations=(np.float64, _KEPT),
    echoes=(np.float64, _KEPT),
)


@jit
def add(memories: Record, slot: int, span: int, deviation: float, echo_share: float) -> None:
    place = memories.count % _KEPT
    memories.slots[place], memories.spans[place] = slot, span
    memories.deviations[place], memories.echoes[place] = deviation, echo_share * abs(deviation)
    memories.count += 1


@jit
def is_seasonal(memories: Record, calendar: Record, slot: int, span: int, deviation: float) -> bool:
    """Whether there was the like a cycle before."""
    for place in range(min(memories.count, _KEPT)):
        leeway = min(span, memories.spans[place]) // 3
        is_alike = 0.4 < memories.deviations[place] / (deviation + LEAST) < 2.5
        if is_alike and _recurs(calendar, slot - memories.slots[place], 1, leeway, leeway):
            return True
    return False


@jit
def is_frequent(memories: Record, slot: int) -> bool:
    """Whether it keeps a beat with the last two, or is one of a crowd."""
    slots, count = memories.slots, memories.count
    last, before = slots[(count - 1) % _KEPT], slots[(count - 2) % _KEPT]
    is_crowded = count >= _CROWD and slot - slots[(count - _CROWD) % _KEPT] < _CROWDED_SLOTS
    return bool(is_crowded or (count >= 2 and abs(slot - 2 * last + before) <= 2))


@jit
def calm_needed(memories: Record, slot: int, side: float) -> int:
    """If it is soon after another that lasted, it is flapping, and must stay well for longer."""
    place = (memories.count - 1) % _KEPT
    pause = slot - memories.slots[place] - memories.spans[place]
    is_alike = memories.spans[place] >= _SHORTEST_FLAP and memories.deviations[place] * side > 0
    return int(2 * max(pause, 0) + 6 if is_alike and pause <= _LONGEST_PAUSE else 0)


@jit
def echo(memories: Record, calendar: Record, slot: int) -> float:
    """The error that may come, at this slot, of the seasons having learned an episode."""
    largest = 0.0
    for place in range(min(memories.count, _KEPT)):
        lag, late = slot - memories.slots[place], min(memories.spans[place], 128)
        cycles = _CYCLES if lag * calendar.step < WEEK else 2
        if memories.echoes[place] > largest and _recurs(calendar, lag, cycles, 0, late):
            largest = memories.echoes[place]
    return largest


@inline
def _recurs(calendar: Record, lag: int, most_cycles: int, early: int, late: int) -> bool:
    """Whether a lag is about a few whole cycles. An hour is too short to be more than chance."""
    for period in calendar.periods[: calendar.count]:
        jitter = min(period / 96, 15 * 60 / calendar.step) + 0.5
        cycles, rest = divmod(lag + early + jitter, period)
        is_long = period * calendar.step > 1.5 * HOUR and period > 2 * early
        is_near = rest <= early + 2 * jitter + min(late, period / 3)
        if is_long and is_near and 1 <= cycles <= most_cycles:
            return True
    return False
