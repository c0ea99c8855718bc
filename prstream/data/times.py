"""Reading moments, in any of their usual forms, as seconds since 1970, and back."""

import math
import re
import sys
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from prstream.errors import InvalidObservationError, quoted
from prstream.numerics.arrays import Floats

# From the year 1 to 5138. Any later number is more likely to be milliseconds since 1973.
EARLIEST, LATEST = -62135596800.0, 1e11

_RFC_3339 = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(Z|[+-]\d\d(:?\d\d)?)", re.ASCII
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_FORMS = 'seconds since 1970, or text with an offset such as "2026-01-05T09:30:00Z"'


def seconds_of(moment: object) -> float:
    """NaN for none. A datetime with no zone is in UTC. Raises ValueError with the reason."""
    if moment is None or type(moment).__name__ in ("NaTType", "NAType"):
        return math.nan
    if isinstance(moment, str):
        seconds = _of_text(moment)
    elif isinstance(moment, datetime):
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    elif isinstance(moment, date):
        seconds = datetime(moment.year, moment.month, moment.day, tzinfo=UTC).timestamp()
    elif isinstance(moment, np.datetime64):
        seconds = float(_of_datetime64(np.array(moment)))
    elif isinstance(moment, Real) and not isinstance(moment, bool | np.timedelta64):
        seconds = math.inf if isinstance(moment, int) and abs(moment) > 1e300 else float(moment)
    else:
        raise ValueError(f"is {quoted(moment)}, but it must be {_FORMS}")
    if seconds < EARLIEST or seconds >= LATEST:
        raise ValueError(_out_of_range(moment, seconds))
    return seconds


def moment_at(seconds: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)


def _of_text(text: str) -> float:
    if not _RFC_3339.fullmatch(text.upper()):
        is_local = _RFC_3339.fullmatch(f"{text}Z".upper())
        cure = (
            "has no offset; add Z for UTC, or one such as +01:00"
            if is_local
            else f"must be {_FORMS}"
        )
        raise ValueError(f"is {quoted(text)}, but it {cure}")
    try:
        return datetime.fromisoformat(text.upper()).timestamp()
    except ValueError as error:
        raise ValueError(f"is {quoted(text)}, which is no moment: {error}") from None


def _out_of_range(moment: object, seconds: float) -> str:
    if isinstance(moment, Real) and LATEST <= seconds < 1e20:
        unit = ("milli", "micro", "nano")[int(math.log10(seconds / LATEST)) // 3]
        return f"is {seconds:.0f}, which looks like {unit}seconds; give seconds since 1970"
    return f"is {quoted(moment)}, but it must be from the year 1 to 5138"


def _of_datetime64(moments: Any) -> Floats:
    # The whole seconds apart, since a count of nanoseconds has more digits than a float.
    whole = moments.astype("datetime64[s]")
    rest = (moments - whole) / np.timedelta64(1, "s")
    return np.where(np.isnat(moments), math.nan, whole.astype(np.int64) + rest)


def checked_time(moment: object, index: int | None) -> float:
    try:
        return seconds_of(moment)
    except ValueError as error:
        raise InvalidObservationError(f"time {error}", field="time", index=index) from None


def time_column(moments: Any, count: int) -> Floats:
    """One moment for all the items, or one for each."""
    if isinstance(moments, str | float | int | date):
        return np.full(count, checked_time(moments, None))
    if getattr(getattr(moments, "dtype", None), "tz", None):  # pandas, which would give objects
        moments = moments.to_numpy("datetime64[us]")
    array = np.asarray(moments, dtype=None if hasattr(moments, "dtype") else object)
    if array.ndim > 1 or (array.ndim and len(array) != count):
        raise InvalidObservationError(
            f"there are {count} items, but time has shape {array.shape}", field="time"
        )
    array = np.broadcast_to(array, count)
    if array.dtype.kind not in "Mfiu":
        return np.array([checked_time(each, index) for index, each in enumerate(array)], np.float64)
    seconds = _of_datetime64(array) if array.dtype.kind == "M" else array.astype(np.float64)
    for index in np.flatnonzero((seconds < EARLIEST) | (seconds >= LATEST))[:1].tolist():
        checked_time(array[index], index)
    return seconds


def index_times(x: object) -> Any:
    """The times in a pandas object's index, or in just one of its levels, if there are any."""
    index: Any = getattr(x, "index", None)
    if not hasattr(index, "nlevels"):
        return None
    found = (_times_in(index.get_level_values(level)) for level in range(index.nlevels))
    timed = [each for each in found if each is not None]
    return timed[0] if len(timed) == 1 else None


def _times_in(index: Any) -> Any:
    if type(index).__name__ == "PeriodIndex":
        return index.to_timestamp()
    if index.dtype.kind == "M":
        return index
    first = index[0] if len(index) else None
    if isinstance(first, date) or (isinstance(first, str) and _ISO_DATE.match(first)):
        with suppress(ValueError, TypeError, OverflowError):
            return sys.modules["pandas"].to_datetime(index, utc=True, format="ISO8601")
    return None
