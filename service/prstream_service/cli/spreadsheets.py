"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def csv_of(rows: Iterable[Iterable[str]]) -> bytes:
    output = io.StringIO()
    csv.writer(output).writerows(map(_as_text, row) for row in rows)
    text = output.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _as_text(cell: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula."""
    if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell.strip()):
        cell = f"'{cell}"
    # A spreadsheet that splits at semicolons or tabs would start a cell after one.
    return re.sub(r"([;\t\n]\s*)(?=\"*[-=+@])", r"\1'", cell)
