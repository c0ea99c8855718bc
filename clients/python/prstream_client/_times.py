"""From datetimes of any kind to what the service takes, without importing NumPy or pandas."""

import re
import sys
import time
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

_MOST_AHEAD = 86400  # seconds; the service refuses more
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


def moments(value: Any) -> Any:
    """One moment or several, as seconds since 1970. Those with no zone are in UTC.

    Anything else is left as it is, for the service to read or refuse.
    """
    if type(value).__name__ == "NaTType":
        return None
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":
        # NumPy would list nanoseconds as bare integers.
        array = (
            value.to_numpy("datetime64[us]")
            if hasattr(value, "index") or hasattr(value, "tz")
            else value
        )
        return moments(array.astype("datetime64[us]").tolist())
    if hasattr(value, "tolist"):
        return moments(value.tolist())
    return [moments(each) for each in value] if isinstance(value, list | tuple | range) else value


def index_times(x: Any) -> list[float | None] | None:
    """The times in a pandas object's index, or in just one of its levels, if there are any."""
    index: Any = getattr(x, "index", None)
    levels = map(index.get_level_values, range(index.nlevels)) if hasattr(index, "nlevels") else ()
    timed = [each for each in map(_times_in, levels) if each is not None]
    return moments(timed[0]) if len(timed) == 1 else None


def _times_in(index: Any) -> Any:
    first = index[0] if len(index) else None
    if index.dtype.kind != "M" and (isinstance(first, date) or _ISO_DATE.match(str(first))):
        with suppress(ValueError, TypeError, OverflowError):
            index = sys.modules["pandas"].to_datetime(index, utc=True, format="ISO8601")
    index = index.to_timestamp() if type(index).__name__ == "PeriodIndex" else index
    return index if index.dtype.kind == "M" else None


def are_ahead(times: list[float | None]) -> bool:
    return max(filter(None, times), default=0) > time.time() + _MOST_AHEAD
