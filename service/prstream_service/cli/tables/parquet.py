"""From a Parquet file to cells."""

import re
from typing import Any

from prstream_service.cli.tables import limits
from prstream_service.cli.tables.options import Grid, Record, TableError
from prstream_service.cli.tables.wording import shown

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def read_parquet(data: bytes) -> Grid:
    import pyarrow
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
        parts = [group.column(at) for group in groups for at in range(group.num_columns)]
        limits.check_cells(sum(part.num_values for part in parts))
        limits.check_bytes(sum(part.total_uncompressed_size for part in parts))
        # As a dictionary, a long text that many rows share is held once.
        texts = {part.path_in_schema for part in parts if part.physical_type == "BYTE_ARRAY"}
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
        table = file.read(use_threads=False)
        while any(pyarrow.types.is_struct(each) for each in table.schema.types):
            table = table.flatten()
        columns = [
            [cell for chunk in each.chunks for cell in _texts(chunk)] for each in table.columns
        ]
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise TableError(
            f"cannot read the Parquet file: {shown(str(error))}; write it again"
        ) from None
    names = ["index" if _PANDAS_INDEX.fullmatch(name) else name for name in table.column_names]
    rows = enumerate(zip(*columns, strict=True), 1)
    return Grid("Parquet", [Record(at, list(cells)) for at, cells in rows], names)


def _texts(array: Any) -> list[str]:
    import pyarrow

    kind, types, after = array.type, pyarrow.types, ""
    if types.is_dictionary(kind):
        values = _texts(array.dictionary)
        return ["" if at is None else values[at] for at in array.indices.to_pylist()]
    if types.is_timestamp(kind) and kind.tz:
        array, after = array.cast(pyarrow.timestamp(kind.unit)), "Z"
    elif types.is_duration(kind):
        array, after = array.cast(pyarrow.int64()), f" {kind.unit}"
    try:
        cells = array.cast(pyarrow.string()).to_pylist()
    except (pyarrow.ArrowNotImplementedError, pyarrow.ArrowInvalid):
        return [f"<{kind}>"] * len(array)  # a list or a blob, which matters only if it is chosen
    return ["" if cell is None else cell + after for cell in cells]
