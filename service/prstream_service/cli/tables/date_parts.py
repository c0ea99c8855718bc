"""A time that is spread over columns, such as Year, Month, Day and Hour."""

import re
from collections.abc import Sequence

from prstream_service.cli.tables.layout import key_of

# From the largest part to the smallest: its names, and its cells.
_PARTS = (
    ("year|yr|yyyy", r"[12]\d{3}"),
    ("month|mon?|mnth", r"0?[1-9]|1[0-2]|[a-z]{3,9}"),
    ("day|dy|dd|dayofmonth", r"0?[1-9]|[12]\d|3[01]"),
    ("hour|hr|hh|hourofday|hourending", r"[01]?\d|2[0-4]"),
    ("minute|min", r"[0-5]?\d"),
    ("second|sec", r"[0-5]?\d(\.\d+)?"),
)
YEAR, MONTH, DAY, HOUR = range(4)
MOST_PARTS = len(_PARTS)

_OTHER_PARTS = re.compile(r"quarter|qtr|week(ofyear|day)?|dayof(week|year)|doy|dow")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")  # which a spreadsheet adds to a date


def part_named(name: str) -> int | None:
    key = key_of(name)
    return next((at for at, (names, _) in enumerate(_PARTS) if re.fullmatch(names, key)), None)


def is_other_part(name: str) -> bool:
    """A week, a quarter or the like, which can be read only with a --time-format pattern."""
    return _OTHER_PARTS.fullmatch(key_of(name)) is not None


def is_of_calendar(name: str) -> bool:
    return part_named(name) is not None or is_other_part(name)


def holds(part: int, cell: str) -> bool:
    return re.fullmatch(_PARTS[part][1], cell.lower().removesuffix(".0")) is not None


def without_midnight(cell: str) -> str:
    return _MIDNIGHT.sub("", cell)


def joined(cells: Sequence[str]) -> str:
    """A year, a month and so on, or a date and what follows it, as one cell would have them."""
    if not cells[0]:
        return ""
    # An empty part is marked, or a date alone would pass for midnight.
    first, *rest = (cell.removesuffix(".0") or "?" for cell in cells)
    if holds(YEAR, first):
        month, day = [*rest, "1"][:2]
        first, rest = f"{first}-{month[:3] if month.isalpha() else month:0>2}-{day:0>2}", rest[2:]
    if rest and rest[0].isdecimal():
        rest = [":".join(each.zfill(2) for each in [*rest, "0"][: max(len(rest), 2)])]
    return " ".join([without_midnight(first), *rest])
