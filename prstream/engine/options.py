"""Checks on the options of reads, with errors that name the option."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from prstream.data.times import seconds_of
from prstream.errors import choices, invalid, quoted
from prstream.numerics.arrays import Floats
from prstream.spec.durations import seconds_in, written
from prstream.summaries.mixing import DEFAULT_LEVELS
from prstream.summaries.queries import Confidence

MOST_STEPS = 100_000  # of a forecast

Given = Mapping[Any, float]  # by a coordinate's place or name


def numbers(option: str, values: Any) -> Floats:
    """One finite number, or a flat list of them."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        array = np.array([math.nan])
    if array.ndim > 1 or not np.isfinite(array).all():
        raise invalid(option, f"must be finite numbers, not {quoted(values)}")
    return array


def number(option: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise invalid(option, f"must be a number, not {quoted(value)}") from None


def levels(q: Any) -> list[float]:
    if q is None:
        return list(DEFAULT_LEVELS)
    listed: list[float] = numbers("q", q).tolist()
    for level in listed:
        if not 0 < level < 1:
            raise invalid("q", f"must be strictly between 0 and 1, not {level:g}")
    return listed


def whole(option: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and least <= int(value) <= most:
        return int(value)
    allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise invalid(option, f"must be a whole number {allowed}, not {quoted(value)}")


def closed_range(low: float | None, high: float | None) -> tuple[float, float]:
    low = -math.inf if low is None else number("low", low)
    high = math.inf if high is None else number("high", high)
    if not low <= high:
        raise invalid(
            "low", f"must be a number no greater than high, but they are {low} and {high}"
        )
    return low, high


def conditioning(
    coordinate: int | str | None, given: Given | None, dim: int, names: Sequence[str] = ()
) -> tuple[int, dict[int, float]]:
    """The coordinate to predict, by default the first that is not given, and the given values."""
    if given is not None and not hasattr(given, "items"):  # which a pandas Series has too
        raise invalid("given", f"must map coordinates to their values, not {quoted(given)}")
    pairs = [] if given is None else list(given.items())
    known = {_place("given", key, dim, names): _given_value(value) for key, value in pairs}
    if len(known) < len(pairs):
        raise invalid("given", "names a coordinate twice")
    if coordinate is None:
        coordinate = next((index for index in range(dim) if index not in known), 0)
    if (place := _place("coordinate", coordinate, dim, names)) in known:
        raise invalid(
            "given", f"coordinate {quoted(coordinate)} cannot be both given and predicted"
        )
    return place, dict(sorted(known.items()))


def _given_value(value: object) -> float:
    if len(found := numbers("given", value)) != 1:
        raise invalid("given", f"takes one number for each coordinate, not {quoted(value)}")
    return float(found[0])


def _place(option: str, key: object, dim: int, names: Sequence[str]) -> int:
    """A whole number is a place if it can be one, and otherwise a name such as 2024."""
    is_place = isinstance(key, Integral) and 0 <= int(key) < dim
    if not is_place and str(key) in names:
        return names.index(str(key))
    if isinstance(key, str) and names:
        raise invalid(option, f"there is no column {quoted(key)}; {choices(key, names)}")
    return whole(option, key, 0, dim - 1)


def confidence(level: float | None, method: str | None) -> Confidence | None:
    if level is None:
        if method is not None:
            raise invalid("interval_method", "needs a level, such as 0.95")
        return None
    if not 0 < (level := number("level", level)) < 1:
        raise invalid("level", f"must be strictly between 0 and 1, not {level:g}")
    return Confidence(level, method)


def rebalance_method(method: object) -> str | None:
    if method is None or method in ("move", "student_t"):
        return method
    raise invalid("method", f"must be move or student_t, not {quoted(method)}")


def moment(option: str, value: object, default: float) -> float:
    try:
        seconds = seconds_of(value)
    except ValueError as error:
        raise invalid(option, str(error)) from None
    return default if math.isnan(seconds) else seconds


def span(start: object, end: object) -> tuple[float, float]:
    """The moments `from` and `to`. One that is not given is no bound."""
    first, last = moment("from", start, -math.inf), moment("to", end, math.inf)
    if first > last:
        raise invalid("from", "is later than to")
    return first, last


def steps(horizon: object, step: float | None) -> int:
    """A count of steps, or for a model with a clock a duration with a unit."""
    if isinstance(horizon, str) and horizon.isascii() and horizon.isdigit():
        horizon = int(horizon[:20])
    if isinstance(horizon, Real) and not isinstance(horizon, np.timedelta64 | bool):
        count = int(horizon) if isinstance(horizon, float) and horizon.is_integer() else horizon
        return whole("horizon", count, 1, MOST_STEPS)
    try:
        seconds = seconds_in(horizon)
    except ValueError:
        raise invalid(
            "horizon", f"must be a count of steps, or a duration such as 2h, not {quoted(horizon)}"
        ) from None
    if step is None:
        raise invalid("horizon", "must be a count of steps, since this model has no clock")
    if not 0 < seconds <= MOST_STEPS * step:
        most = f"{written(MOST_STEPS * step)}, which is {MOST_STEPS:,} steps"
        raise invalid("horizon", f"must be more than 0 and at most {most}, not {quoted(horizon)}")
    return math.ceil(seconds / step * (1 - 1e-9))
