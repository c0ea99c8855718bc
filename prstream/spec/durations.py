"""Lengths of time, as people write them."""

import re
from contextlib import suppress
from numbers import Real

import numpy as np

from prstream.errors import quoted

_UNITS = {"w": 604800, "d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_WORDS = {"d": "day", "h": "hour", "m": "minute", "s": "second"}
_PART = r"(\d{1,12}(?:\.\d{1,12})?) ?(ms|[wdhms])"
_WHOLE = re.compile(rf"(?:{_PART} ?){{1,6}}", re.ASCII)


def seconds_in(duration: object) -> float:
    """Seconds, a timedelta, or text such as "15s" or "1h30m". Raises ValueError for the rest."""
    if isinstance(duration, str) and _WHOLE.fullmatch(duration):
        return sum(float(count) * _UNITS[unit] for count, unit in re.findall(_PART, duration))
    if isinstance(duration, np.timedelta64):
        return float(duration / np.timedelta64(1, "s"))
    if hasattr(duration, "total_seconds"):
        return float(duration.total_seconds())
    if isinstance(duration, Real) and not isinstance(duration, bool):
        with suppress(OverflowError):
            return float(duration)
    raise ValueError(
        f'must be seconds, or text such as "15s", "5m", "2h" or "7d", not {quoted(duration)}'
    )


def written(seconds: float) -> str:
    """In the largest unit that it is a round number of, for a message."""
    for unit in "dhm":
        count = seconds / _UNITS[unit]
        if count >= 1 and (count >= 10 or abs(count - round(count)) < 1e-9):
            return f"{count:.5g}{unit}"
    return f"{seconds:.5g}s"


def spoken(seconds: float) -> str:
    """Roughly, and in words, where nobody has to type it back.

    >>> [spoken(each) for each in (86400, 201_520, 5400, 0.25)]
    ['1 day', '2.3 days', '1.5 hours', '0.25 seconds']
    """
    unit = next((each for each in "dhm" if seconds >= 0.995 * _UNITS[each]), "s")
    size = seconds / _UNITS[unit]
    count = f"{size:,.0f}" if size >= 10 else f"{size:.2g}"
    return f"{count} {_WORDS[unit]}{'' if count == '1' else 's'}"
