"""What `feed`, `fit` and `backtest` do with times.

Times that the user named, or that a metric needs, must be right. Those that were only found are
left out if they are not, since the model does without them.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass

from prstream_common.times import latest_accepted
from prstream_service.cli.common import fail, say
from prstream_service.cli.file_options import checked_zone
from prstream_service.cli.specs import Spec, is_metric
from prstream_service.cli.tables import Reader, Row, Selection, TableError
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.tables.ordering import (
    Timing,
    check_not_ahead,
    runs_backwards,
    settled_timing,
    strays,
    timing_of,
)
from prstream_service.cli.tables.series import several_series
from prstream_service.cli.tables.times import TimeColumn

_ROWS_WATCHED = 2_000  # of a stream, for a second series


@dataclass(frozen=True)
class Needs:
    """What the command and its model ask of times."""

    is_metric: bool
    is_named: bool  # with --time
    is_posted: bool  # to a service, which has a clock of its own
    timezone: str | None  # the spec's

    @property
    def is_strict(self) -> bool:
        return self.is_metric or self.is_named


def needs_of(selection: Selection, spec: Spec | None, *, is_posted: bool) -> Needs:
    zone = (spec or {}).get("timezone")
    zone = checked_zone(zone, "the spec's timezone") if isinstance(zone, str) else None
    return Needs(is_metric(spec), bool(selection.time), is_posted, zone)


def time_column(reader: Reader, needs: Needs) -> TimeColumn | None:
    indices = reader.columns.time
    title = " and ".join(title_of(reader.layout, index) for index in indices)
    return TimeColumn(title, indices, reader.given, needs.timezone) if indices else None


def in_time_order(rows: list[Row], reader: Reader, needs: Needs) -> list[Row]:
    """A whole file's rows, earliest first. Each item is given its time."""
    column = time_column(reader, needs)
    if column is None:
        return _without_times(rows, reader, needs)
    timing = timing_of(rows, column, may_be_ahead=needs.is_strict and not needs.is_posted)
    if timing.problem and needs.is_strict:
        fail(str(timing.problem))
    _say_series(rows, timing.times or list(map(column.text, rows)), reader, needs)
    if timing.problem:
        say(f"The times are left out: {timing.problem}.")
    elif timing.times:
        say(f"{column.remark()}.")
        for row, time in zip(rows, timing.times, strict=True):
            row.item["time"] = time
        if needs.is_metric:
            _say_repeats(_repeats(rows))
        if needs.is_strict:
            times = timing.times
            check_strays(column, times, lambda time: rows[times.index(time)], needs)
    for remark in timing.remarks:
        say(f"{remark}.")
    return [rows[at] for at in timing.order]


def each_in_time_order(series: list[list[Row]], reader: Reader, needs: Needs) -> list[list[Row]]:
    """The same for each series of a file. Its column of times is judged as a whole."""
    column, longest = time_column(reader, needs), max(series, key=len)
    if column is None:
        is_backwards = _without_times(longest, reader, needs) is not longest
        return [rows[::-1] for rows in series] if is_backwards else series
    try:
        column.settle(row for rows in series for row in rows)
        timings = [settled_timing(rows, column, may_be_ahead=False) for rows in series]
        problem = next((each.problem for each in timings if each.problem), None)
    except TableError as error:
        timings, problem = [Timing(list(range(len(rows)))) for rows in series], error
    if problem and needs.is_strict:
        fail(str(problem))
    if problem:
        say(f"The times are left out: {problem}.")
    else:
        say(f"{column.remark()}.")
        timed: dict[float, Row] = {}
        for rows, timing in zip(series, timings, strict=True):
            for row, time in zip(rows, timing.times or (), strict=False):
                row.item["time"] = time
                timed.setdefault(time, row)
        if needs.is_metric:
            fullest = max(series, key=lambda rows: (_repeats(rows), len(rows)))
            _say_series(fullest, [row.item.get("time") for row in fullest], reader, needs)
            _say_repeats(sum(map(_repeats, series)))
        if needs.is_strict:
            check_strays(column, list(timed), timed.__getitem__, needs)
    return [[rows[at] for at in each.order] for rows, each in zip(series, timings, strict=True)]


def check_strays(
    column: TimeColumn, times: Sequence[float], row_at: Callable[[float], Row], needs: Needs
) -> None:
    """A metric goes on from its last time, so one mistyped year would move its whole future."""
    if found := strays(times):
        others = f", like {len(found) - 1} more" * (len(found) > 1)
        problem = f"is far from the other times{others}; correct it, or remove the row"
        error = column.wrong(row_at(found[0]), problem)
        if needs.is_metric and found[0] > latest_accepted():
            fail(str(error))
        say(f"Warning: {error}.")


def _without_times(rows: list[Row], reader: Reader, needs: Needs) -> list[Row]:
    index = reader.columns.order
    cells = None if index is None else [row.cells[index] for row in rows]
    _say_series(rows, cells, reader, needs)
    if needs.is_metric and needs.is_posted and len(rows) > 1:
        fail(
            "a metric needs each row's time, or the service would stamp them all with their "
            "arrival; name the column of times with --time"
        )
    if needs.is_metric and not needs.is_posted:
        say("There are no times, so each row follows the last by one step; --time names them.")
    if index is None or not runs_backwards(cells or ()):
        return rows
    title = title_of(reader.layout, index)
    say(f"The rows are newest first by {title}, so they are learned in time order.")
    return rows[::-1]


def _say_series(
    rows: Sequence[Row], times: Sequence[object] | None, reader: Reader, needs: Needs
) -> bool:
    several = several_series(rows, times, reader.layout, reader.columns)
    if several and several.is_certain and needs.is_metric:
        cure = ", or add the column to --by" * bool(reader.columns.by)
        fail(f"a metric is one series, but {several.message}{cure}")
    if several:
        say(f"Warning: all the rows are pooled, but {several.message}")
    return several is not None


def _repeats(rows: Sequence[Row]) -> int:
    times = [row.item["time"] for row in rows if row.item["x"] is not None]
    return len(times) - len(set(times))


def _say_repeats(repeats: int) -> None:
    if repeats:
        say(f"Warning: rows that repeat a time are not learned: {repeats:,}.")


def late_rows(name: str, count: int) -> str:
    return (
        f"Rows no later than the model's last, and so not learned: {count:,}. If they are history "
        f"that it lacks, run `prstream delete {name}`, and feed the history before any live data."
    )


def late_in_series(count: int) -> str:
    return f"Rows no later than their series' last, and so not learned: {count:,}."


def can_drop_times(refused_field: str | None, rows: Sequence[Row], needs: Needs) -> bool:
    """A service may be of a release that has no times, or have a clock that is behind ours."""
    is_of_times = refused_field == "time" and any("time" in row.item for row in rows)
    return is_of_times and not needs.is_strict


def untimed(rows: Sequence[Row]) -> list[Row]:
    return [
        row._replace(item={name: value for name, value in row.item.items() if name != "time"})
        for row in rows
    ]


class PipeClock:
    """Gives a stream's rows their times, one by one. They cannot be put in order."""

    def __init__(self, reader: Reader, needs: Needs) -> None:
        self._reader, self._needs = reader, needs
        self._column = time_column(reader, needs)
        self._is_settled = False
        self._clocks: dict[Hashable, TimeColumn] = {}  # each series has its own repeated hour
        self._latest: dict[Hashable, float] = {}
        self._said: set[str] = set()
        self._first_rows: list[Row] = []

    def look_at(self, rows: Sequence[Row]) -> None:
        """Call this with each burst of rows, before stamping them."""
        if self._column and rows and not self._is_settled:
            self._is_settled = True
            try:
                self._column.settle(rows)
            except TableError as error:
                if self._needs.is_strict:
                    fail(str(error))
                self.stop(str(error))
        if rows and self._reader.columns.by:  # of many series, the first stands for all
            first = (self._first_rows or rows)[0].item["labels"]
            rows = [row for row in rows if row.item["labels"] == first]
        if rows and len(self._first_rows) < _ROWS_WATCHED and "series" not in self._said:
            self._first_rows += rows
            times = list(map(self._column.text, self._first_rows)) if self._column else None
            if _say_series(self._first_rows, times, self._reader, self._needs):
                self._said.add("series")

    def stamp(self, row: Row, series: Hashable) -> None:
        """Raises if the row needs a time, and has none that can be used."""
        if self._column is None:
            return
        if series not in self._clocks:
            self._clocks[series] = copy(self._column)
        clock, latest = self._clocks[series], self._latest.get(series, float("-inf"))
        try:
            time = clock.next_time(row)
            check_not_ahead(self._column, row, time)
        except TableError as error:
            if row.item["x"] is None:
                return
            if self._needs.is_strict:
                raise
            self._once(
                "unreadable", f"Rows with no usable time get the time of their arrival: {error}."
            )
            return
        self._once("how", f"{clock.remark()}.")
        if time < latest:
            cure = "a pipe is posted as it comes, so give the file's name to have it sorted"
            self._once("order", f"Warning: {row.place} is earlier than a row above it; {cure}.")
        row.item["time"], self._latest[series] = time, max(time, latest)

    def stop(self, why: str) -> None:
        self._column = None
        say(f"The times are left out: {why}.")

    def _once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            say(message)
