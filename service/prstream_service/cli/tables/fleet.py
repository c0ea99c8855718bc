"""A long or wide file as many series. Its rows are kept as arrays, since there may be millions."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from prstream.engine import Floats, Indices
from prstream_service.cli.tables import limits, series
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.tables.limits import MOST_SERIES, check_series, check_values
from prstream_service.cli.tables.options import Row, TableError
from prstream_service.cli.tables.ordering import dated
from prstream_service.cli.tables.reader import Reader
from prstream_service.cli.tables.times import TimeColumn
from prstream_service.cli.tables.wording import distinct, unused

_ROWS_JUDGED = 50_000  # roughly, to find the columns that tell series apart
_ROWS_UNCHECKED = 1_000  # between checks against the limits


class Series(NamedTuple):
    name: str
    labels: dict[str, str]
    times: Floats  # rising
    values: Floats
    missing: int  # rows that were left out for having no value
    repeated: int  # and for repeating a time


class _Coded:
    """A column of text, with each distinct cell kept once."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self.code_of: dict[str, int] = {}
        self._codes = array("i")
        for cell in cells:
            self.append(cell)

    def append(self, cell: str) -> None:
        self._codes.append(self.code_of.setdefault(cell, len(self.code_of)))

    @property
    def codes(self) -> Indices:
        return np.asarray(self._codes)

    def cells(self, rows: Indices) -> list[str]:
        texts = list(self.code_of)
        return [texts[code] for code in self.codes[rows].tolist()]


class Fleet:
    """Reads a whole file. Going through it gives each series, in the order that they first come.

    Attributes:
        by: the columns that tell series apart.
        times: each distinct one, with NaN for one that is unreadable in rows with no value.
    """

    def __init__(self, reader: Reader, clock: TimeColumn) -> None:
        self._reader, self.clock = reader, clock
        self._x = list(reader.columns.x)
        self._stamps, self._lines, self._noun = _Coded(), array("i"), "line"
        taken = {*self._x, *reader.columns.time}
        free = [at for at in range(len(reader.layout.names)) if at not in taken]
        self._keys = {at: _Coded() for at in reader.columns.by or free}
        self._crowded: list[int] = []  # columns with too many values to be kept as keys
        self._values = self._read()
        self._has_value = ~np.isnan(self._values).all(axis=1)
        self._readings = self._read_times()
        self.times = self._readings[:, 0]
        self.by = list(reader.columns.by) or self._find_keys()
        self.titles = [title_of(reader.layout, at) for at in self._x]
        self._groups = self._grouped()
        check_series(len(self))

    def __len__(self) -> int:
        return len(self._groups) * len(self._x)

    @property
    def extremes(self) -> list[float]:
        return [float(np.nanmin(self._values)), float(np.nanmax(self._values))]

    def _read(self) -> Floats:
        check_series(len(self._x))
        values = array("d")
        for count, row in enumerate(self._reader.rows(), 1):
            if not any(row.cells):
                continue  # it is of no series
            x = row.item["x"] or [None] * len(self._x)
            values.extend([math.nan if each is None else each for each in x])
            self._stamps.append(self.clock.text(row))
            if len(self._lines) < len(self._stamps.code_of):
                self._lines.append(row.line)
                self._noun = row.noun
            for at, key in self._keys.items():
                key.append(row.cells[at].strip())
            if count % _ROWS_UNCHECKED == 0:
                check_values(len(values), limits.MOST_CELLS)
                self._drop_crowded()
        self._drop_crowded()
        if not self._reader.counts["read"]:
            raise TableError("no row has a value")
        return np.asarray(values).reshape(-1, len(self._x))

    def _drop_crowded(self) -> None:
        for at in [at for at, key in self._keys.items() if len(key.code_of) > MOST_SERIES]:
            if self._reader.columns.by:
                check_series(len(self._keys[at].code_of))
            self._crowded.append(at)
            del self._keys[at]

    def _time_rows(self) -> Iterator[Row]:
        for line, text in zip(self._lines, self._stamps.code_of, strict=True):
            yield Row(line, [text], {}, self._noun)

    def _read_times(self) -> Floats:
        self.clock = self.clock.of_texts()
        self.clock.settle(self._time_rows())
        readings = np.full((len(self._lines), 2), math.nan)
        is_needed = np.zeros(len(readings), bool)
        is_needed[self._stamps.codes[self._has_value]] = True
        for code, row in enumerate(self._time_rows()):
            try:
                readings[code] = self.clock.readings(row)
            except TableError:
                if is_needed[code]:
                    raise
        return readings

    def row_at(self, time: float) -> Row:
        """The first with this time, as `clock` reads it."""
        return next(
            row for row, at in zip(self._time_rows(), self.times, strict=True) if at == time
        )

    def _find_keys(self) -> list[int]:
        stamps, layout = self._stamps.codes, self._reader.layout
        # Whole moments are judged, since it is rows that share one that must be told apart.
        is_judged = stamps % (len(stamps) // _ROWS_JUDGED + 1) == 0
        rows = np.flatnonzero(is_judged & self._has_value)
        times = self.times[stamps[rows]].tolist()
        is_shared = 2 * len(set(times)) <= len(times)
        if is_shared and len(self._x) > 1:  # a column of whole numbers may be an id
            for at, column in zip(self._x, self._values.T, strict=True):
                if (column == column.round()).all() and len(np.unique(column)) <= MOST_SERIES:
                    self._keys[at] = _Coded(f"{each:.0f}" for each in column)
        groups = {at: key.cells(rows) for at, key in self._keys.items() if len(key.code_of) > 1}
        by = series.series_columns(groups, times, layout) if times else []
        if is_shared and self._crowded and not by:
            check_series(MOST_SERIES + 1)
        if kept := [place for place, at in enumerate(self._x) if at not in by]:
            if len(kept) < len(self._x):
                self._x, self._values = [self._x[place] for place in kept], self._values[:, kept]
            return by
        raise TableError("rows share their times; name the series with --by, and --column")

    def _grouped(self) -> list[Indices]:
        group = np.zeros(len(self._values), np.intp)
        for at in self.by:
            key = self._keys[at]
            group = np.unique(group * len(key.code_of) + key.codes, return_inverse=True)[1]
            check_series(int(group.max()) + 1)
        order = np.argsort(group, kind="stable")
        return sorted(np.split(order, np.bincount(group).cumsum()[:-1]), key=lambda rows: rows[0])

    def __iter__(self) -> Iterator[Series]:
        layout, names = self._reader.layout, set[str]()
        keys = distinct([*(title_of(layout, at) for at in self.by), "column"])
        cells = [
            self._keys[at].cells(np.array([rows[0] for rows in self._groups])) for at in self.by
        ]
        has_column = len(self._x) > 1 or not self.by
        for place, group in enumerate(self._groups):
            rows, times = self._in_order(group)
            for column, title in enumerate(self.titles):
                parts = [*(each[place] for each in cells), *[title] * has_column]
                name = unused("/".join(part or "(empty)" for part in parts), names)
                values = self._values[rows, column]
                present = np.flatnonzero(~np.isnan(values))
                kept = present[np.diff(times[present], prepend=-math.inf) > 0]
                left_out = len(group) - len(present), len(present) - len(kept)
                labels = dict(zip(keys, parts, strict=False))
                yield Series(name, labels, times[kept], values[kept], *left_out)

    def _in_order(self, rows: Indices) -> tuple[Indices, Floats]:
        rows = rows[~np.isnan(self.times[self._stamps.codes[rows]])]
        found, is_backwards = dated(self._readings[self._stamps.codes[rows]].tolist())
        way = -1 if is_backwards else 1
        rows, times = rows[::way], np.array(found)[::way]
        order = np.argsort(times, kind="stable")
        return rows[order], times[order]
