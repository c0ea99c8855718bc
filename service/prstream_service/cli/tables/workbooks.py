"""From an Excel workbook to the cells of one sheet."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from prstream_service.cli.tables import limits
from prstream_service.cli.tables.layout import key_of, width_of
from prstream_service.cli.tables.numbers import is_quantity
from prstream_service.cli.tables.options import Grid, NoDataError, Record, TableError
from prstream_service.cli.tables.wording import shown

_MOST_ROWS = 2**20  # Excel's own limit


def check(data: bytes) -> None:
    """Refuse another kind of zip archive, or one that expands hugely, before opening it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise TableError("this workbook or zip archive is damaged; save it again") from None
    names = {part.filename for part in parts}
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise TableError("this workbook is .xlsb or .ods; save it as .xlsx or CSV")
    if "[Content_Types].xml" not in names:
        raise TableError("this is a zip archive, and not a workbook; unpack it first")
    limits.check_bytes(sum(part.file_size for part in parts))  # zipfile reads no more than these


def read_sheet(data: bytes, wanted: str | None) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _chosen(book.worksheets, wanted)
    except TableError:
        raise
    except Exception as error:  # openpyxl has no one class for a damaged file
        problem = shown(str(error) or type(error).__name__)
        raise TableError(f"cannot read the workbook: {problem}; save it again") from None


def _chosen(sheets: list[Any], wanted: str | None) -> Grid:
    titles = ", ".join(shown(sheet.title) for sheet in sheets)
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title == wanted]
        found += [sheet for sheet in sheets if key_of(sheet.title) == key_of(wanted)]
        found += [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
        if not found:
            raise TableError(
                f"--sheet: there is no sheet {shown(wanted)}; the workbook has {titles}"
            )
        return Grid(f"sheet {shown(found[0].title)}", _records(found[0]))
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    notes = [f"the workbook has the sheets {titles}; --sheet chooses one"] * (len(visible) > 1)
    lone = None
    for sheet in visible:
        grid = Grid(f"sheet {shown(sheet.title)}", _records(sheet), None, notes)
        with_numbers = (each for each in grid.records if any(map(is_quantity, each.cells)))
        if next(with_numbers, None):
            if next(with_numbers, None):
                return grid
            lone = lone or grid  # perhaps a cover, with a year on it
    if lone is None:
        raise NoDataError("no sheet has rows with numbers; if they are formulas, save it in Excel")
    return lone


def _records(sheet: Any) -> list[Record]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[list[str]] = []
    count = 0
    for values in sheet.iter_rows(values_only=True):
        count += len(values)
        limits.check_cells(count)
        if len(rows) == _MOST_ROWS:
            raise TableError(f"the sheet has over {_MOST_ROWS:,} rows; save the table as CSV")
        cells = list(map(_text, values))
        rows.append(cells[: width_of(cells)])
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    limits.check_cells(width * len(rows))
    return [Record(at, cells + [""] * (width - len(cells))) for at, cells in enumerate(rows, 1)]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else str(value)
