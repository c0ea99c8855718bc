"""Writing tables, and the numbers in them."""

import re
from collections.abc import Iterable, Sequence

_LONGEST_IN_FULL = 10**12
_PAST_INT64 = 2**63


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join([_row(headings), "|---" * len(headings) + "|", *map(_row, rows)])


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def number(value: float) -> str:
    if value == _PAST_INT64:
        return "2⁶³"
    is_plain = value == int(value) and abs(value) < _LONGEST_IN_FULL
    return f"{int(value):,}" if is_plain else re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.3g}")


def size(count: int) -> str:
    """Bytes, in the largest unit that they are a whole number of."""
    for unit, power in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if count % 2**power == 0:
            return f"{count >> power} {unit}"
    return f"{count:,} bytes"
