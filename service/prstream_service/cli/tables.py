"""Reading observations from a CSV or JSON-lines file."""

import csv
import io
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_MISSING = frozenset({"", "na", "n/a", "nan", "null", "none"})

Line = tuple[int, list[str]]  # its number in the file, and its cells


class TableError(Exception):
    """The message names the cause and the cure."""


@dataclass(frozen=True)
class Selection:
    """Which columns hold x, and which hold the items' other fields."""

    x: Sequence[str] = ()
    fields: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    columns: list[str]  # those of x
    items: list[dict[str, Any]]
    lines: list[int]  # where each item stands in the file
    skipped: int  # rows with a missing value


def read_table(file: str, selection: Selection) -> Table:
    try:
        text = (sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()).decode(
            "utf-8-sig"
        )
    except OSError as error:
        raise TableError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise TableError(f"{file} is not UTF-8 text; save it as that") from None
    header, lines = _json_lines(text) if text.lstrip()[:1] in ("{", "[") else _csv(text)
    fields = {name: _find(column, header) for name, column in selection.fields.items() if column}
    x = [_find(column, header) for column in selection.x] or _guess(header, lines, fields)

    items, numbers = [], []
    for number, cells in lines:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise TableError(f"line {number} has {len(cells)} cells, not {len(header)}")
        cells += [""] * (len(header) - len(cells))
        needed = [*x, *(index for name, index in fields.items() if name != "label")]
        if any(cells[index].strip().lower() in _MISSING for index in needed):
            continue
        values = {index: _number(cells[index], number, header[index]) for index in needed}
        item: dict[str, Any] = {"x": [values[index] for index in x]}
        for name, index in fields.items():
            item[name] = cells[index] if name == "label" else values[index]
        items.append(item)
        numbers.append(number)
    if not items:
        raise TableError(f"{file} has no rows with values")
    return Table([header[index] for index in x], items, numbers, len(lines) - len(items))


def _csv(text: str) -> tuple[list[str], list[Line]]:
    reader = csv.reader(io.StringIO(text, newline=""))
    try:
        lines = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise TableError(f"line {reader.line_num} is not CSV: {error}") from None
    if not lines:
        raise TableError("the file is empty")
    if any(map(_is_number, lines[0][1])):
        return [f"column {index + 1}" for index in range(len(lines[0][1]))], lines
    return [cell.strip() for cell in lines[0][1]], lines[1:]


def _json_lines(text: str) -> tuple[list[str], list[Line]]:
    records: dict[int, dict[str, str]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except ValueError as error:
            raise TableError(f"line {number} is not JSON: {error}") from None
        if not isinstance(record, dict):
            listed = record if isinstance(record, list) else [record]
            record = {f"column {index + 1}": value for index, value in enumerate(listed)}
        records[number] = {name: str(value) for name, value in record.items()}
    header = list(dict.fromkeys(name for record in records.values() for name in record))
    return header, [(at, [each.get(name, "") for name in header]) for at, each in records.items()]


def _find(column: str, header: list[str]) -> int:
    names = [name.lower() for name in header]
    if column.strip().lower() in names:
        return names.index(column.strip().lower())
    if column.isdecimal() and 1 <= int(column) <= len(header):
        return int(column) - 1
    raise TableError(f"there is no column {column!r}; the file has {', '.join(header)}")


def _guess(header: list[str], lines: list[Line], fields: dict[str, int]) -> list[int]:
    free = [index for index in range(len(header)) if index not in fields.values()]
    numeric = [
        index
        for index in free
        if any(_is_number(cells[index]) for _, cells in lines[:100] if index < len(cells))
    ]
    if named := [index for index in numeric if header[index].lower() == "value"]:
        return named
    if len(numeric) == 1 or (numeric and len(numeric) == len(header)):
        return numeric
    raise TableError(f"choose among the columns with --column; the file has {', '.join(header)}")


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _number(cell: str, line: int, column: str) -> float:
    if not _is_number(cell):
        raise TableError(f"line {line}, {column}: {cell!r} is not a finite number")
    return float(cell)
