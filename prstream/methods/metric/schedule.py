"""When the next items are due. Steps of days or months keep to the calendar."""

from calendar import monthrange
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from prstream.data.times import moment_at
from prstream.methods.metric.seasons import DAY, MONTH
from prstream.numerics.arrays import Floats

_EARLIEST, _LATEST = -6e10, 2.5e11  # within what `datetime` can hold


def next_times(latest: Floats, step: float, timezone: str, count: int) -> Floats:
    """After some `latest` times, of which there is at least one."""
    last = float(latest[-1])
    even: Floats = last + step * np.arange(1, count + 1)
    months, days = round(step / MONTH), step / DAY
    is_monthly = months > 0 and abs(step / MONTH - months) < 0.004 * months
    # Midnights in UTC are dates, whatever the zone.
    zone = ZoneInfo(timezone) if last % DAY and timezone != "UTC" else UTC
    is_local = days.is_integer() and zone is not UTC
    if not (is_monthly or is_local) or latest[0] < _EARLIEST or even[-1] > _LATEST:
        return even
    moments = [moment_at(each).astimezone(zone) for each in latest[-3:]]
    if is_monthly:
        due = [_months_on(moments, months * ahead) for ahead in range(1, count + 1)]
    else:
        due = [moments[-1] + timedelta(days * ahead) for ahead in range(1, count + 1)]
    return np.array([each.timestamp() for each in due])


def _months_on(moments: list[datetime], months: int) -> datetime:
    last = moments[-1]
    year, month = divmod(12 * last.year + last.month - 1 + months, 12)
    ends = [each.day == monthrange(each.year, each.month)[1] for each in moments]
    day = 31 if all(ends) else max(each.day for each in moments) if ends[-1] else last.day
    return last.replace(year, month + 1, min(day, monthrange(year, month + 1)[1]))
