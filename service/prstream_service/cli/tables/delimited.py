"""From lines to records of cells, for commas, semicolons, tabs, bars and spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from prstream_service.cli.tables.numbers import is_missing, is_number, is_quantity, split_unit
from prstream_service.cli.tables.options import Format, Record, Selection, TableError
from prstream_service.cli.tables.units import known_unit
from prstream_service.cli.tables.wording import shown

ONE_COLUMN = "\0"  # a delimiter that text never holds
DELIMITERS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "bar": "|",
    "space": " ",
    "none": ONE_COLUMN,
}

_COMMENT = re.compile(r"\s*(#|//|%\s|```)")
_DECLARED = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)  # Excel's first line
_OPENS_CELL = re.compile(r'(^|[,;\t| ])"([^"]|"")*$')
_QUOTED_THEN_MORE = re.compile(r'"[^"]*"[ ,]+\S')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def records(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """A quoted cell may span lines. A comment's quotes mean nothing."""
    start = number = first_line - 1

    def prepared() -> Iterator[str]:
        nonlocal number
        for line in lines:
            number += 1
            text = line.replace("\t", " ").strip() if delimiter == " " else line
            if number == start + 1 and is_comment(text) and text.count('"') % 2:
                text = text.replace('"', "")
            if delimiter == " " and '\\"' in text and not text.replace('\\"', "").count('"') % 2:
                text = text.replace('\\"', '""')  # as R's write.table escapes a quote
            yield text + "\n"
        number += 1  # so that a record that ran to the end can be told

    reader = csv.reader(prepared(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if number - start > 1 and sum(cell.count("\n") for cell in cells) >= number - start - 1:
                _check_span(cells, start + 1, delimiter, number > first_line - 1 + reader.line_num)
            yield Record(start + 1, cells)
            start = number
    except csv.Error:
        problem = "has a cell that is too long, or a quote that it does not close"
        raise TableError(f"line {start + 1} {problem}") from None


def _check_span(cells: list[str], line: int, delimiter: str, ran_to_end: bool) -> None:
    """A stray quote would silently swallow the rows up to the next one."""
    inner = [row for cell in cells for row in cell.split("\n")[1:-1]]
    rows = [row.split(delimiter) for row in inner]
    numeric = [index for index, cell in enumerate(cells) if is_number(cell)]

    def is_like_data(row: list[str]) -> bool:
        if len(row) < len(cells) or not any(map(is_number, row)):
            return False
        return all(is_number(row[index]) or is_missing(row[index]) for index in numeric)

    if ran_to_end or any(map(is_like_data, rows)):
        raise TableError(f"line {line} opens a quote that it does not close")


def find_delimiter(lines: Sequence[str], given: Format, selection: Selection) -> str:
    if given.delimiter:
        return given.delimiter
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return declared[1]
    filled = [line for line in _unbroken(lines) if line.strip()]
    sample = [line for line in filled if not is_comment(line)] or filled
    split = {mark: _split(sample, mark) for mark in ("\t", ";", "|", ",", " ", ONE_COLUMN)}
    numeric = {mark: [row for row in split[mark] if any(map(_is_value, row))] for mark in split}
    counts = {mark: sum(len(row) > 1 for row in numeric[mark]) for mark in split}
    singles = len(numeric[ONE_COLUMN])
    most = max(singles, *counts.values())
    # A comma or a space may be part of a number; the others never are.
    for mark in "\t;|":
        if counts[mark] > most / 2:
            return mark
    spaced = sum(len(row) > 1 and all(map(is_number, row)) for row in numeric[" "])
    mark = "," if counts[","] > most / 2 and spaced <= most / 2 else " "
    if counts[mark] <= most / 2:
        return ONE_COLUMN if most else ","
    if singles < counts[mark] * 0.9 or _QUOTED_THEN_MORE.match(sample[-1]):
        return mark
    return ONE_COLUMN if _is_one_column(split[mark], mark, given, selection) else mark


def _is_value(cell: str) -> bool:
    """A number, perhaps with a unit. Any other word after it may be the next column."""
    return is_number(cell) or known_unit(split_unit(cell)[1]) is not None


def _unbroken(lines: Sequence[str]) -> Iterator[str]:
    """With each quoted cell that spans lines put on one."""
    held: list[str] = []
    for line in lines:
        is_odd = line.count('"') % 2
        if held and is_odd:
            yield " ".join([*held, line])
            held = []
        elif held or (is_odd and not is_comment(line) and _OPENS_CELL.search(line)):
            held.append(line)
        else:
            yield line
    yield from held


def _split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    rows = []
    for line in lines:
        with suppress(TableError):  # part of a cell that spans lines
            rows += [record.cells for record in records([line], delimiter)]
    return rows


def _is_one_column(rows: list[list[str]], mark: str, given: Format, selection: Selection) -> bool:
    """For lines such as 3,25 or 1 250, which may each be one number or two."""
    start = next(index for index, row in enumerate(rows) if any(map(is_quantity, row)))
    heading, data = rows[start - 1] if start else None, rows[start:]
    data = [row for row in data if not all(map(is_missing, row))]
    if len(selection.names) > 1 or "2" in selection.names or (selection.dim or 1) > 1:
        return False
    if mark == " " and any(known_unit(row[-1]) for row in data):  # such as 950 ms
        return not {*selection.names} & {*(heading or ())} or len(heading or ()) == 1
    if mark == " " and heading and [row[0] for row in data[:3]] == ["1", "2", "3"]:
        return False  # R's row numbers
    if heading and len(heading) == 1:
        return True
    if all(len(row) == 2 and re.fullmatch(r"1\d{9}(\d{3})*", row[0]) for row in data):
        return False  # times since 1970
    if len({len(row) for row in data}) > 1 and not any(is_missing(row[-1]) for row in data):
        return not heading or mark == " " or given.decimal == ","
    if heading:
        return False
    padded = any(re.match(r"0\d", cell) for row in data for cell in row[1:])
    if padded or given.decimal == mark:
        return True
    text = mark.join(data[0])
    if not is_number(text):
        return False
    name = next(name for name, each in DELIMITERS.items() if each == mark)
    raise TableError(
        f"a line such as {shown(text)} may be one number or several; "
        f"give --delimiter none for one column, or --delimiter {name} for several"
    )
