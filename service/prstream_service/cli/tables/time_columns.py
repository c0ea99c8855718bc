"""Telling which columns hold times."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from prstream_service.cli.tables import date_parts, dates
from prstream_service.cli.tables.numbers import is_missing, reading_of

Sample = Sequence[Sequence[str]]

_USUAL_NAMES = re.compile(r"[@_]?(time|date|datetime|timestamp)s?", re.IGNORECASE)
_MAY_BE_DURATION = re.compile(r"time(?!stamp)|^t$", re.IGNORECASE)  # such as response_time
_VERSION = re.compile(r"[1-9]\d?\.[1-9]\d?\.\d\d")
_NO_NAME = re.compile(r"|x\[\d]|index|unnamed: 0", re.IGNORECASE)
_RECENT = (6.3e8, 4.1e9)  # from 1990 to 2100
_LOOKED_AT = 50  # cells of a column


def cells_at(sample: Sample, index: int) -> list[str]:
    return [row[index].strip() for row in sample if index < len(row)]


def _present(sample: Sample, index: int) -> list[str]:
    return [cell for cell in cells_at(sample, index) if not is_missing(cell)][:_LOOKED_AT]


def time_columns(names: Sequence[str], sample: Sample) -> list[int]:
    """Those that plainly hold dates or times since 1970, the likeliest to be wanted first."""
    found = [at for at, name in enumerate(names) if _holds_times(name, at, names, sample)]
    return sorted(
        found,
        key=lambda at: (not _USUAL_NAMES.fullmatch(names[at]), not dates.is_time_name(names[at])),
    )


def _holds_times(name: str, index: int, names: Sequence[str], sample: Sample) -> bool:
    cells, is_named = _present(sample, index), dates.is_time_name(name)
    if not cells:
        return False
    if 2 * sum(map(dates.is_date, cells)) >= len(cells):
        return is_named or not all(map(_VERSION.fullmatch, cells))
    if is_named and all(map(dates.compact, cells)):
        return True
    numbers = [number for cell in cells if (number := number_of(cell)) is not None]
    seconds = [
        each / dates.PER_SECOND[unit] for each in numbers if (unit := dates.epoch_unit(each))
    ]
    seconds = [each for each in seconds if _RECENT[0] < each < _RECENT[1]]
    if len(seconds) < (0.6 if is_named else 1) * len(cells):
        return False
    # A size in bytes, or a duration in nanoseconds, can be as large as a time.
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    is_in_order = min(steps, default=0) >= 0 or max(steps) <= 0
    is_narrow = max(seconds) - min(seconds) < 0.1 * min(seconds)
    if _USUAL_NAMES.fullmatch(name):
        return is_in_order or (is_narrow and len(names) > 1)
    if is_named:
        return is_narrow and (is_in_order or not _MAY_BE_DURATION.search(name))
    if len(names) == 1 or not is_narrow:
        return False
    if _NO_NAME.fullmatch(name) and index == 0:
        return True
    step, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    return index == 0 and is_in_order and step != 0 and count > max(len(steps) / 2, 2)


def number_of(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        values = reading_of(cell).values
        return next(iter(values.values())) if len(set(values.values())) == 1 else None


def _is_days(cells: Sequence[str]) -> bool:
    cells = list(map(date_parts.without_midnight, cells))
    days = [dates.is_date(cell) and not dates.has_clock(cell) for cell in cells]
    is_compact = all(len(cell) == 8 and dates.compact(cell) for cell in cells)
    return 2 * sum(days) > len(cells) or (bool(cells) and is_compact)


def _parts_from(first: int, names: Sequence[str], sample: Sample) -> list[int]:
    """The columns of this part of a time and of the smaller ones, as far as none is lacking."""
    measures = ["min"] * ("max" in map(str.lower, names))
    named = [None if name.lower() in measures else date_parts.part_named(name) for name in names]
    found = []
    for part in range(first, date_parts.MOST_PARTS):
        cells = _present(sample, named.index(part)) if part in named else []
        if not cells or sum(date_parts.holds(part, cell) for cell in cells) < 0.9 * len(cells):
            break
        found.append(named.index(part))
    return found


def in_parts(time: Sequence[int], names: Sequence[str], sample: Sample) -> list[int]:
    """The columns of a time in parts, from the largest, of which these are some. Or else these."""
    parts = _parts_from(date_parts.YEAR, names, sample)
    if len(parts) == date_parts.HOUR:
        parts += [at for at in named_as_time(names) if _is_clocks(_present(sample, at))][:1]
    if len(parts) > 1 and set(time) <= set(parts):
        return parts if len(time) < 2 else [at for at in parts if at in time]
    if len(time) == 1 and (clock := _parts_from(date_parts.HOUR, names, sample)):
        days = time_columns(names, sample)[:1] if time[0] in clock else time
        if days and _is_days(_present(sample, days[0])):
            return [*days, *clock]
    return list(time)


def _is_clocks(cells: Sequence[str]) -> bool:
    # 12.30 is more likely a measurement.
    return 2 * sum(dates.is_clock(cell) and number_of(cell) is None for cell in cells) > len(cells)


def with_partner(index: int, names: Sequence[str], sample: Sample) -> list[int]:
    """The column, or a date and a time of day if it is one of such a pair."""

    def is_days(at: int) -> bool:
        return _is_days(_present(sample, at))

    def is_clocks(at: int) -> bool:
        name = names[at]  # 0:35 under another name is more likely a duration
        is_named = dates.is_time_name(name) or name.lower() == "hour" or at == index
        return (is_named or (not name and at == index + 1)) and _is_clocks(_present(sample, at))

    nearest = sorted(set(range(len(names))) - {index}, key=lambda at: (abs(at - index), -at))
    if is_days(index) and (clocks := [at for at in nearest if is_clocks(at)]):
        return [index, clocks[0]]
    if is_clocks(index) and (days := [at for at in nearest if is_days(at)]):
        return [days[0], index]
    return [index]


def named_as_time(names: Sequence[str]) -> list[int]:
    """The columns that have a usual name for times, whatever they hold."""
    bare = (re.sub(r"\s*[(\[].*", "", name) for name in names)
    return [at for at, name in enumerate(bare) if _USUAL_NAMES.fullmatch(name)]
