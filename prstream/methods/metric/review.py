"""Setting a model up from its first values, and looking it over now and then.

Reviews fall at counts that the values alone decide, so batching changes nothing.
"""

import logging
import math
import zlib
from contextlib import nullcontext

import numpy as np

from prstream.data import zones
from prstream.methods.metric import (
    course,
    endings,
    intake,
    lane,
    particles,
    past,
    seasons,
    slots,
    step,
    surprise,
)
from prstream.methods.metric.columns import COLUMNS
from prstream.methods.metric.periods import find_periods, is_same, usual_step
from prstream.numerics import records
from prstream.numerics.arrays import SMALLEST, Floats
from prstream.numerics.compiled import announcing
from prstream.numerics.records import Record, bytes_of, copy_of
from prstream.spec.metric import MOST_SEASONS, MetricSpec

_FIRST_STEP = 1.0  # in seconds, until times have shown another
_LONGEST_INTERVAL = 2048
_FEWEST_TO_JUDGE_A_STEP = 32
_UNLIKELY_RATIO = math.pi / 3  # of a change to the mean change, even among whole numbers
_HOPELESS = 1e-9
_FAR_OUT, _ABSURD = 100, 1e6  # in the model's own units


def blank(spec: MetricSpec) -> Record:
    state = records.blank(step.STATE)
    state["clock"]["is_counter"], state["review_at"], state["unit"] = spec.counter, spec.warmup, 1
    state["calendar"]["step"] = _FIRST_STEP if spec.step == "auto" else spec.step
    return state


def zone_at(spec: MetricSpec, time: float) -> Floats:
    return zones.offsets_around(spec.timezone, int(time // zones.ERA))


def latest_of(state: Record) -> tuple[Floats, Floats]:
    """The times and the values that are kept exactly, oldest first."""
    latest = state["latest"]
    order = np.arange(max(latest["count"] - intake.KEPT, 0), latest["count"]) % intake.KEPT
    return latest["times"][order], latest["values"][order]


def review(spec: MetricSpec, state: Record) -> None:
    if not state["is_ready"]:
        start(spec, state, intake.KEPT)
    elif count := _values_to_start_again_from(state):
        start(spec, state, count)
    is_due = state["latest"]["count"] >= state["review_at"]
    if is_due or state["unsteadiness"] >= step.UNSTEADY:
        state["unsteadiness"] = 0
        _review_step(spec, state)
    if is_due:
        if state["episode"]["phase"] < endings.HELD:
            _review_periods(spec, state)
        _review_centre(state)
        _schedule(state)
        slots.catch_up(state, zone_at(spec, state["clock"]["time"]), int(state["past"]["latest"]))
    state["is_in_doubt"] = False


def _schedule(state: Record) -> None:
    """Soon after 64, 96, 128, 192, 256, … values, and then once in each even interval.

    A review costs as much as 50 points, so series that began together must not have theirs at once.
    """
    count = int(state["latest"]["count"])
    interval = min(max(1 << count.bit_length(), 128) // 4, _LONGEST_INTERVAL)
    spread = interval if interval == _LONGEST_INTERVAL else interval // 8
    delay = _signature(latest_of(state)[1]) % spread
    state["review_at"] = max((count // interval + 1) * interval, 64) + delay


def _signature(values: Floats) -> int:
    """A number that differs between series, but not with their units or a processor's rounding."""
    changes = np.abs(np.diff(values))
    return zlib.crc32(changes * len(changes) > _UNLIKELY_RATIO * changes.sum())


def _values_to_start_again_from(state: Record) -> int:
    """Some, if the model's units were taken from values that were nothing like the rest."""
    if state["wild_run"] >= step.WILD_RUN:
        return step.WILD_RUN
    if state["calm_run"] < step.CALM_RUN or not state["reach"]:
        return 0
    count = int(min(state["calm_run"] + 1, intake.KEPT))
    values = latest_of(state)[1][-count:]
    is_hopeless = 0 < (np.ptp(values) or abs(values[0])) < _HOPELESS * state["unit"]
    # A stream that is mostly idle is calm too, but not for most of its life, or not so variously.
    is_young = 2 * state["calm_run"] > state["latest"]["count"]
    return count if is_hopeless or (is_young and len(np.unique(values)) > 3) else 0


def start(spec: MetricSpec, state: Record, count: int) -> float:
    """Begin afresh from the latest few values, and learn them. Gives their log likelihood."""
    before, (all_times, values) = copy_of(state), latest_of(state)
    clock = before["clock"]
    times, values = all_times[-count:], values[-count:]
    bytes_of(state)[:] = bytes_of(blank(spec))
    _set_units(state, values)
    # The first values are learned as they are, so one that is far out is better left out.
    sizes = np.abs(values - state["origin"]) / state["unit"]
    state["latest"]["has_negatives"] = (values[sizes < _ABSURD] < 0).any()
    times, values = times[sizes < _FAR_OUT], values[sizes < _FAR_OUT]

    calendar, zone = state["calendar"], zone_at(spec, times[-1])
    if spec.step == "auto" and len(all_times) > 1:
        calendar["step"] = usual_step(all_times)[0]
    calendar["epoch"] = times[0] - calendar["step"]
    _set_seasons(spec, state, is_real=bool(clock["is_real"]))
    state["past"]["widths"] = _widths(spec, calendar["step"])
    state["past"]["is_filled"][0] = True  # slot 0 holds the origin, for the first value to follow
    lane.start(state["lane"], 1, state["reach"])
    surprise.start(state["surprise"])
    slots.catch_up(state, zone, -1)
    state["is_ready"], state["clock"]["is_counter"] = True, False

    items = np.array([values, times, np.full(len(times), math.nan)])
    table, placed = np.full((len(COLUMNS), len(times)), math.nan), records.blank(particles.PLACED)
    arrays, done = (bytes_of(state), zone, intake.NO_SILENCES, items, table, bytes_of(placed)), 0
    state["policy"]["threshold"] = 1
    with announcing(_say_compiling) if not step.advance.signatures else nullcontext():  # type: ignore[attr-defined]
        while done < len(times):
            done = step.advance(*arrays, done, len(times))
    log_likelihood, state["clock"] = float(state["clock"]["log_evidence"]), clock
    state["calm_run"] = state["is_in_doubt"] = 0
    state["policy"] = before["policy"]
    _schedule(state)
    return log_likelihood


def _say_compiling() -> None:
    logging.getLogger("prstream").warning(
        "Compiling the metric preset. It takes up to a minute, once on each machine."
    )


def _set_units(state: Record, values: Floats) -> None:
    state["origin"] = origin = np.sort(values)[len(values) // 2]
    distances = np.sort(np.abs(values - origin))
    distances = distances[distances > intake.FLOAT_NOISE * abs(origin)]
    state["reach"] = bool(len(distances))
    unit = distances[(len(distances) - 1) // 2] if len(distances) else abs(origin) or 1
    state["unit"] = max(unit, SMALLEST)


def _widths(spec: MetricSpec, seconds: float) -> list[int]:
    return past.widths_for(seconds, 0 if spec.seasons == "auto" else max(spec.seasons, default=0))


def _set_seasons(spec: MetricSpec, state: Record, *, is_real: bool) -> None:
    calendar = state["calendar"]
    seconds = calendar["step"]
    if spec.seasons != "auto":
        named = [season for season in sorted(spec.seasons) if season >= 1.99 * seconds]
    else:
        named = seasons.usual_seasons(seconds) if is_real or spec.step != "auto" else []
    calendar["count"] = calendar["named"] = len(named)
    for index in range(MOST_SEASONS):
        season = named[index] if index < len(named) else 0
        calendar["periods"][index] = season / seconds
        calendar["is_local"][index] = season > seasons.HOUR and seconds <= 2 * seasons.HOUR
    _set_rhythm(calendar)


def _set_rhythm(calendar: Record) -> None:
    """The day, or else the shortest season."""
    periods = calendar["periods"][: calendar["count"]].tolist()
    day = seasons.DAY / calendar["step"]
    calendar["rhythm"] = day if day in periods else min(periods, default=0)


def _review_step(spec: MetricSpec, state: Record) -> None:
    """A new step keeps the seasons, as when a coarse backfill is followed by live data."""
    times = latest_of(state)[0]
    if spec.step != "auto" or len(times) < _FEWEST_TO_JUDGE_A_STEP:
        return
    calendar, history = state["calendar"], state["past"]
    new, error = usual_step(times)
    if abs(math.log(new / calendar["step"])) <= max(4 * error, 0.01):
        return
    old, history["widths"] = copy_of(state)["past"], _widths(spec, new)
    past.resample(history, old, new / calendar["step"])
    calendar["step"], calendar["phase"] = new, 0
    calendar["epoch"] = times[-1] - history["latest"] * new
    _set_seasons(spec, state, is_real=bool(state["clock"]["is_real"]))
    error = state["lane"]["slow"]
    for name in ("lane", "episode", "former", "memories"):  # which count in the old slots
        state[name] = np.zeros((), step.STATE[name])
    state["surprise"]["doubted_from"] = state["surprise"]["doubted_until"] = 0
    lane.start(state["lane"], 1, error)
    slots.catch_up(state, zone_at(spec, times[-1]), -1)


def _review_periods(spec: MetricSpec, state: Record) -> None:
    if spec.seasons != "auto":
        return
    calendar, named = state["calendar"], state["calendar"]["named"]
    periods = calendar["periods"]
    most = min(MOST_SEASONS - named, 2)
    found = find_periods(past.recent(state["past"]), periods[:named].tolist(), most)
    # One that was found before keeps its place, and what has been learned of it.
    if len(found) == 2 and any(map(is_same, found, periods[[named + 1, named]])):
        found.reverse()
    for index in range(named, MOST_SEASONS):
        period = found[index - named] if index - named < len(found) else 0
        if not is_same(period, periods[index]):
            lane.forget_season(state["lane"], index)
            course.forget_season(state["course"], index)
            state["former"]["is_known"] = False
        periods[index] = period
    calendar["count"] = named + len(found)
    _set_rhythm(calendar)


def _review_centre(state: Record) -> None:
    """The past has seven digits, which a stream that has wandered far would spend on its level."""
    level = state["lane"]["levels"]["lags"][0]
    if abs(level - state["past"]["centre"]) > 1000 * (state["lane"]["slow"] + 1e-6):
        past.recentre(state["past"], level)
