"""A time zone's offsets, as a table for compiled code."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from prstream.numerics.arrays import Floats

ERA = 2.0**25  # seconds; about a year
_ERAS_BEFORE, _ERAS_AFTER = 4, 4
_PROBE = 7 * 86400  # no zone has changed its offset and changed it back within a week
_EARLIEST, _LATEST = -6e10, 2e11  # within what `datetime` can hold
FIXED = np.zeros((2, 1))


@lru_cache(256)
def offsets_around(name: str, era: int) -> Floats:
    """A row of times, and a row of the offsets that hold from each, for some years either side."""
    if name == "UTC":
        return FIXED
    zone = ZoneInfo(name)

    def offset(time: float) -> float:
        found = datetime.fromtimestamp(min(max(time, _EARLIEST), _LATEST), zone).utcoffset()
        return found.total_seconds() if found else 0.0

    start, stop = int((era - _ERAS_BEFORE) * ERA), int((era + 1 + _ERAS_AFTER) * ERA)
    changes = [(float(start), offset(start))]
    for probe in range(start + _PROBE, stop, _PROBE):
        if offset(probe) != changes[-1][1]:
            before, after = probe - _PROBE, probe
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (
                    (middle, after) if offset(middle) == changes[-1][1] else (before, middle)
                )
            changes.append((after, offset(probe)))
    return np.array(changes).T.copy()
