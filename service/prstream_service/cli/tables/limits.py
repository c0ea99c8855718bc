"""How large a workbook or a Parquet file may be. Both are compressed, and are read into memory."""

from prstream_service.cli.tables.options import TableError

MOST_BYTES = 2**30
MOST_CELLS = 20_000_000

_CURE = "save only the columns and rows that you need"


def check_bytes(count: int) -> None:
    if count > MOST_BYTES:
        raise TableError(f"the file expands to over {MOST_BYTES // 2**20:,} MiB; {_CURE}")


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise TableError(f"the table has over {MOST_CELLS:,} cells; {_CURE}")
