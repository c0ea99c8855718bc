"""Opening a file as what its content shows it to be: text, a workbook or Parquet."""

from importlib.util import find_spec

from prstream_service.cli.tables import parquet, text, workbooks
from prstream_service.cli.tables.options import Grid, TableError


def read_file(file: str, encoding: str | None = None, sheet: str | None = None) -> list[str] | Grid:
    """The lines of text, or else the cells. "-" is standard input."""
    data = text.read_bytes(file)
    if data.startswith(text.ZIP):
        workbooks.check(data)
        _need("openpyxl", "a workbook", "openpyxl defusedxml")
        return workbooks.read_sheet(data, sheet)
    if sheet is not None:
        raise TableError("--sheet: this file is not an .xlsx workbook, so it has no sheets")
    if text.is_parquet(data):
        _need("pyarrow", "Parquet", "pyarrow")
        return parquet.read_parquet(data)
    return text.lines_of(data, encoding)


def _need(module: str, kind: str, packages: str) -> None:
    if not find_spec(module):
        raise TableError(f"reading {kind} needs {module}; install it with: pip install {packages}")
