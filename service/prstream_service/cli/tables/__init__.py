"""Reading observations from files as people save them.

Bytes become lines (`text`), lines become records of cells (`delimited`, `json_records`), the
records before the data give a header (`layout`), those that are not data are set aside (`sieve`),
and the chosen cells (`columns`) become numbers (`numbers`) and then items (`reader`).
"""

from prstream_service.cli.tables.options import Format, NoDataError, Selection, TableError
from prstream_service.cli.tables.reader import Reader, Row
from prstream_service.cli.tables.text import Burst, bursts_of_lines, read_lines

__all__ = [
    "Burst",
    "Format",
    "NoDataError",
    "Reader",
    "Row",
    "Selection",
    "TableError",
    "bursts_of_lines",
    "read_lines",
]
