"""The two samples of a comparison, from arrays, from models, or from around a moment."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from prstream.data.items import ItemShape, refuse
from prstream.engine import options
from prstream.engine.comparison.matching import matches, seasons_shown
from prstream.engine.state import State
from prstream.errors import (
    InvalidObservationError,
    NotApplicableError,
    WarmingUpError,
    invalid,
    quoted,
)
from prstream.methods.metric.seasons import DAY, WEEK
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.durations import seconds_in, spoken

MOST_VALUES = 1_000_000  # on a side: as many as a metric can keep

_PAST_WINDOWS = 8  # which show how much the stream moves of its own accord
_FEWEST_SORTED = 12  # so many are in order by chance once in 200 million


@dataclass(frozen=True)
class Sides:
    """Values in the order in which they are set against each other."""

    a: Floats
    b: Floats
    warnings: list[str]
    usual: Floats = field(default_factory=lambda: np.empty(0))  # earlier values, or their changes
    is_around: bool = False  # a moment, so that its reader knows them as before and after


@dataclass(frozen=True)
class _Stream:
    x: Floats  # NaN where missing
    time: Floats
    dropped: int = 0
    fields: dict[str, list[float]] = field(default_factory=dict)
    step: float | None = None  # for a metric
    seasons: tuple[float, ...] = ()

    @property
    def present(self) -> "_Stream":
        has_value = ~np.isnan(self.x)
        return replace(self, x=self.x[has_value], time=self.time[has_value])


def between(first: object, second: object) -> Sides:
    """Each is a state, or anything that reads as a column of numbers."""
    given = {"a": _read("a", first), "b": _read("b", second)}
    a, b = (each.present for each in given.values())
    for name in a.fields.keys() & b.fields.keys():
        if a.fields[name] != b.fields[name]:
            raise _confounded(name)
    warnings = [text for name, each in given.items() for text in _on_missing(name, each.x)]
    if sliding := [name for name, each in given.items() if each.dropped]:
        kept = " and ".join(f"{len(given[name].x):,} items of {name}" for name in sliding)
        warnings.append(
            f"Only the latest {kept} are kept. The p-value holds for this look, but as they are "
            "replaced each new set is a new chance of a false finding."
        )
    if a.step and b.step:
        in_a, in_b = matches(a.time, b.time, min(a.step, b.step))
        if 2 * len(in_a) >= min(len(a.x), len(b.x)):
            if len(in_a) < 0.9 * max(len(a.x), len(b.x)):
                warnings.append(f"Only the {len(in_a):,} times that both have are compared.")
            return Sides(a.x[in_a], b.x[in_b], warnings)
        warnings.append(
            "The two metrics have few times in common, so a difference may be one of seasons."
        )
    return Sides(_unsorted("a", a.x, warnings), _unsorted("b", b.x, warnings), warnings)


def around(state: State, at: object, window: object) -> Sides:
    """What came before a moment, and what came from then on."""
    moment, length = options.moment("at", at, math.nan), _length(window)
    if math.isnan(moment):
        raise invalid("at", "give a moment, or another model to compare with")
    kept = _kept("this model", state)
    if not len(timed := np.flatnonzero(~np.isnan(kept.time))):
        raise NotApplicableError("at: this model's items have no times; give them some", field="at")
    timed = timed[kept.time[timed].argsort(kind="stable")]
    warnings = []
    if untimed := len(kept.x) - len(timed):
        warnings.append(f"Items with no time are left out: {untimed:,}.")
    kept = replace(kept, x=kept.x[timed], time=kept.time[timed])
    warnings += _on_missing("the window", kept.x[np.abs(kept.time - moment) <= length])
    stream = kept.present
    start, middle, stop = stream.time.searchsorted([moment - length, moment, moment + length])
    if start == middle or middle == stop:
        within = "" if window is None else f"in the {spoken(length)} "
        span = f"from {_text(kept.time[0])} to {_text(kept.time[-1])}"
        raise invalid(
            "at",
            f"no values are kept {within}{'before' if start == middle else 'after'} it; the "
            f"model's {len(kept.x):,} items are {span}",
        )
    warnings += _on_reach(kept, moment, length)
    shown = seasons_shown(stream.time, stream.x, moment, stream.step or 0, stream.seasons)
    for season in shown:
        if sides := _a_season_apart(
            stream, moment, season, stop, min(middle - start, stop - middle)
        ):
            return replace(sides, warnings=[*warnings, *sides.warnings], is_around=True)
    if shown:
        warnings.append(
            f"The metric has a season of {spoken(shown[0])}, and too little of the one before is "
            "kept to allow for it. A difference may be the season's; raise the spec's retention."
        )
    # Both run away from the moment, so that later items and wider windows only add pairs.
    before, after = stream.x[start:middle][::-1], stream.x[middle:stop]
    usual = stream.x[:middle][-_PAST_WINDOWS * min(len(before), len(after)) :]
    return Sides(before, after, warnings, usual=usual, is_around=True)


def _a_season_apart(
    stream: _Stream, moment: float, season: float, stop: int, wanted: int
) -> Sides | None:
    """The values after the moment, and those whole seasons earlier; None if too few are kept."""
    time, x, step = stream.time, stream.x, stream.step or 0
    span = min(time[stop - 1] - moment, moment - time[0] - step)
    lag = season * (max(span, 0) // season + 1)
    middle = int(time.searchsorted(moment))
    earlier, later = matches(time[:middle] + lag, time[:stop], step)
    is_after = later >= middle
    if 2 * (count := int(is_after.sum())) < wanted:
        return None
    warning = (
        f"The metric has a season of {spoken(season)}, so the values before are those of the "
        f"same times {spoken(lag)} earlier. Anything else that changed in between counts too."
    )
    if season == DAY and lag % WEEK and time[-1] - time[0] < 1.2 * WEEK:
        warning += " So does a weekend, since less than a week before is kept."
    if count < 0.9 * (stop - middle):
        warning += f" Only {count:,} of the {stop - middle:,} values after have such a match."
    usual = (x[later] - x[earlier])[~is_after][-_PAST_WINDOWS * count :]
    return Sides(x[earlier[is_after]], x[later[is_after]], [warning], usual=usual)


def _read(name: str, source: object) -> _Stream:
    if isinstance(source, State):
        return _kept(name, source)
    try:
        if len(shape := getattr(source, "shape", ())) > 1 and shape[1:] != (1,):
            raise invalid(name, f"has shape {shape}; compare one column at a time")
        x = ItemShape(1, {}).read_arrays(source, {}).items.x[:, 0]
        refuse("x", x, np.abs(x) > LARGEST, f"it must be within ±{LARGEST:g}")
    except InvalidObservationError as error:
        raise invalid(name, f"must be a model or a column of numbers; {error.detail}") from None
    if len(x) > MOST_VALUES:
        raise invalid(name, f"has {len(x):,} values, and the most is {MOST_VALUES:,}")
    if np.isnan(x).all():
        raise invalid(name, "has no values")
    return _Stream(x, np.full(len(x), math.nan))


def _kept(name: str, state: State) -> _Stream:
    shape, items = state.method.shape, state.stream.recent.items
    if shape.dim > 1 or shape.kind not in ("real numbers", "counts"):
        held = "angles" if shape.dim == 1 else f"{shape.dim} coordinates"
        raise NotApplicableError(
            f"only single numbers on a line can be compared, and {name} has {held}; "
            "compare arrays of one quantity at a time"
        )
    if not state.stream.recent.capacity:
        raise NotApplicableError(f"{name} keeps no values to compare, since its retention is 0")
    x = np.clip(items.x[:, 0], -LARGEST, LARGEST)
    if np.isnan(x).all():
        raise WarmingUpError(f"{name} has no values to compare yet; post some")
    fields = {}
    for each in shape.fields:
        column = items.columns[each][~np.isnan(x)]
        if (column != column[0]).any():
            raise _confounded(each)
        fields[each] = np.ravel(column[0]).tolist()
    clock = (state.learner.chosen if state.stream.has_timeline else None) or {}
    step, seasons = clock.get("step"), tuple(clock.get("seasons", ()))
    return _Stream(x, items.columns["time"], state.learner.n - len(x), fields, step, seasons)


def _confounded(name: str) -> NotApplicableError:
    return NotApplicableError(
        f"the items differ in {name}, which alone could make their values differ; "
        "compare arrays of a quantity that allows for it, such as a rate or a residual"
    )


def _length(window: object) -> float:
    if window is None:
        return math.inf
    try:
        seconds = seconds_in(window)
    except ValueError as error:
        raise invalid("window", str(error)) from None
    if not 0 < seconds < math.inf:
        raise invalid("window", f"must be more than 0 and finite, not {quoted(window)}")
    return seconds


def _on_reach(kept: _Stream, moment: float, length: float) -> list[str]:
    reach = moment - kept.time[0]
    short = f"{spoken(reach)} before the moment"
    short += f", short of the window of {spoken(length)}." if length < math.inf else "."
    if kept.dropped and reach + (kept.step or 0) < length:
        return [f"The model keeps only its latest items, which reach {short}"]
    return [f"The model's items reach {short}"] if reach < 0.9 * length < math.inf else []


def _on_missing(name: str, x: Floats) -> list[str]:
    missing = int(np.isnan(x).sum())
    return [f"Missing values in {name} are left out: {missing:,}."] if missing else []


def _unsorted(name: str, x: Floats, warnings: list[str]) -> Floats:
    """Sorted values would be paired rank with rank, where the least difference always wins."""
    steps = np.diff(x)
    if len(x) < _FEWEST_SORTED or (steps > 0).any() == (steps < 0).any():
        return x
    warnings.append(
        f"The values of {name} are sorted, so they were shuffled and taken as independent. The "
        "p-value holds for one look, and not at all if they are a trend."
    )
    return np.random.default_rng(ord(name)).permutation(x)


def _text(seconds: float) -> str:
    return f"{np.datetime64(math.floor(seconds), 's')}Z"
