"""A table's layout and records, whether it came as delimited text, as JSON or as cells."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from prstream_service.cli.tables import delimited, json_records, json_tables
from prstream_service.cli.tables.layout import Layout, find_layout
from prstream_service.cli.tables.numbers import is_missing, is_number, is_quantity
from prstream_service.cli.tables.options import (
    Format,
    Grid,
    NoDataError,
    Record,
    Selection,
    TableError,
)
from prstream_service.cli.tables.sieve import Sieve

SAMPLE = 400  # rows that the layout is worked out from
_LONGEST_PREAMBLE = 10_000  # lines


class Source(ABC):
    layout: Layout
    sample: list[list[str]]  # the first rows
    kind: str  # for the account of what was read
    noun = "line"  # what a record's number counts
    delimiter: str | None = None
    finds_header = False

    @abstractmethod
    def records(self, chosen: Sequence[int], counts: Counter[str]) -> Iterable[Record]:
        """All the data. What else there is goes into `counts`."""

    def records_of_line(self, line: str, number: int, counts: Counter[str]) -> Iterable[Record]:
        """For a stream, in which each line stands alone."""
        raise NotImplementedError


def source_of(
    content: Sequence[str] | Grid, selection: Selection, given: Format, *, whole: bool
) -> Source:
    if isinstance(content, Grid):
        if content.names is None:
            return _Sheet(content, selection, given)
        return _Columns(content, content.names)
    if given.delimiter is None and json_records.is_json(content):
        return _Json(content, selection, whole)
    return _Delimited(content, selection, given)


def is_one_document(lines: Sequence[str]) -> bool:
    """Whether a pipe's first lines start a JSON reply, which means nothing until it ends."""
    if not json_records.is_json(lines):
        return False
    first = next(line for line in lines if line.strip() and not delimited.is_comment(line))
    if first.rstrip().endswith(("{", "[")):
        return True
    try:
        value = json_records.whole_file([first])[0][1]
    except (TableError, IndexError):
        return False
    return json_tables.is_reply(value)


class _Delimited(Source):
    finds_header = True
    delimiter: str

    def __init__(self, lines: Sequence[str], selection: Selection, given: Format) -> None:
        self._lines = lines
        head = lines[:_LONGEST_PREAMBLE]
        comments = sum(not line.strip() or delimited.is_comment(line) for line in head)
        size = SAMPLE + comments + (given.header or 0)
        self.delimiter = delimited.find_delimiter(head[:size], given, selection)
        records = list(islice(delimited.records(lines, self.delimiter), size))
        self.layout = find_layout(records, given.header, selection.names, self.delimiter, lines)
        self.sample = [each.cells for each in records if each.line >= self.layout.first_line]
        self._sieve = Sieve(self.layout, self.sample)
        kinds = {mark: f"{name}s" for name, mark in delimited.DELIMITERS.items() if name != "none"}
        self.kind = kinds.get(self.delimiter, "")

    def records(self, chosen: Sequence[int], counts: Counter[str]) -> Iterable[Record]:
        records = delimited.records(self._lines, self.delimiter)
        return self._sieve.data_of_file(records, chosen, counts)

    def records_of_line(self, line: str, number: int, counts: Counter[str]) -> Iterable[Record]:
        return self._sieve.data(delimited.records([line], self.delimiter, number), counts)


class _Sheet(Source):
    noun, finds_header = "row", True

    def __init__(self, grid: Grid, selection: Selection, given: Format) -> None:
        self.kind, self._records = grid.kind, grid.records
        first = grid.records[: SAMPLE + (given.header or 0)]
        layout = find_layout(first, given.header, selection.names)
        self.layout = replace(layout, notes=[*grid.notes, *layout.notes])
        self.sample = [each.cells for each in first if each.line >= layout.first_line]
        self._sieve = Sieve(layout, self.sample)

    def records(self, chosen: Sequence[int], counts: Counter[str]) -> Iterable[Record]:
        return self._sieve.data_of_file(self._records, chosen, counts)


class _Columns(Source):
    noun = "row"

    def __init__(self, grid: Grid, names: list[str]) -> None:
        self.kind, self._records = grid.kind, grid.records
        self.sample = [each.cells for each in grid.records[:SAMPLE]]
        firsts = [
            next((cells[at] for _, cells in grid.records if not is_missing(cells[at])), "")
            for at in range(len(names))
        ]
        if not any(map(is_quantity, firsts)):
            raise NoDataError("there are no rows with numbers")
        self.layout = Layout(names, [at for at, cell in enumerate(firsts) if is_number(cell)])

    def records(self, chosen: Sequence[int], counts: Counter[str]) -> Iterable[Record]:
        return self._records


class _Json(Source):
    kind = "JSON"

    def __init__(self, lines: Sequence[str], selection: Selection, whole: bool) -> None:
        keys: list[str] = []
        if whole:
            self._documents = json_records.whole_file(lines)
            values = [value for _, value in self._documents]
            is_lone = len(values) == 1 and json_records.is_object(lines)
            if table := json_tables.unwrapped(values, selection, is_lone=is_lone):
                self._documents, keys, self.noun = list(enumerate(table.rows, 1)), table.keys, "row"
        else:
            self._documents = list(json_records.documents(lines[:1_000]))
        names: dict[str, bool] = {}  # whether each holds numbers
        for _, value in self._documents:
            for name, cell in json_records.flattened(value).items():
                names[name] = names.get(name) or is_number(cell)
        self.layout = Layout(
            list(names),
            [at for at, name in enumerate(names) if names[name] and name not in keys],
            keys=[at for at, name in enumerate(names) if name in keys],
        )
        self.sample = [each.cells for each in islice(self.records((), Counter()), SAMPLE)]
        if not any(names.values()) and not any(is_quantity(c) for row in self.sample for c in row):
            raise NoDataError("there are no rows with numbers")

    def records(self, chosen: Sequence[int], counts: Counter[str]) -> Iterable[Record]:
        return (json_records.record_of(*each, self.layout.names) for each in self._documents)

    def records_of_line(self, line: str, number: int, counts: Counter[str]) -> Iterable[Record]:
        documents = json_records.documents([line], number)
        return (json_records.record_of(*each, self.layout.names) for each in documents)
