"""From datetimes of any kind to what the service takes, without importing NumPy or pandas."""

import time
from datetime import UTC, date, datetime
from typing import Any

_MOST_AHEAD = 86400  # seconds; the service refuses more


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
    """The time index of a pandas object, if it has one."""
    index: Any = getattr(x, "index", None)
    if type(index).__name__ == "PeriodIndex":
        index = index.to_timestamp()
    is_times = getattr(getattr(index, "dtype", None), "kind", None) == "M"
    return moments(index) if is_times else None


def are_ahead(times: list[float | None]) -> bool:
    return max(filter(None, times), default=0) > time.time() + _MOST_AHEAD
