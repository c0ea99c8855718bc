"""From a cell to a date and time, however it is spelled."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_OF = {name[:size]: at for at, name in enumerate(_MONTHS, 1) for size in (3, 4, None)}
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
)
_ZONE = (
    r"(?: ?(?:utc|gmt)?(?P<offset>[-+]\d\d?(?::?\d\d)?))?"
    r"(?: ?(?P<zone>z|[a-z]{3,5}))?(?: ?\(.*\)|\[.*])?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})(?:[-/.]|年) ?(?P<month>\d\d?|[a-z]{3})(?:[-/.]|月) ?(?P<day>\d\d?)[.日]?",
    rf"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)(?P=mark) ?{_YEAR}",
    rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}",
    r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)(?=[t ])",
)
_SPELLINGS = [
    *(
        re.compile(rf"{_WEEKDAY}{date}(?:(?:,? (?:at |@ |- )?|[t_]|(?<=\d{{4}}):){_CLOCK}{_ZONE})?")
        for date in _DATES
    ),
    re.compile(rf"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})"),  # as `date` prints
    re.compile(r"(?P<year>[12]\d{3})[-/](?P<month>\d\d)"),
    re.compile(rf"{_NAME}[- ](?P<year>\d{{4}})"),
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:\d\d)|\d{8}T\d{4}", re.ASCII)
_CLOCK_ALONE = re.compile(_CLOCK + _ZONE)
_TIME_NAME = re.compile(
    r"(^|[\W_])(time|date|datetime|timestamp|stamp|epoch|unixtime|ts|clock|at|when|created"
    r"|zeit|uhrzeit|datum|heure|hora|fecha)s?($|[\W_])|^(t|ds|dt|day|month|year.?month|yyyymm\w*)$"
)
_LONGEST = 80
# Digits that may as well be a count of seconds, by their width.
_DOUBTFUL = {
    4: ("%Y",),
    6: ("%y%m%d", "%G%V", "%d%m%y", "%m%d%y"),
    7: ("%Y%j",),
    8: ("%y%m%d%H", "%d%m%Y", "%m%d%Y"),
    10: ("%y%m%d%H%M",),
    12: ("%y%m%d%H%M%S",),
}


class Written(NamedTuple):
    """A time as the file has it. With no offset, `at` is on a wall clock."""

    at: datetime
    zone: str = ""  # an abbreviation, such as CET, which only the time zone can explain


def is_time_name(name: str) -> bool:
    return _TIME_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) is not None


def _plain(cell: str) -> str:
    return " ".join(cell.strip().lstrip("=[").strip("\"'").lower().split())


def _parts(cell: str) -> dict[str, str | None] | None:
    if len(cell) > _LONGEST:
        return None
    text = _plain(cell.strip().removesuffix("]") if cell.lstrip().startswith("[") else cell)
    return next((found.groupdict() for each in _SPELLINGS if (found := each.fullmatch(text))), None)


def is_clock(cell: str) -> bool:
    """A time of day, with no date."""
    return len(cell) <= _LONGEST and _CLOCK_ALONE.fullmatch(_plain(cell).rstrip("]")) is not None


def is_date(cell: str) -> bool:
    """With or without a time of day."""
    return any(written(cell, order) for order in ("dmy", "mdy"))


def has_clock(cell: str) -> bool:
    parts = _parts(cell)
    return parts is None or parts.get("hour") is not None


def possible_orders(cells: Iterable[str]) -> tuple[list[str], str]:
    """The orders under which most dates such as 05/01/2026 exist, and a cell that they differ on.

    With no such date, there are no orders.
    """
    # Only the date matters, and a column has few of those.
    by_date = {cell.strip()[:10]: cell for cell in cells if not _ISO.match(cell)}
    found = [(cell, parts) for cell in by_date.values() if (parts := _parts(cell))]
    found = [(cell, parts) for cell, parts in found if "one" in parts]
    if not found:
        return [], ""
    may_start_with_year = all(
        each["mark"] == "-" and len(each["year"] or "") == 2 for _, each in found
    )
    orders = list(ORDERS)[: 2 + may_start_with_year]
    read = {order: [written(cell, order) for cell, _ in found] for order in orders}
    fewest = min(each.count(None) for each in read.values())
    orders = [order for order in orders if read[order].count(None) == fewest]
    for at, (cell, _) in enumerate(found):
        if len({read[order][at] for order in orders}) > 1:
            return orders, cell
    return orders[:1], ""


def written(cell: str, order: str) -> Written | None:
    """None if it is no date. `order` is that of a date such as 05/01/2026."""
    if _ISO.match(cell):
        try:
            return Written(datetime.fromisoformat(cell))
        except ValueError:
            pass
    parts = _parts(cell)
    if parts:
        with suppress(ValueError, KeyError, OverflowError):
            return _assembled({name: part for name, part in parts.items() if part}, order)
    return None


def _assembled(parts: dict[str, str], order: str) -> Written:
    if "one" in parts:
        fields = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
        parts |= zip(fields, (parts["one"], parts["two"], parts["year"]), strict=True)
    year, month = int(parts["year"]), parts["month"]
    if len(parts["year"]) <= 2:
        year += 2000 if year < 69 else 1900
    hour, minute = int(parts.get("hour", 0)), int(parts.get("minute", 0))
    second = float(parts.get("second", "0").replace(",", "."))
    if hour > (12 if "half" in parts else 24) or minute > 59 or second >= 61:
        raise ValueError
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    at = datetime(
        year, int(month) if month.isdecimal() else _MONTH_OF[month], int(parts.get("day", 1))
    )
    at += timedelta(hours=hour, minutes=minute, seconds=second)
    if offset := parts.get("offset"):
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        shift = timedelta(hours=int(hours), minutes=int(minutes))
        return Written(at.replace(tzinfo=timezone(-shift if offset[0] == "-" else shift)))
    zone = parts.get("zone", "").upper()
    return Written(at.replace(tzinfo=UTC)) if zone in ("Z", "UTC", "GMT") else Written(at, zone)


def epoch_unit(number: float) -> str | None:
    """The one unit in which a number is a time between 1973 and 2286, if there is one."""
    return next((unit for unit, size in PER_SECOND.items() if 1e8 <= number / size < 1e10), None)


def compact(cell: str) -> datetime | None:
    """Digits alone, such as 202601, 20260105, 2026010510 or 20260105100000."""
    cell = cell.removesuffix(".0")
    if re.fullmatch(r"(19|20)(\d{4}(\d\d){0,4}|\d{15})", cell, re.ASCII):
        with suppress(ValueError):
            day = datetime(int(cell[:4]), int(cell[4:6]), int(cell[6:8] or 1))
            hour, minute, second = (int(cell[at : at + 2] or 0) for at in (8, 10, 12))
            at = day.replace(minute=minute, second=second, microsecond=int(cell[14:] or 0) * 1000)
            return at + timedelta(hours=hour) if hour <= 24 else None
    return None


def by_pattern(text: str, pattern: str) -> datetime:
    """As strptime, except that a week with no day is its Monday."""
    if "%V" in pattern and not re.search("%[uwaA]", pattern):
        text, pattern = f"{text} 1", f"{pattern} %u"
    return datetime.strptime(text, pattern)


def doubtful_patterns(cells: Sequence[str]) -> list[str]:
    """Those under which all these digits are dates, such as 260105, and not only numbers."""
    width = max(map(len, cells))
    if not all(cell.isdecimal() and len(cell) >= width - 1 for cell in cells):
        return []
    if width == 10 and min(cells) < "2":  # as seconds since 1970 are, until 2033
        return []

    def fits(cell: str, pattern: str) -> bool:
        with suppress(ValueError):
            at = by_pattern(cell, pattern)
            return 1900 <= at.year < 2100 and at.strftime(pattern) == cell
        return False

    # A spreadsheet drops a leading zero.
    padded = [cell.zfill(width) for cell in cells]
    return [each for each in _DOUBTFUL.get(width, ()) if all(fits(cell, each) for cell in padded)]
