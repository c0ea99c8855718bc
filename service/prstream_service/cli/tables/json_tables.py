"""Finding the table inside a JSON document: a monitoring system's reply, or a data frame."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from prstream_service.cli.tables import dates
from prstream_service.cli.tables.json_records import flattened
from prstream_service.cli.tables.layout import key_of
from prstream_service.cli.tables.numbers import is_quantity
from prstream_service.cli.tables.options import (
    ITEM_KEYS,
    NoDataError,
    Selection,
    TableError,
)
from prstream_service.cli.tables.time_columns import number_of
from prstream_service.cli.tables.wording import shown

_DEEPEST = 6
_SERIES_LISTS = ("result", "MetricDataResults", "series", "results")
_NOT_LABELS = ("StatusCode", "statement_id", "partial")

Cells = dict[str, Any]


class Series(NamedTuple):
    labels: dict[str, str]
    rows: list[Cells]


class Unwrapped(NamedTuple):
    rows: list[Cells]
    keys: list[str]  # the fields that tell series apart


def unwrapped(documents: Sequence[Any], selection: Selection, *, is_lone: bool) -> Unwrapped | None:
    """None if each document is a row as it stands. `is_lone` says that the file is one object."""
    if not documents or _names_own_fields(documents[0], selection):
        return None
    found = _replies(documents)
    if found is None and is_lone and not _is_one_item(documents[0], selection):
        found = _frame(documents[0], selection.names) or _nested(documents[0], selection.names)
    if found is None:
        return None
    fields = {name for each in found for row in each.rows for name in row}
    if not fields:
        raise NoDataError("the reply holds no points; widen the query, or its range of time")
    labels = [
        {f"label.{name}" if name in fields else name: text for name, text in each.labels.items()}
        for each in found
    ]
    rows = [own | row for own, each in zip(labels, found, strict=True) for row in each.rows]
    return Unwrapped(rows, list(dict.fromkeys(name for own in labels for name in own)))


def is_reply(document: Any) -> bool:
    return _reply(document) is not None


def _names_own_fields(document: Any, selection: Selection) -> bool:
    """Whether the user chose, say, stats.mean or values[0] of the document itself."""
    return bool(selection.x) and set(selection.x) <= flattened(document).keys()


def _is_one_item(document: Cells, selection: Selection) -> bool:
    if "value" in document and _is_scalar(document["value"]) and not selection.x:
        return True
    lengths = [len(each) for each in document.values() if _is_column(each)]
    if lengths == [selection.dim] and (selection.dim or 1) > 1:
        return True
    if "x" not in document or not document.keys() <= ITEM_KEYS:
        return False
    is_vector = selection.may_be_one_item and selection.dim is None and len(lengths) == 1
    return is_vector or not isinstance(document["x"], list | dict)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_scalar, value))


def _all(kind: type, value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, kind) for each in value)


def _is_time(value: Any) -> bool:
    if not isinstance(value, str):
        return False
    return dates.is_date(value) or dates.epoch_unit(number_of(value) or 0) is not None


def _labels(node: Cells) -> dict[str, str]:
    inner = [node[key] for key in ("metric", "tags") if isinstance(node.get(key), dict)]
    return {
        name: text
        for each in (node, *inner)
        for name, text in each.items()
        if isinstance(text, str) and name not in _NOT_LABELS
    }


def _reply(node: Any, depth: int = 0) -> list[Series] | None:
    """The series of Prometheus, CloudWatch, Graphite or InfluxDB, or of a reply shaped so."""
    if not isinstance(node, dict) or depth > _DEEPEST:
        return None
    if node.get("status") == "error" and "errorType" in node:
        raise TableError(
            f"the file holds an error from Prometheus: {shown(str(node.get('error')))}"
        )
    if isinstance(node.get("data"), dict) and "resultType" in node["data"]:
        node = node["data"]
    if node.get("resultType") == "scalar":
        return [Series({}, _points([node.get("result")], 0))]
    if (rows := _rows_of_series(node)) is not None:
        return [Series(_labels(node), rows)]
    for key in _SERIES_LISTS:
        if _all(dict, node.get(key)) and (node[key] or "resultType" in node):
            return _replies(node[key], depth + 1)
    return None


def _replies(nodes: Sequence[Any], depth: int = 0) -> list[Series] | None:
    found = []
    for node in nodes:
        if (series := _reply(node, depth)) is None:
            return None
        found += series
    return found


def _rows_of_series(node: Cells) -> list[Cells] | None:
    if isinstance(node.get("metric"), dict):  # Prometheus
        if "histograms" in node or "histogram" in node:
            raise TableError("native histograms cannot be read; query histogram_quantile of them")
        if _all(list, node.get("values")):
            return _points(node["values"], 0)
        if _is_column(node.get("value")):
            return _points([node["value"]], 0)
    if "target" in node and _all(list, node.get("datapoints")):  # Graphite has the value first
        return _points(node["datapoints"], 1)
    if _all(dict, node.get("Datapoints")):
        return list(node["Datapoints"])
    if isinstance(node.get("Timestamps"), list) and isinstance(node.get("Values"), list):
        return _zipped({name: node[name] for name in ("Timestamps", "Values")})
    if _is_column(node.get("columns")) and _all(list, node.get("values")):  # InfluxDB
        return [_named(node["columns"], row) for row in node["values"]]
    return None


def _points(pairs: list[Any], time_at: int) -> list[Cells]:
    return [_named(["value", "time"] if time_at else ["time", "value"], pair) for pair in pairs]


def _named(names: Sequence[Any], cells: Any) -> Cells:
    if not isinstance(cells, list) or len(cells) != len(names):
        raise TableError(
            f"a row of the JSON does not have {len(names)} values: {shown(str(cells))}"
        )
    return dict(zip(map(str, names), cells, strict=True))


def _zipped(columns: dict[str, list[Any]]) -> list[Cells]:
    if len({len(each) for each in columns.values()}) > 1:
        lengths = ", ".join(f"{shown(name)} has {len(each):,}" for name, each in columns.items())
        raise TableError(f"the JSON's lists differ in length: {lengths}; choose one with --column")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _frame(node: Cells, wanted: Sequence[str]) -> list[Series] | None:
    """As pandas' to_json writes a data frame or a series, in the orients that are objects."""
    data, inner = node.get("data"), list(node.values())
    index: list[Any] | None
    if "schema" in node and _all(dict, data):
        return [Series({}, node["data"])]
    if isinstance(data, list) and node.keys() - {"index", "data"} in ({"columns"}, {"name"}):
        if _is_column(data) and "name" in node:
            rows = [{str(node["name"] or "value"): each} for each in data]
        elif isinstance(node.get("columns"), list):
            rows = [_named(node["columns"], each) for each in data]
        else:
            return None
        index = node.get("index")
    elif len(node) > 1 and all(map(_is_scalar, inner)) and _index_merit(list(node)):
        index, rows = list(node), [{"value": each} for each in inner]
    elif (
        inner and _all(dict, inner) and all(_is_scalar(v) for each in inner for v in each.values())
    ):
        index = list(dict.fromkeys(key for each in inner for key in each))
        if _is_by_row(node, index, wanted):
            index, rows = list(node), inner
        else:
            rows = [{name: column.get(key) for name, column in node.items()} for key in index]
    else:
        return None
    if _is_column(index) and index and len(index) == len(rows):
        name = "time" if _is_time(index[0]) and "time" not in rows[0] else "index"
        if name == "time" or not all(str(each).isdecimal() for each in index):
            rows = [{name: key} | row for key, row in zip(index, rows, strict=True)]
    return [Series({}, rows)]


def _index_merit(keys: Sequence[str]) -> int:
    first = keys[:20]
    return 2 if all(map(_is_time, first)) else int(all(key.isdecimal() for key in first))


def _is_by_row(node: Cells, inner: list[str], wanted: Sequence[str]) -> bool:
    """Whether an object of objects has a key for each row, and not for each column."""
    keys = {key_of(name) for name in wanted if not name.isdecimal()}

    def as_rows(names: list[str], first_row: list[Any]) -> tuple[bool, int, bool, int]:
        """How well some keys would do for the rows'. A row may mix numbers and words."""
        kinds = {is_quantity(cell) for cell in first_row if isinstance(cell, str)}
        return keys.isdisjoint(map(key_of, names)), _index_merit(names), len(kinds) > 1, len(names)

    across = [each.get(inner[0]) for each in node.values()] if inner else []
    return as_rows(list(node), list(next(iter(node.values())).values())) > as_rows(inner, across)


def _nested(node: Cells, wanted: Sequence[str]) -> list[Series] | None:
    """The longest table anywhere inside. Others with the same fields are further series."""
    keys = {key_of(name) for name in wanted}
    tables = [
        (path, rows)
        for path, rows in _tables(node, "", keys)
        if any(is_quantity(cell) for row in rows[:400] for cell in flattened(row).values())
    ]
    if not tables:
        return None

    def merit(rows: list[Cells]) -> tuple[bool, int]:
        return not keys.isdisjoint(map(key_of, flattened(rows[0]))), len(rows)

    best = max((rows for _, rows in tables), key=merit)
    alike = [(path, rows) for path, rows in tables if rows[0].keys() == best[0].keys()]
    return [Series({"series": path} if len(alike) > 1 else {}, rows) for path, rows in alike]


def _tables(
    node: Cells, path: str, keys: set[str], depth: int = 0
) -> Iterator[tuple[str, list[Cells]]]:
    columns = {name: value for name, value in node.items() if _is_column(value)}
    if columns:
        numeric = [name for name, each in columns.items() if _has_numbers(each)]
        named = [name for name in numeric if key_of(name) in keys] or numeric
        lengths = {len(columns[name]) for name in named}
        if lengths:
            yield (
                path,
                _zipped({name: each for name, each in columns.items() if len(each) in lengths}),
            )
    for name, value in node.items():
        inner = f"{path}.{name}" if path else name
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _tables(value, inner, keys, depth + 1)
        elif value and _all(dict, value):
            yield from _records(value, inner, keys, depth)
        elif value and _all(list, value):
            header = node.get("columns")
            if _is_column(header):
                yield inner, [_named(node["columns"], each) for each in value]
            elif len(value[0]) == 2 and any(map(_is_time, value[0])):
                yield inner, _points(value, int(not _is_time(value[0][0])))
            else:
                yield inner, [{name: each} for each in value]


def _has_numbers(column: list[Any]) -> bool:
    return any(isinstance(each, str) and is_quantity(each) for each in column)


def _records(
    listed: list[Cells], path: str, keys: set[str], depth: int
) -> Iterator[tuple[str, list[Cells]]]:
    """A list of rows, or else of series that each hold timed rows."""
    if depth < _DEEPEST:
        first = [rows[0] for _, rows in _tables(listed[0], path, keys, depth + 1)]
        if any(_is_time(cell) for row in first for cell in row.values()):
            for at, each in enumerate(listed, 1):
                name = next(iter(_labels(each).values()), str(at))
                yield from ((name, rows) for _, rows in _tables(each, path, keys, depth + 1))
            return
    yield path, listed
