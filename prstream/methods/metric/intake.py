"""From an item to a time and a value, in the user's units: the clock, counters and rounding."""

import math

import numpy as np

from prstream.methods.metric.columns import IS_LATE, SILENCE, TIME, VALUE
from prstream.numerics.arrays import LARGEST, Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import LEAST_STEP, MOST_WARMUP
from prstream.summaries.episodes import SILENCED, UNLEARNED, UNSILENCED

KEPT = MOST_WARMUP
_COMPARED = 8
NO_SILENCES = np.empty((0, 3))
FLOAT_NOISE = 16 * np.finfo(np.float64).eps

CLOCK = layout(
    n=np.int64,
    log_evidence=np.float64,
    time=np.float64,  # of the last item
    first_time=np.float64,
    time_before=np.float64,  # of the item before the last
    lost=np.int64,  # late items that cannot have been sent before
    is_stamped=np.int64,  # whether that was its arrival
    is_real=np.int64,  # whether any item has had a time, or all just follow one another
    is_counter=np.int64,
    has_total=np.int64,
    total=np.float64,
    total_time=np.float64,
    resets=np.int64,
)

# The latest values, exactly as they were.
LATEST = layout(
    count=np.int64,
    times=(np.float64, KEPT),
    values=(np.float64, KEPT),
    least_gap=np.float64,  # between two values that differ; 0 before there are any
    has_ties=np.int64,
    has_negatives=np.int64,
)


@jit
def admit(clock: Record, item: Floats, step: float, row: Floats) -> bool:
    """Fill in the time and the value of an item: its x, time and arrival, with NaN for none.

    True if the value is only a lower bound, as a counter's rate is across a reset.
    """
    x, given, arrival = item[0], item[1], item[2]
    if not math.isnan(given):
        time = given
    elif math.isnan(arrival):
        time = clock.time + step if clock.n else 0.0
    else:  # items that arrive together are in order, and none of them is late
        time = max(arrival, clock.time + LEAST_STEP) if clock.is_stamped else arrival
    row[TIME], row[IS_LATE] = time, clock.n > 0 and time <= clock.time
    if row[IS_LATE]:
        clock.lost += time < clock.first_time or clock.time_before < time < clock.time
        return False
    clock.first_time = clock.first_time if clock.n else time
    clock.n, clock.time_before, clock.time = clock.n + 1, clock.time if clock.n else time, time
    clock.is_stamped = math.isnan(given) and not math.isnan(arrival)
    clock.is_real = clock.is_real or clock.is_stamped or not math.isnan(given)
    if not clock.is_counter or math.isnan(x):
        row[VALUE] = x
        return False
    is_reset = x < clock.total
    if clock.has_total:
        row[VALUE] = min((x if is_reset else x - clock.total) / (time - clock.total_time), LARGEST)
    clock.has_total, clock.total, clock.total_time = True, x, time
    clock.resets += is_reset
    return bool(is_reset)


@jit
def silence_at(silences: Floats, row: Floats) -> int:
    found = UNSILENCED
    for silence in silences:
        if silence[0] <= row[TIME] <= silence[1] and not row[IS_LATE]:
            found = max(found, SILENCED if silence[2] else UNLEARNED)
    return found


@jit
def hold(
    state: Record, silences: Floats, items: Floats, table: Floats, start: int, stop: int
) -> int:
    """Keep some items' values, unless the warm-up comes to its end. Gives where it stopped."""
    for index in range(start, stop):
        row = table[:, index]
        is_bound = admit(state.clock, items[:, index], state.calendar.step, row)
        row[SILENCE] = silence_at(silences, row)
        if not (is_bound or math.isnan(row[VALUE]) or row[SILENCE] == UNLEARNED):
            keep(state.latest, row[TIME], row[VALUE])
        if state.latest.count >= state.review_at:
            return index + 1
    return stop


@jit
def keep(latest: Record, time: float, value: float) -> None:
    for age in range(1, min(latest.count, _COMPARED) + 1):
        gap = abs(value - latest.values[(latest.count - age) % KEPT])
        if gap <= FLOAT_NOISE * abs(value):
            latest.has_ties = True
        elif gap < latest.least_gap or not latest.least_gap:
            latest.least_gap = gap
    latest.times[latest.count % KEPT], latest.values[latest.count % KEPT] = time, value
    latest.count += 1
    latest.has_negatives = latest.has_negatives or value < 0


@inline
def grain_of(latest: Record) -> float:
    """The step that values are rounded to, once ties have shown that there is one."""
    return float(latest.least_gap) if latest.has_ties else 0.0


@jit
def possible(latest: Record, quantile: float) -> float:
    """A quantile as the stream could have it: never negative if it never was, and rounded."""
    if not latest.has_negatives:
        quantile = max(quantile, 0.0)
    if latest.has_ties:
        for value in latest.values[: min(latest.count, KEPT)]:
            if abs(quantile - value) < latest.least_gap / 2 or not latest.least_gap:
                return float(value)
    return quantile
