"""From a column's cells to seconds since 1970."""

import re
from collections.abc import Iterable, Sequence
from copy import copy
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from prstream_service.cli.tables import date_parts, dates
from prstream_service.cli.tables.numbers import is_missing
from prstream_service.cli.tables.options import Format, Row, TableError
from prstream_service.cli.tables.time_columns import number_of
from prstream_service.cli.tables.wording import shown

FORMATS = (*dates.ORDERS, *dates.PER_SECOND, "excel")

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (30_000, 60_000)  # from 1982 to 2064
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_YEARS = (-62e9, 253e9)  # what a datetime holds
_SAMPLE = 400

# A wall clock shows an hour twice when daylight saving ends, so a time has two readings.
Readings = tuple[float, float]


class UnsettledOrderError(TableError):
    """The day and the month could be either way round."""

    def __init__(self, message: str, orders: Sequence[str]) -> None:
        super().__init__(message)
        self.orders = orders


class TimeColumn:
    """Reads the times of rows, from one column or from several that each hold a part."""

    def __init__(
        self, title: str, indices: Sequence[int], given: Format, usual_zone: str | None = None
    ) -> None:
        self.title, self._indices = title, indices
        in_header = "UTC" if re.search(r"(?i)(^|[\W_])(utc|gmt)($|[)\]_])", title) else None
        self._zone_name = given.timezone or in_header or usual_zone or "UTC"
        self._zone = None if self._zone_name == "UTC" else ZoneInfo(self._zone_name)
        self._is_zone_said = bool(given.timezone or in_header)
        self._format = given.time_format
        self._is_compact = self._has_wall_times = False
        self._epoch_units: dict[str, None] = {}
        self._latest = self._latest_step = float("-inf")

    def text(self, row: Row) -> str:
        if len(self._indices) == 1:
            return row.cells[self._indices[0]].strip()
        cells = [row.cells[index].strip() for index in self._indices]
        return " ".join(cells).strip() if "%" in (self._format or "") else date_parts.joined(cells)

    def of_texts(self) -> "TimeColumn":
        """For rows whose one cell is what `text` gave."""
        column = copy(self)
        column._indices = [0]
        return column

    def settle(self, rows: Iterable[Row], order: str | None = None) -> None:
        """Work out the format, such as whether the day or the month is first, from all rows."""
        self._format = order or self._format
        if self._format:
            return
        cells = [text for row in rows if (text := self.text(row))]
        first = [cell for cell in cells[:_SAMPLE] if not is_missing(cell)]
        numbers = [number for cell in first if (number := number_of(cell)) is not None]
        if 2 * len(numbers) > len(first):
            self._settle_numbers(first, numbers)
            return
        orders, example = dates.possible_orders(cells)
        if len(orders) > 1:
            either = " or ".join(f"the {dates.ORDERS[each]}" for each in orders)
            flags = " or ".join(f"--time-format {each}" for each in orders)
            problem = f"{self.title}: {shown(example)} may have {either}; give {flags}"
            raise UnsettledOrderError(problem, orders)
        self._format = orders[0] if orders else None

    def _settle_numbers(self, cells: list[str], numbers: list[float]) -> None:
        compact = sum(dates.compact(cell) is not None for cell in cells)
        unit = re.search(r"[(\[_ ](s|ms|us|ns)[)\]]?$", self.title)
        if date_parts.part_named(self.title) == date_parts.YEAR and max(numbers) < 1e4:
            self._format = "%Y"
        elif compact < len(cells) and not unit and (patterns := dates.doubtful_patterns(cells)):
            flags = " or ".join(f"--time-format {each}" for each in (*patterns, "s"))
            raise TableError(
                f"{self.title}: {shown(cells[0])} may be a date, or seconds; give {flags}"
            )
        elif 2 * compact > len(cells):
            self._is_compact = True
        elif any(map(dates.epoch_unit, numbers)):
            return
        elif all(_EXCEL_DAYS[0] < each < _EXCEL_DAYS[1] for each in numbers):
            raise TableError(
                f"{self.title}: {shown(cells[0])} may be a spreadsheet's count of days, or "
                "seconds; give --time-format excel or --time-format s"
            )
        else:
            self._format = unit[1] if unit else "s"

    def readings(self, row: Row) -> Readings:
        text = self.text(row)
        found = self._parsed(text)
        if found is None:
            raise self.wrong(row, self._why_unreadable(text))
        if isinstance(found, float):
            return found, found
        at, abbreviation = found
        if at.tzinfo:
            seconds = at.timestamp()
            return seconds, seconds
        self._has_wall_times = True
        wall = (at - _EPOCH).total_seconds()
        if self._zone is None and not abbreviation:
            return wall, wall
        return self._on_wall_clock(row, at, wall, abbreviation)

    def _parsed(self, text: str) -> dates.Written | float | None:
        form = self._format or ""
        try:
            if "%" in form:
                return dates.Written(dates.by_pattern(text, form))
            if self._is_compact and (at := dates.compact(text)):
                return dates.Written(at)
            if ":" in text or (number := number_of(text)) is None:
                if form in dates.ORDERS or text[:4].isdecimal():  # a year first needs no order
                    return dates.written(text, form or "ymd")
                return self._in_either_order(text)
            if form == "excel":
                return dates.Written(_EXCEL_EPOCH + timedelta(seconds=round(number * _DAY, 3)))
        except (ValueError, OverflowError, re.error):
            return None
        unit = form if form in dates.PER_SECOND else dates.epoch_unit(number)
        if not unit or self._is_compact:
            return None
        self._epoch_units[unit] = None
        seconds = number / dates.PER_SECOND[unit]
        return seconds if _YEARS[0] < seconds < _YEARS[1] else None

    @staticmethod
    def _in_either_order(text: str) -> dates.Written | None:
        found = {dates.written(text, order) for order in ("dmy", "mdy")} - {None}
        return found.pop() if len(found) == 1 else None

    def _why_unreadable(self, text: str) -> str:
        if is_missing(text):
            return "is no time; fill it in, or remove the row"
        if dates.is_clock(text) and number_of(text) is None:
            return "has no date; name the date's column with another --time"
        if self._format in dates.ORDERS and dates.is_date(text):
            return f"does not have the {dates.ORDERS[self._format]}, as the column does; correct it"
        return (
            "is not a time; write it like 2026-01-05T10:00:00Z, or give its pattern, "
            "such as --time-format '%d.%m.%Y %H:%M'"
        )

    def _on_wall_clock(self, row: Row, at: datetime, wall: float, abbreviation: str) -> Readings:
        zone = self._zone or UTC
        both = [at, at.replace(fold=1)]
        if abbreviation:
            both = [each for each in both if zone.tzname(each) == abbreviation]
            if not both:
                cure = "give the zone with --timezone, such as America/New_York"
                raise self.wrong(row, f"is not a time in {self._zone_name}; {cure}")
        first, second = (
            wall - (zone.utcoffset(each) or timedelta()).total_seconds()
            for each in (both[0], both[-1])
        )
        if first <= second:
            return first, second
        if wall % _DAY:
            problem = f"never happened in {self._zone_name}, whose clocks skipped it"
            raise self.wrong(row, f"{problem}; give the file's zone with --timezone")
        return first, first  # a date alone, where the clocks go forward at midnight

    def next_time(self, row: Row) -> float:
        """For a stream: a repeated hour is the second one once the clock has gone back."""
        first, second = self.readings(row)
        is_hourly = self._latest_step >= second - first
        is_second = first < self._latest or (first == self._latest and is_hourly)
        time = second if is_second else first
        self._latest, self._latest_step = time, time - self._latest
        return time

    def wrong(self, row: Row, problem: str) -> TableError:
        return TableError(f"{row.place}, {self.title}: {shown(self.text(row))} {problem}")

    def remark(self) -> str:
        how = [f"as {_UNIT_NAMES[unit]} since 1970" for unit in self._epoch_units]
        if self._format in dates.ORDERS:
            how.append(f"with the {dates.ORDERS[self._format]}")
        if self._has_wall_times:
            cure = "" if self._is_zone_said else "; --timezone names another zone"
            how.append(f"read in {self._zone_name}{cure}")
        return ", ".join([f"Times are from {self.title}", *how])


def resolved(readings: Sequence[Readings]) -> list[float]:
    """Times that run forward, with those in a repeated hour told apart by their places."""
    times = [first for first, _ in readings]
    repeated = [at for at, (first, second) in enumerate(readings) if first != second]
    if not repeated:
        return times
    plain = [first for first, second in readings if first == second]
    rows_share_times = len(set(plain)) < 0.9 * len(plain)
    hours: list[list[int]] = []
    for at in sorted(repeated, key=times.__getitem__):
        if not hours or times[at] - times[hours[-1][0]] > _DAY:
            hours.append([])
        hours[-1].append(at)
    for hour in map(sorted, hours):
        falls = [later for earlier, later in pairwise(hour) if times[later] < times[earlier]]
        seen: set[float] = set()
        for at in hour:
            first, second = readings[at]
            # Sorted or shuffled, a file no longer shows where the clock went back.
            if at >= falls[0] if len(falls) == 1 else first in seen and not rows_share_times:
                times[at] = second
            seen.add(first)
    return times
