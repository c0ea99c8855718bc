"""Giving rows their times, and putting a whole file's in order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from itertools import pairwise
from statistics import median

from prstream_common.times import latest_accepted
from prstream_service.cli.tables import dates
from prstream_service.cli.tables.options import Row, TableError
from prstream_service.cli.tables.time_columns import number_of
from prstream_service.cli.tables.times import Readings, TimeColumn, UnsettledOrderError, resolved

_MOST_STRAYS, _STRAY_STEPS = 10, 20


@dataclass
class Timing:
    """What a file's times come to. Each list has an entry for each row, in the file's order."""

    order: list[int]  # the rows' positions, earliest first
    times: list[float] | None = None
    problem: TableError | None = None  # why the times cannot be used, though they may give an order
    remarks: list[str] = field(default_factory=list)


def strays(times: Iterable[float]) -> list[float]:
    """The few times at either end that are far from all the rest, as a mistyped year is."""
    ordered = sorted(set(times))
    few = min(len(ordered) // 50 + 1, _MOST_STRAYS)
    core = ordered[few:-few]
    if len(core) < 3:
        return []
    step = median(later - earlier for earlier, later in pairwise(core))
    far = max(_STRAY_STEPS * step, (core[-1] - core[0]) / 2)
    cuts = [at for at in range(1, len(ordered)) if ordered[at] - ordered[at - 1] > far]
    start = max((at for at in cuts if at <= few), default=0)
    stop = min((at for at in cuts if at >= len(ordered) - few), default=len(ordered))
    return [*ordered[stop:], *ordered[:start]]


def check_not_ahead(column: TimeColumn, row: Row, seconds: float) -> None:
    if seconds > latest_accepted():
        raise column.wrong(row, "is more than a day in the future, which the service refuses")


def timing_of(rows: Sequence[Row], column: TimeColumn, *, may_be_ahead: bool) -> Timing:
    try:
        column.settle(rows)
    except UnsettledOrderError as error:
        return _under_each(error, rows, column)
    except TableError as error:
        return Timing(list(range(len(rows))), problem=error)
    return settled_timing(rows, column, may_be_ahead=may_be_ahead)


def settled_timing(rows: Sequence[Row], column: TimeColumn, *, may_be_ahead: bool) -> Timing:
    timing = _timing(rows, column)
    if timing.times and not timing.problem and not may_be_ahead:
        last = timing.order[-1]
        try:
            check_not_ahead(column, rows[last], timing.times[last])
        except TableError as error:
            timing.problem = error
    return timing


def _under_each(error: UnsettledOrderError, rows: Sequence[Row], column: TimeColumn) -> Timing:
    """The rows may fall in one order whichever is the day. If they are in order, they stay."""
    found = []
    for order in error.orders:
        column.settle(rows, order)
        found.append(_timing(rows, column))
    as_it_is = list(range(len(rows)))
    if any(each.order != found[0].order for each in found):
        return Timing(as_it_is, problem=error)
    return Timing(found[0].order, None, error, found[0].remarks)


def _timing(rows: Sequence[Row], column: TimeColumn) -> Timing:
    problem = None
    known: dict[int, Readings] = {}
    for at, row in enumerate(rows):
        try:
            known[at] = column.readings(row)
        except TableError as error:
            if row.item["x"] is not None:
                problem = problem or error
    positions = list(range(len(rows)))
    if 2 * len(known) < len(rows) and (problem or not known):
        return Timing(positions, problem=problem)
    seconds, is_backwards = dated(list(known.values()))
    if is_backwards:
        positions.reverse()
    found = dict(zip(known, seconds, strict=True))
    times, latest = [0.0] * len(rows), seconds[-1 if is_backwards else 0]
    for at in positions:  # a row with no time stays after its neighbour
        times[at] = latest = found.get(at, latest)
    order = sorted(positions, key=times.__getitem__)
    remarks = []
    if order != positions or is_backwards:
        how = "newest first" if order == positions else "out of order"
        remarks.append(f"The rows are {how} by {column.title}, so they are learned in time order")
    return Timing(order, times, problem, remarks)


def dated(readings: Sequence[Readings]) -> tuple[list[float], bool]:
    """One series' times in the file's order, and whether that is mostly newest first."""
    steps = [later[0] - earlier[0] for earlier, later in pairwise(readings)]
    is_backwards = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
    way = -1 if is_backwards else 1
    return resolved(readings[::way])[::way], is_backwards


def runs_backwards(cells: Sequence[str]) -> bool:
    """For what orders rows without dating them: years, elapsed seconds, or times of day."""
    places = [_place(cell.strip()) for cell in cells[:1_000] if cell.strip()]
    known = [each for each in places if each is not None]
    return len(known) == len(places) > 2 and all(one > two for one, two in pairwise(known))


def _place(cell: str) -> float | None:
    if ":" not in cell:
        return number_of(cell)
    found = dates.written(f"2000-01-01 {cell}", "ymd")
    return found.at.replace(tzinfo=found.at.tzinfo or UTC).timestamp() if found else None
