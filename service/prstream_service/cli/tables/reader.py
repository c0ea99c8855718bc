"""From lines to items."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from prstream_service.cli.tables import delimited, json_records
from prstream_service.cli.tables.columns import choose, title_of, with_item_fields
from prstream_service.cli.tables.layout import Layout, find_layout, width_of
from prstream_service.cli.tables.numbers import NumberColumn, decimal_mark, is_number
from prstream_service.cli.tables.options import Format, NoDataError, Record, Selection, TableError
from prstream_service.cli.tables.sieve import Sieve

_SAMPLE = 400  # rows that the layout is worked out from
_LONGEST_PREAMBLE = 10_000  # lines


class Row(NamedTuple):
    line: int
    cells: list[str]
    item: dict[str, Any]  # its x is None where a value is missing


class Reader:
    """Works out a table's layout from its first lines, and then reads it, or more lines like it.

    Attributes:
        counts: how many rows were "read" and "missing", and lines were "empty" or "other".
    """

    def __init__(
        self,
        lines: Sequence[str],
        selection: Selection,
        given: Format,
        *,
        whole: bool = True,
    ) -> None:
        self._lines, self._whole = lines, whole
        self.delimiter: str | None = None  # None for JSON
        if given.delimiter is None and json_records.is_json(lines):
            sample = self._start_json()
            selection = with_item_fields(selection, self.layout.names)
        else:
            sample = self._start_delimited(selection, given)
        self.columns = choose(self.layout, selection, sample)
        self._numbers = {
            index: NumberColumn(
                title_of(self.layout, index),
                given.decimal or self._mark_of(index, sample),
                given.missing,
                point_is_usual=self.delimiter != ";",
            )
            for index in self.columns.of_numbers
        }
        self.counts: Counter[str] = Counter()

    def _start_json(self) -> list[list[str]]:
        if self._whole:
            self._documents = json_records.whole_file(self._lines)
        else:
            self._documents = list(json_records.documents(self._lines[:1_000]))
        names: dict[str, bool] = {}  # whether each holds numbers
        for _, value in self._documents:
            for name, cell in json_records.flattened(value).items():
                names[name] = names.get(name) or is_number(cell)
        if not any(names.values()):
            raise NoDataError("there are no rows with numbers")
        self.layout = Layout(list(names), [at for at, each in enumerate(names.values()) if each])
        first = self._documents[:_SAMPLE]
        return [json_records.record_of(*each, self.layout.names).cells for each in first]

    def _start_delimited(self, selection: Selection, given: Format) -> list[list[str]]:
        head = self._lines[:_LONGEST_PREAMBLE]
        comments = sum(not line.strip() or delimited.is_comment(line) for line in head)
        size = _SAMPLE + comments + (given.header or 0)
        self.delimiter = delimited.find_delimiter(head[:size], given, selection)
        records = list(islice(delimited.records(self._lines, self.delimiter), size))
        self.layout = find_layout(records, given.header, selection.names)
        sample = [each.cells for each in records if each.line >= self.layout.first_line]
        self._sieve = Sieve(self.layout, sample)
        return sample

    def _mark_of(self, index: int, sample: list[list[str]]) -> str | None:
        """A column's decimal mark: as its own cells show, or else as the other columns do."""
        own = decimal_mark(cells[index] for cells in sample if index < len(cells))
        numeric = self.layout.numeric
        return own or decimal_mark(row[at] for row in sample for at in numeric if at < len(row))

    @property
    def titles(self) -> list[str]:
        """Those of x."""
        return [title_of(self.layout, index) for index in self.columns.x]

    def rows(self) -> Iterator[Row]:
        """All the rows of a whole file. A bad one raises."""
        if self.delimiter is None:
            names = self.layout.names
            return self._rows(json_records.record_of(*each, names) for each in self._documents)
        records = list(delimited.records(self._lines, self.delimiter))
        return self._rows(self._sieve.data_of_file(records, self.columns.of_numbers, self.counts))

    def rows_of_line(self, line: str, number: int) -> list[Row]:
        """For a stream, in which each line stands alone."""
        if self.delimiter is None:
            documents, names = json_records.documents([line], number), self.layout.names
            return list(self._rows(json_records.record_of(*each, names) for each in documents))
        records = delimited.records([line], self.delimiter, number)
        return list(self._rows(self._sieve.data(records, self.counts)))

    def _rows(self, records: Iterable[Record]) -> Iterator[Row]:
        width = len(self.layout.names)
        for line, cells in records:
            if len(cells) > width and width_of(cells) > width:
                raise TableError(
                    f"line {line} has {width_of(cells)} cells, but the table has {width}; "
                    "if a cell holds the delimiter, put it in quotes"
                )
            cells = cells[:width] + [""] * (width - len(cells))
            item = self._item(cells, line)
            self.counts["missing" if item["x"] is None else "read"] += 1
            yield Row(line, cells, item)

    def _item(self, cells: list[str], line: int) -> dict[str, Any]:
        columns = self.columns
        values = {index: each.read(cells[index], line) for index, each in self._numbers.items()}
        item: dict[str, Any] = {"x": None}
        if None not in values.values():
            x = [values[index] for index in columns.x]
            item["x"] = x if len(x) > 1 else x[0]
            item |= {field: values[index] for field, index in columns.fields.items()}
            if columns.covariates:
                item["covariates"] = [values[index] for index in columns.covariates]
        if columns.label is not None and (label := cells[columns.label].strip()):
            item["label"] = label
        return item

    def normalised(self, row: Row) -> list[str]:
        """A row's cells, with the chosen numbers written plainly."""
        cells = list(row.cells)
        for index, column in self._numbers.items():
            value = column.read(cells[index], row.line)
            cells[index] = "" if value is None else repr(value).removesuffix(".0")
        return cells

    def account(self) -> str:
        """What was read, how, and what was left out."""
        counts, numbers = self.counts, self._numbers.values()
        kinds = {mark: f"{name}s" for name, mark in delimited.DELIMITERS.items() if name != "none"}
        how = [
            "JSON" if self.delimiter is None else kinds.get(self.delimiter, ""),
            "decimal commas" * any(each.mark == "," for each in numbers),
            "percentages as fractions" * any(each.unit == "%" for each in numbers),
        ]
        if self.delimiter is not None:
            header = self.layout.header
            how.append(f"header on line {header.line}" if header else "no header")
        text = f"Read {_count(counts['read'], 'row')} of {', '.join(self.titles)}"
        text += f" ({', '.join(filter(None, how))}); skipped {counts['missing']:,}"
        text += " with a missing value." if counts["missing"] else "."
        passed = [
            _count(counts[kind], noun)
            for kind, noun in (("empty", "empty line"), ("other", "title, comment or total line"))
            if counts[kind]
        ]
        return f"{text} Passed over {' and '.join(passed)}." if passed else text


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
