"""Reading observations from files as people save them.

Bytes (`files`) become lines (`text`) or cells (`workbooks`, `parquet`), and lines become records
of cells (`delimited`, `json_records`, `json_tables`). The records before the data give a header
(`layout`), and those that are not data are set aside (`sieve`); `sources` joins those steps. The
chosen cells (`columns`) become numbers (`numbers`, `units`) and then items (`reader`). Last, the
rows get their times (`dates`, `times`) and their order (`ordering`), and are checked to be one
series (`series`), or are split into many (`fleet`).
"""

from prstream_service.cli.tables.files import read_file
from prstream_service.cli.tables.options import Format, NoDataError, Row, Selection, TableError
from prstream_service.cli.tables.reader import Reader
from prstream_service.cli.tables.text import Burst, bursts_of_lines

__all__ = [
    "Burst",
    "Format",
    "NoDataError",
    "Reader",
    "Row",
    "Selection",
    "TableError",
    "bursts_of_lines",
    "read_file",
]
