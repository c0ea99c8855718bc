"""Items that each say which model they are for."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from prstream_client._items import encode_item, invalid, plain
from prstream_client._times import index_times, moments
from prstream_common.columns import labels_of
from prstream_common.naming import name_for

_VALUES = ("x", "low", "high", "edges", "values")
_FIELDS = (*_VALUES, "counts", "se", "exposure", "trials", "covariates", "time", "label", "model")
_MAY_BE_BLANK = ("x", "low", "high", "time", "label")


class Address(NamedTuple):
    model: str
    members: str  # of a JSON object, which tell the service the same

    def on(self, text: str) -> str:
        """An item's JSON, addressed."""
        return f"{{{self.members}{',' * (text != '{}')}{text[1:]}"


class Addressed(NamedTuple):
    model: str
    text: str


def address_of(model: Any, labels: Any, index: int | None = None) -> Address:
    if model is None and not labels:
        raise invalid("an item needs a model or labels", "model", index)
    if not isinstance(model, str | None):
        raise invalid(f"model is {model!r:.60}, but it must be a name", "model", index)
    return _address(model, () if labels is None else _label_pairs(labels, index))


def _label_pairs(labels: Any, index: int | None = None) -> tuple[tuple[str, str], ...]:
    if not isinstance(labels, Mapping):
        raise invalid(f"labels is {labels!r:.60}, but it must be a dict", "labels", index)
    for key, value in labels.items():
        if not (isinstance(key, str) and isinstance(value, str)):
            reason = f"the label {key!r:.60} is {value!r:.60}, but keys and values must be text"
            raise invalid(reason, "labels", index)
    return tuple(labels.items())


@lru_cache(maxsize=4096)
def _address(model: str | None, pairs: tuple[tuple[str, str], ...]) -> Address:
    labels = dict(sorted(pairs))
    given = ({} if model is None else {"model": model}) | ({"labels": labels} if labels else {})
    members = json.dumps(given, separators=(",", ":"))[1:-1]
    return Address(name_for(labels) if model is None else str(model), members)


def addressed(
    item: Any, shared: Mapping[str, str] | None = None, index: int | None = None
) -> Addressed:
    """`shared` are labels that it has beside its own."""
    if not isinstance(item, Mapping):
        reason = f"an item must be a dict with a model or labels, not {item!r:.60}"
        raise invalid(reason, index=index)
    fields = dict(item)
    model, labels = fields.pop("model", None), fields.pop("labels", None)
    if shared:
        labels = dict(_label_pairs(shared) + _label_pairs(labels or {}, index))
    address = address_of(model, labels, index)
    return Addressed(address.model, address.on(encode_item(plain(fields), index)))


def items_in(frame: Any, by: str | Iterable[str], named: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A long frame's rows. `named` gives the column of a field that has none of its own name."""
    keys = [by] if isinstance(by, str) else list(by)
    free = [title for title in labels_of(frame) if title not in [*keys, *named.values()]]
    titles = {field: field for field in _FIELDS if field in free} | dict(named)
    if titles.keys().isdisjoint(_VALUES):
        raise invalid(f"say which column has the values, as x=…; there are {free!r:.200}", "x")
    columns = {field: _cells(frame, title, field) for field, title in titles.items()}
    if "time" not in columns and (times := index_times(frame) or _only_times(frame, free)):
        columns["time"] = times
    for field, cells in columns.items():
        # The service would take null for the default.
        if field not in _MAY_BE_BLANK and None in cells:
            raise invalid(f"{field} is missing", field, cells.index(None))
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for key in keys:
        for index, (row, cell) in enumerate(zip(rows, _cells(frame, key, "labels"), strict=True)):
            if cell is None:
                raise invalid(f"the label {key!r:.60} is missing", "labels", index)
            row.setdefault("labels", {})[str(key)] = str(cell)
    return rows


def _cells(frame: Any, title: Any, field: str) -> list[Any]:
    """A column or a level of the index, with None for its blanks."""
    if isinstance(title, list):  # a vector's coordinates
        return [*map(list, zip(*(_cells(frame, each, field) for each in title), strict=True))]
    if title in list(frame.columns):
        column = frame[title]
    elif title in getattr(getattr(frame, "index", None), "names", ()):
        column = frame.index.get_level_values(title)
    else:
        raise invalid(f"there is no column {title!r:.60} among {labels_of(frame)!r:.200}", field)
    column = column if hasattr(column, "tolist") else list(column)
    cells = plain(moments(column) if field == "time" else column)
    return [cell if cell == cell else None for cell in cells]


def _only_times(frame: Any, titles: list[str]) -> list[Any] | None:
    timed = [
        title
        for title in titles
        if title in frame.columns and str(frame[title].dtype).lower().startswith(("date", "timest"))
    ]
    if len(timed) > 1:
        raise invalid(f"say which column has the times, as time=…, of {timed!r:.200}", "time")
    return _cells(frame, timed[0], "time") if timed else None
