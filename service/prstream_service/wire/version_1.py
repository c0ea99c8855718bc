"""Batches in version 1 of the log. This form is frozen, whatever requests come to accept.

It is one item or a list of them. An item is a bare x, or an object with "x", any of `_DEFAULTS` and
"label". x is a number or null, or a list of those. A field that is null or absent has its default.
"""

import struct
from typing import Any

import numpy as np
import orjson

from prstream.engine import Batch, Floats, ItemShape, slices
from prstream_service.wire.batches import Body

_DEFAULTS = {"se": 0.0, "exposure": 1.0, "trials": None, "covariates": None}
_ITEMS_AT_ONCE = 5000


def written(batch: Batch) -> bytes | None:
    """Without any times. None if it has a column that this version cannot hold."""
    x = batch.items.x
    columns: dict[str, Any] = {"x": x[:, 0] if x.shape[1] == 1 else x}
    for name, column in batch.items.columns.items():
        if name != "x" and name not in _DEFAULTS:
            return None
        if name != "x" and not _is_all(column, _DEFAULTS[name]):
            columns[name] = column
    if len(columns) == 1 and not batch.labels:
        return orjson.dumps(np.ascontiguousarray(columns["x"]), option=orjson.OPT_SERIALIZE_NUMPY)
    texts = []
    for part in slices(len(x), _ITEMS_AT_ONCE):
        listed = {name: column[part].tolist() for name, column in columns.items()}
        listed |= {"label": batch.labels[part]} if batch.labels else {}
        items = [dict(zip(listed, row, strict=True)) for row in zip(*listed.values(), strict=True)]
        texts.append(orjson.dumps(items)[1:-1])
    return b"[%b]" % b",".join(texts)


def is_bare(batch: Batch) -> bool:
    """Whether every field beside x has the default that this version fixes."""
    columns = batch.items.columns
    return len(columns) == 1 or all(
        name == "x" or _is_all(column, _DEFAULTS.get(name)) for name, column in columns.items()
    )


def _is_all(column: Floats, default: float | None) -> bool:
    """By its bytes, which for one item is several times quicker than NumPy's comparison."""
    return default is not None and column.tobytes() == struct.pack("d", default) * len(column)


def read(text: bytes, shape: ItemShape) -> tuple[dict[str, Floats], list[str | None] | None]:
    """The columns that this version has of those that the model takes, and any labels."""
    names = [name for name in shape.fields if name in _DEFAULTS]
    parts, labels = [], list[Any]()
    for piece in Body(text, is_trusted=True).pieces():
        items = [each if isinstance(each, dict) else {"x": each} for each in piece]
        if unknown := set().union(*items).difference(names, ("x", "label")):
            raise ValueError(f"an item has {min(unknown)!r}")
        x = [each["x"] if isinstance(each["x"], list) else [each["x"]] for each in items]
        part = {"x": np.array(x, np.float64).reshape(len(items), shape.dim)}
        for name in names:
            length = shape.fields[name].length
            default = [0.0] * length if length else _DEFAULTS[name]  # a gap needs no covariates
            values = [default if each.get(name) is None else each[name] for each in items]
            part[name] = np.array(values, np.float64).reshape(-1, *[length] if length else [])
        parts.append(part)
        labels += [each.get("label") or None for each in items]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return columns, labels if any(labels) else None
