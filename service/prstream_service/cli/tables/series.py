"""Noticing that a long file holds several series, and choosing rows with --where."""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from prstream_service.cli.tables.columns import Columns, title_of
from prstream_service.cli.tables.date_parts import is_of_calendar
from prstream_service.cli.tables.dates import is_clock, is_date
from prstream_service.cli.tables.layout import Layout, key_of
from prstream_service.cli.tables.numbers import is_quantity
from prstream_service.cli.tables.options import Record, Row
from prstream_service.cli.tables.wording import listed, shown

_SERIES_NAME = re.compile(
    r"(series|metric|measurement|field|variable|host|instance|node|server|pod|container|service"
    r"|sensor|device|station|channel|entity|target|symbol|ticker)(name|id)?|name|uniqueid"
)
_MOST_LISTED = 4
_FIRST_ROWS = 2_000


class Several(NamedTuple):
    message: str  # names the column and the flag
    is_certain: bool


def is_chosen(cells: Sequence[str], where: Mapping[int, Collection[str]]) -> bool:
    return all(
        (cells[index].strip() if index < len(cells) else "") in values
        for index, values in where.items()
    )


def none_chosen(
    records: Sequence[Record], where: Mapping[int, Collection[str]], layout: Layout
) -> str:
    for index, wanted in where.items():
        values = dict.fromkeys(cells[index].strip() for _, cells in records if index < len(cells))
        if values.keys().isdisjoint(wanted):
            asked = " or ".join(map(shown, wanted))
            title = title_of(layout, index)
            return f"--where: no row has {asked} as {title}; it has {_listed(values)}"
    return "--where: no row meets all the conditions at once"


def _listed(values: Collection[str]) -> str:
    return listed(list(map(shown, values)), _MOST_LISTED)


def several_series(
    rows: Sequence[Row], times: Sequence[object] | None, layout: Layout, columns: Columns
) -> Several | None:
    """`times` has an entry for each row, in the file's order, that is equal where times are."""
    if any(row.item["x"] is None for row in rows):  # an empty row belongs to no series
        kept = [at for at, row in enumerate(rows) if row.item["x"] is not None]
        rows, times = [rows[at] for at in kept], times and [times[at] for at in kept]
    groups = {
        index: cells
        for index in range(len(layout.names))
        if index not in (*columns.of_numbers, *columns.time)
        and not is_of_calendar(layout.names[index])
        and (cells := _categories(rows, index, is_key=index in layout.keys))
    }
    certain = [index for index in groups if index in layout.keys]
    if not certain and times and groups:
        certain = _sharing_times(groups, times) or _restarting(groups, times)
    likely = certain or [
        index
        for index, cells in groups.items()
        if is_series_name(layout.names[index])
        or (len(columns.of_numbers) == 1 and _explains_x(cells, rows))
    ]
    if not likely:
        return None
    needed, count = _needed(likely, groups, layout)
    told = " and ".join(
        f"{title_of(layout, at)} ({_listed(dict.fromkeys(groups[at]))})" for at in needed
    )
    flags = " ".join(
        f"--where {shlex.quote(f'{layout.names[at] or at + 1}={groups[at][0][:200]}')}"
        for at in needed
    )
    holds = "holds" if certain else "may hold"
    message = (
        f"the file {holds} {count:,} series, told apart by {told}; choose one, as with {flags}"
    )
    return Several(message, bool(certain))


def is_series_name(name: str) -> bool:
    return _SERIES_NAME.fullmatch(key_of(name)) is not None


def _needed(
    likely: Sequence[int], groups: Mapping[int, list[str]], layout: Layout
) -> tuple[list[int], int]:
    """Without a column that adds nothing, such as a unit; and how many series they make."""
    needed: list[int] = []
    count = 1
    for index in sorted(likely, key=lambda at: not is_series_name(layout.names[at])):
        if (more := len(set(zip(*(groups[at] for at in [*needed, index]), strict=True)))) > count:
            needed, count = [*needed, index], more
    return needed, count


def series_columns(
    groups: Mapping[int, list[str]], times: Sequence[float], layout: Layout
) -> list[int]:
    """Those to split a long file by. One that only describes a row, such as a status, is not."""
    named = [at for at in groups if at in layout.keys or is_series_name(layout.names[at])]
    groups = {
        at: cells
        for at, cells in groups.items()
        if at in layout.keys
        or (1 < len(set(cells)) <= (len(cells) + 1) / 2 and not is_of_calendar(layout.names[at]))
    }
    named = [at for at in named if at in groups]
    sharing = _sharing_times(groups, times)

    def distinct(columns: Sequence[int]) -> int:
        return len(set(zip(times, *(groups[at] for at in columns), strict=True)))

    found = list(dict.fromkeys([*named, *sharing]))
    for index in reversed(found[len(named) :]):
        if distinct(rest := [at for at in found if at != index]) == distinct(found):
            found = rest
    return sorted(_needed(found or _restarting(groups, times), groups, layout)[0])


def _categories(rows: Sequence[Row], index: int, *, is_key: bool) -> list[str] | None:
    """A column's cells, if it has several values and they come again."""
    first = {row.cells[index] for row in rows[:_FIRST_ROWS]}
    if not is_key and len(first) > _FIRST_ROWS / 4 and all(map(is_quantity, list(first)[:20])):
        return None  # a measurement, which is not worth a pass over a long file
    cells = [row.cells[index].strip() for row in rows]
    count = len(set(cells))
    return cells if count > 1 and (is_key or count <= (len(cells) + 1) / 2) else None


def _is_text(cells: Sequence[str]) -> bool:
    cell = next(filter(None, cells))
    return not (is_quantity(cell) or is_date(cell) or is_clock(cell))


def _sharing_times(groups: Mapping[int, list[str]], times: Sequence[object]) -> list[int]:
    """The columns that tell apart the rows that have the same time."""
    distinct = len(set(times))
    repeats = len(times) - distinct
    if not repeats:
        return []
    texts = [index for index, cells in groups.items() if _is_text(cells)]
    # A number is a series' id only if most times have a row for each.
    ids = [
        index
        for index, cells in groups.items()
        if index not in texts
        and len(set(cells)) * distinct <= 1.5 * len(times)
        and 4 * repeats > len(times)
    ]
    for candidates in (texts, texts + ids):
        telling = [
            at for at in candidates if len(set(zip(times, groups[at], strict=True))) > distinct
        ]
        left = len(times) - len(set(zip(times, *(groups[at] for at in telling), strict=True)))
        if telling and left <= repeats / 10:
            return telling
    return []


def _restarting(groups: Mapping[int, list[str]], times: Sequence[object]) -> list[int]:
    """The columns whose blocks of rows each run through the same stretch of time."""
    seconds = [each for each in times if isinstance(each, float)]
    if len(seconds) < len(times):
        return []
    rises = [earlier < later for earlier, later in pairwise(seconds)]
    is_forward = 2 * sum(rises) > len(rises)
    breaks = [
        at
        for at, has_risen in enumerate(rises)
        if has_risen != is_forward and seconds[at] != seconds[at + 1]
    ]
    return [
        index
        for index, cells in groups.items()
        if breaks
        and _is_text(cells)
        and len(breaks) == len(set(cells)) - 1 == sum(one != two for one, two in pairwise(cells))
        and all(cells[at] != cells[at + 1] for at in breaks)
    ]


def _explains_x(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether a column of words accounts for most of the variance."""
    if not _is_text(cells):
        return False
    by_value = defaultdict(list)
    for cell, row in zip(cells, rows, strict=True):
        by_value[cell].append(min(max(row.item["x"], -1e100), 1e100))  # so that squares are finite
    values = [x for each in by_value.values() for x in each]
    if len(values) < 3 * len(by_value):
        return False
    return sum(map(_sum_of_squares, by_value.values())) < _sum_of_squares(values) / 4


def _sum_of_squares(values: Sequence[float]) -> float:
    mean = fmean(values)
    return sum((each - mean) ** 2 for each in values)
