"""Matching a header to rows that have more cells than it has names."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from prstream_service.cli.tables.dates import is_clock, is_date, is_time_name
from prstream_service.cli.tables.numbers import decimal_mark, is_number, is_quantity
from prstream_service.cli.tables.options import TableError


class Heading(NamedTuple):
    names: list[str]  # one for each column
    notes: Sequence[str] = ()
    has_row_names: bool = False


def matched(
    names: list[str],
    line: int,
    data: list[list[str]],
    width: int,
    asked: Sequence[int],
    delimiter: str | None,
    is_quoted: bool,
) -> Heading:
    """`asked` are the names that the user gave. `is_quoted` is said of the rows' first cells."""
    mismatch = f"the header on line {line} has {len(names)} names, but the rows have {width} cells"
    cells = [cell for row in data for cell in row]
    may_be_split = decimal_mark(cells) != "." or _has_split_thousands(data)
    full = [row for row in data if len(row) >= width]
    if delimiter == " " and full and (heading := _over_split_times(names, full, width)):
        return heading
    if len(names) == width - 1 and full:
        if [row[0] for row in data[:3]] == ["1", "2", "3"]:
            return Heading(["", *names], has_row_names=True)
        is_in_doubt = delimiter == "," and may_be_split and not is_quoted
        if not is_in_doubt and _has_row_names(names, full, asked, is_quoted):
            note = f"{mismatch}, so the first is taken for the row's name, as R writes it"
            return Heading(["", *names], [] if is_quoted else [note], has_row_names=True)
    if may_be_split:
        raise TableError(
            f"{mismatch}; if numbers hold commas, quote them or save the file with semicolons. "
            "Otherwise give --header 0, and choose columns by number"
        )
    note = f"{mismatch}; names are matched from the left, or choose columns by number"
    return Heading([*names, *[""] * (width - len(names))], [note])


def split_times(data: list[list[str]]) -> list[int]:
    """The cells that hold a time of day, which a space has parted from its date."""
    return [
        at
        for at in range(1, min(map(len, data)))
        if all(is_date(row[at - 1]) and ":" in row[at] and is_clock(row[at]) for row in data)
    ]


def _over_split_times(names: list[str], data: list[list[str]], width: int) -> Heading | None:
    clocks = split_times(data)
    unnamed = width - len(names) - len(clocks)
    if not clocks or unnamed not in (0, 1):
        return None
    names = [""] * unnamed + names
    for at in clocks:
        names.insert(at, "")
    return Heading(names, has_row_names=bool(unnamed))


def _has_row_names(
    names: list[str], data: list[list[str]], asked: Sequence[int], is_quoted: bool
) -> bool:
    """R and pandas take it so. The other way, it is the last column that has no name."""
    first = [row[0].strip() for row in data]
    if len(set(first)) < len(first) or not all(first):
        return False
    if is_time_name(names[0]) and is_date(first[0]) and not is_date(data[0][1]):
        return False
    if is_quoted:
        return True
    if any(is_number(cell) and not re.fullmatch(r"\d{1,9}", cell) for cell in first):
        return False  # measurements, or times
    numeric = [any(is_quantity(row[at]) for row in data) for at in range(len(names) + 1)]
    return any(numeric[at + 1] for at in asked or range(len(names)))


def _has_split_thousands(data: list[list[str]]) -> bool:
    """Whether two columns look like the halves of 1,234.5."""
    return any(
        all(re.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?", ",".join(pair)) for pair in pairs)
        for pairs in zip(*(pairwise(cells) for cells in data), strict=False)
    )
