"""From datetimes of any kind to what the service takes, without importing NumPy or pandas."""

import math
import re
import sys
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

from prstream_common.times import latest_accepted

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ANY_DATE = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\w{1,3}[-/.]\d{4})(?![\d-])")
_YEAR_OR_CLOCK = re.compile(r"\b(19|20)\d\d([01]\d[0-3]\d)?\b|\d:\d\d|\d/\d\d?/\d")
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+")
_TIME_WORDS = {"at", "date", "datetime", "day", "ds", "epoch", "t", "time", "timestamp", "ts"}
_LEAST_EPOCH = 1e9  # seconds; a smaller number is more likely a duration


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


def looks_like_time(title: str, cell: Any) -> bool:
    """A date does in any column. A number or looser text does only under a title that says so."""
    if isinstance(cell, date) or type(cell).__name__ == "Period":
        return True
    if isinstance(cell, str) and _ANY_DATE.match(cell):
        return True
    if _TIME_WORDS.isdisjoint(map(str.lower, _WORDS.findall(title))):
        return False
    if isinstance(cell, str):
        return bool(_YEAR_OR_CLOCK.search(cell))
    return isinstance(cell, int | float) and cell >= _LEAST_EPOCH


def sort_key(moment: Any) -> float:
    """For what `moments` gives. A blank stands for the time of arrival, and so comes last."""
    if isinstance(moment, str):
        with suppress(ValueError):
            moment = moments(datetime.fromisoformat(moment.upper()))
    return moment if isinstance(moment, int | float) else math.inf


def are_ahead(times: list[float | None]) -> bool:
    return max(filter(None, times), default=0) > latest_accepted()
