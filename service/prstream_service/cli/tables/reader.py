"""From a file's content to items."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

from prstream_service.cli.tables import series
from prstream_service.cli.tables.columns import choose, conditions, title_of, unit_column
from prstream_service.cli.tables.layout import numeric_columns, width_of
from prstream_service.cli.tables.numbers import (
    NumberColumn,
    are_flags,
    decimal_mark,
    is_missing,
    is_quantity,
    units_in,
)
from prstream_service.cli.tables.options import Format, Grid, Record, Row, Selection, TableError
from prstream_service.cli.tables.sources import SAMPLE, source_of
from prstream_service.cli.tables.units import Scale
from prstream_service.cli.tables.wording import counted, listed

_SIZES = ("trials", "exposure")  # a row with none of these says nothing


class Reader:
    """Works out a table's layout from its first lines, and then reads it, or more lines like it.

    Attributes:
        where: for each column in --where, the values that a row may have there.
        counts: how many rows were "read", "missing", "void" (of no trials or exposure) and
            "unchosen", and how many lines were "empty" or "other".
    """

    def __init__(
        self,
        content: Sequence[str] | Grid,
        selection: Selection,
        given: Format,
        *,
        whole: bool = True,
    ) -> None:
        self.given = given
        self._source = source_of(content, selection, given, whole=whole)
        self.layout = self._source.layout
        self.where = conditions(self.layout, selection)
        sample = self._source.sample
        if self.where:
            sample = self._chosen_sample(whole)
            numeric = numeric_columns(sample, len(self.layout.names))
            self.layout = replace(self.layout, numeric=numeric or self.layout.numeric)
        self._is_many = selection.is_many
        if self._is_many:
            self.layout = replace(self.layout, numeric=self._every_numeric(sample))
        has_pattern = "%" in (given.time_format or "")
        self.columns = choose(self.layout, selection, sample, has_pattern=has_pattern)
        self._units_at = unit_column(self.layout, self.columns, sample, self._source.delimiter)
        self._numbers: dict[int, NumberColumn] = {}
        for index in self.columns.of_numbers:
            self._numbers[index] = self._number_column(index, sample)
        self._size = next((field for field in _SIZES if field in self.columns.fields), None)
        self.counts: Counter[str] = Counter()

    def _chosen_sample(self, whole: bool) -> list[list[str]]:
        """Each series may have its own unit, and the chosen one may start far down."""
        if not whole:
            return [
                cells for cells in self._source.sample if series.is_chosen(cells, self.where)
            ] or self._source.sample
        chosen = (cells for _, cells in self._records() if series.is_chosen(cells, self.where))
        if sample := list(islice(chosen, SAMPLE)):
            return sample
        raise TableError(series.none_chosen(list(self._records()), self.where, self.layout))

    def _records(self) -> Iterable[Record]:
        return self._source.records(self.layout.numeric, Counter())

    def _every_numeric(self, sample: list[list[str]]) -> list[int]:
        """The columns of numbers, among them any that end early or start below the sample."""
        numeric = {*self.layout.numeric, *numeric_columns(sample, len(self.layout.names))}
        others = (at for at in range(len(self.layout.names)) if at not in numeric)
        blank = {at for at in others if all(map(is_missing, _cells(sample, [at])))}
        for _, cells in self._records() if blank else ():
            started = {at for at in blank if at < len(cells) and not is_missing(cells[at])}
            numeric |= {at for at in started if is_quantity(cells[at])}
            if not (blank := blank - started):
                break
        return sorted(numeric | {at for at in blank if self.layout.names[at]})

    @cached_property
    def _usual_mark(self) -> str | None:
        return decimal_mark(_cells(self._source.sample, self.layout.numeric))

    def _number_column(self, index: int, sample: list[list[str]]) -> NumberColumn:
        title, given = title_of(self.layout, index), self.given
        mark = given.decimal or decimal_mark(_cells(sample, [index]))
        if self._source.delimiter:  # only in text do all the columns have one mark
            mark = mark or self._usual_mark
        if self.where:
            sample = [cells for cells in sample if series.is_chosen(cells, self.where)]
        units = units_in(self._cell(cells, index) for cells in sample if index < len(cells))
        scale = Scale(title, units, given.unit if index in self.columns.x else None)
        if index == self.columns.fields.get("se") and (any(units) or given.unit):
            # It must be in the unit of x, whose header speaks for both if its own does not.
            of_x = self._numbers[self.columns.x[0]]
            scale = Scale(title if scale.target else of_x.name, units, of_x.scale.target)
        return NumberColumn(
            title,
            mark,
            given.missing,
            scale,
            point_is_usual=self._source.delimiter != ";",
            noun=self._source.noun,
            has_flags=are_flags(_cells(sample, [index])),
        )

    def _cell(self, cells: Sequence[str], index: int) -> str:
        """With its unit, if that is in a column of its own."""
        at = self._units_at
        if at is None or index != self.columns.x[0] or at >= len(cells):
            return cells[index]
        is_missing = index in self._numbers and self._numbers[index].is_missing(cells[index])
        return cells[index] if is_missing else f"{cells[index]} {cells[at]}"

    @property
    def titles(self) -> list[str]:
        """Those of the columns of x."""
        return [title_of(self.layout, index) for index in self.columns.x]

    def rows(self) -> Iterator[Row]:
        """All the rows of a whole file, in its order. A bad one raises."""
        return self._rows(self._source.records(self.columns.of_numbers, self.counts))

    def rows_of_line(self, line: str, number: int) -> list[Row]:
        """For a stream, in which each line stands alone."""
        return list(self._rows(self._source.records_of_line(line, number, self.counts)))

    def _rows(self, records: Iterable[Record]) -> Iterator[Row]:
        width, noun = len(self.layout.names), self._source.noun
        for line, cells in records:
            if self.where and not series.is_chosen(cells, self.where):
                self.counts["unchosen"] += 1
                continue
            if len(cells) > width and width_of(cells) > width:
                cure = "if a cell holds the delimiter, put it in quotes"
                raise TableError(
                    f"{noun} {line} has {width_of(cells)} cells, but the table has {width}; "
                    + (cure if self._source.delimiter else "give each column a name")
                )
            if len(cells) != width:
                cells = cells[:width] + [""] * (width - len(cells))
            item = self._item(cells, line)
            if self._size and item.get(self._size) == 0:
                self.counts["void"] += 1
                self.counts["void with a count"] += item["x"] != 0
                item = {name: item[name] for name in item.keys() & {"label"}} | {"x": None}
            else:
                self.counts["missing" if item["x"] is None else "read"] += 1
            yield Row(line, cells, item, noun)

    def _values(self, cells: list[str], line: int) -> dict[int, float | None]:
        if self._units_at is None:
            return {at: each.read(cells[at], line) for at, each in self._numbers.items()}
        return {at: each.read(self._cell(cells, at), line) for at, each in self._numbers.items()}

    def _item(self, cells: list[str], line: int) -> dict[str, Any]:
        columns, values = self.columns, self._values(cells, line)
        item: dict[str, Any] = {"x": None}
        if self._is_many:
            if any(each is not None for each in values.values()):
                item["x"] = list(values.values())
        elif None not in values.values():
            item["x"] = (
                [values[at] for at in columns.x] if len(columns.x) > 1 else values[columns.x[0]]
            )
            for field, index in columns.fields.items():
                item[field] = values[index]
            if columns.covariates:
                item["covariates"] = [values[index] for index in columns.covariates]
        if columns.label is not None and (label := cells[columns.label].strip()):
            item["label"] = label
        return item

    def is_void(self, row: Row) -> bool:
        """Whether it has no trials or exposure."""
        return self._size is not None and self._item(row.cells, row.line).get(self._size) == 0

    def normalised(self, row: Row) -> list[str]:
        """A row's cells, with the chosen numbers written plainly."""
        cells = list(row.cells)
        for index, value in self._values(row.cells, row.line).items():
            cells[index] = "" if value is None else repr(value).removesuffix(".0")
        if self._units_at is not None:
            cells[self._units_at] = self._numbers[self.columns.x[0]].scale.target or ""
        return cells

    def remarks(self) -> list[str]:
        """The units of what has been read so far."""
        return [said for each in self._numbers.values() if (said := each.scale.remark(each.name))]

    def warnings(self) -> list[str]:
        found = [*self.layout.notes, *self.columns.notes]
        if count := self.counts["void with a count"]:
            found.append(f"{counted(count, 'skipped row')} had a count, though no {self._size}")
        return found

    def account(self) -> str:
        """What was read, how, and what was left out."""
        counts, numbers = self.counts, self._numbers.values()
        how = [
            self._source.kind,
            "decimal commas" * any(each.mark == "," for each in numbers),
            "percentages as fractions" * any(each.unit == "%" for each in numbers),
        ]
        if self._source.finds_header:
            header = self.layout.header
            how.append(f"header on {self._source.noun} {header.line}" if header else "no header")
        skipped = [
            f"{counts[kind]:,} with {what}"
            for kind, what in (("missing", "a missing value"), ("void", f"no {self._size}"))
            if counts[kind]
        ]
        text = f"Read {counted(counts['read'], 'row')} of {listed(self.titles)}"
        text += f" ({', '.join(filter(None, how))}); skipped {' and '.join(skipped) or 0}."
        nouns = {"empty": "empty line", "other": "title, comment or total line"}
        passed = [counted(counts[kind], noun) for kind, noun in nouns.items() if counts[kind]]
        if counts["unchosen"]:
            passed.append(f"{counted(counts['unchosen'], 'row')} that --where did not choose")
        return f"{text} Passed over {' and '.join(passed)}." if passed else text


def _cells(sample: list[list[str]], indices: Sequence[int]) -> Iterator[str]:
    return (row[index] for row in sample for index in indices if index < len(row))
