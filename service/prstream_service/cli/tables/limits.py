"""How large a table may be where it is held in memory: a workbook, Parquet, or many series."""

from prstream_service.cli.tables.options import TableError

MOST_BYTES = 2**30
MOST_CELLS = 20_000_000
MOST_SERIES = 10_000

_CURE = "save only the columns and rows that you need"


def check_bytes(count: int) -> None:
    if count > MOST_BYTES:
        raise TableError(f"the file expands to over {MOST_BYTES // 2**20:,} MiB; {_CURE}")


def check_series(count: int) -> None:
    if count > MOST_SERIES:
        raise TableError(
            f"the file holds over {MOST_SERIES:,} series; choose some with --where or --column, "
            "or check --by"
        )


def check_values(count: int, most: int) -> None:
    if count > most:
        raise TableError(f"there are over {most:,} values; choose some with --where or --column")


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise TableError(f"the table has over {MOST_CELLS:,} cells; {_CURE}")
