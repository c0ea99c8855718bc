"""From scalars, lists, arrays and pandas objects to JSON items, without importing NumPy."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from prstream_client._times import moments
from prstream_client.errors import InvalidObservationError
from prstream_common.columns import ColumnError, Names

_MOST_COORDINATES = 64
_TEXTS = ("label", "time")
_OPEN_ENDS = {"low": -math.inf, "high": math.inf}  # of a range
_IN_PLACE_OF_X = {*_OPEN_ENDS, "edges", "values"}
LARGEST_BODY = 2**20  # bytes; nginx's default limit
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


class Shape(NamedTuple):
    """What must be known of a model to tell one vector from a batch of numbers, and to order it."""

    dim: int = 1
    covariates: int = 0
    has_clock: bool = False
    names: Names = Names()

    @classmethod
    def of(cls, spec: Mapping[str, Any]) -> "Shape":
        if members := spec.get("members"):
            widest = max(cls.of(each)[:3] for each in members.values())
            return cls(*widest, Names.in_spec(spec))
        sizes = spec.get("dim", 1), spec.get("covariates", 0)
        return cls(*sizes, "retention" in spec, Names.in_spec(spec))


def arranged(x: Any, names: Names) -> Any:
    """With its columns in the model's order, if they have names."""
    try:
        return names.arranged(x)
    except ColumnError as error:
        raise invalid(str(error), "x") from None


def plain(value: Any) -> Any:
    """Arrays, data frames and other containers as lists and dicts."""
    if value is None or type(value) in (float, int, str):
        return value
    if isinstance(value, Mapping):
        return {key: plain(moments(item) if key == "time" else item) for key, item in value.items()}
    if type(value).__name__ == "NAType":  # pandas.NA
        return None
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if hasattr(value, "to_numpy") and hasattr(value, "shape"):
        return plain(value.to_numpy())
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value


def needs_shape(x: Any, fields: Mapping[str, Any]) -> bool:
    """Whether the arguments mean one thing for some models, and another for the rest."""
    if _is_flat(x) and 1 < len(x) <= _MOST_COORDINATES:
        return True
    covariates = fields.get("covariates")
    return isinstance(x, list) and _is_flat(covariates) and 1 < len(x) == len(covariates or ())


def _is_flat(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], list | dict)


def encode_items(x: Any, fields: Mapping[str, Any], shape: Shape) -> list[str]:
    """Each item's JSON, from arguments that are `plain`. They are read as the engine reads them."""
    fields = {name: value for name, value in fields.items() if value is not None}
    if x is None and (ends := [fields[end] for end in _OPEN_ENDS if end in fields]):
        x = [None] * max((len(each) for each in ends if isinstance(each, list)), default=1)
    is_batch = isinstance(x, list) and not (_is_flat(x) and len(x) == shape.dim > 1)
    rows = x if is_batch else [x]
    if not fields:
        return [encode_item(row, index) for index, row in enumerate(rows)]
    if rows and isinstance(rows[0], dict):
        raise invalid("give fields inside the items, or beside plain x")
    columns = {name: _column(name, value, len(rows), shape) for name, value in fields.items()}
    return [
        encode_item({"x": row, **{name: column[index] for name, column in columns.items()}}, index)
        for index, row in enumerate(rows)
    ]


def _column(name: str, value: Any, count: int, shape: Shape) -> list[Any]:
    if name == "covariates":
        value = value if isinstance(value, list) else [value]
        if _is_flat(value):
            one_each = len(value) == count and shape.covariates <= 1
            value = [[entry] for entry in value] if one_each else [value] * count
    column = value if isinstance(value, list) else [value] * count
    if len(column) != count:
        raise invalid(f"there are {count} items but {len(column)} values of {name}", name)
    # The service would take null for the default.
    if name not in (*_TEXTS, *_OPEN_ENDS) and None in column:
        raise invalid(f"{name} is missing, but it must be a number", name, column.index(None))
    return column


def encode_item(item: Any, index: int | None = None) -> str:
    if type(item) is float and math.isfinite(item):
        return repr(item)
    if not isinstance(item, dict):
        return _ENCODER.encode(_checked("x", item, index))
    if not _IN_PLACE_OF_X.isdisjoint(item):
        item = _without_blanks(item)
    return _ENCODER.encode({name: _checked(name, value, index) for name, value in item.items()})


def _without_blanks(item: dict[str, Any]) -> dict[str, Any]:
    """A range leaves out an open end, and a histogram's is null. Neither has an x."""
    kept = dict(item)
    for end, unbounded in _OPEN_ENDS.items():
        if end in kept and (_is_blank(kept[end]) or kept[end] == unbounded):
            del kept[end]
    if isinstance(edges := kept.get("edges"), list) and edges[-1:] == [math.inf]:
        kept["edges"] = [*edges[:-1], None]
    if "x" in kept and _is_blank(kept["x"]) and not _IN_PLACE_OF_X.isdisjoint(kept):
        del kept["x"]
    return kept


def _is_blank(value: Any) -> bool:
    return value is None or value != value


def _checked(field: str, value: Any, index: int | None) -> Any:
    if value is None or (field in _TEXTS and isinstance(value, str)):
        return value
    if field == "label":
        raise invalid(f"label is {value!r:.60}, but it must be text", field, index)
    if isinstance(value, list):
        return [_checked(field, entry, index) for entry in value]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise invalid(f"{field} is {value!r:.60}, but it must be a number", field, index)
    if isinstance(value, int):
        return value
    if math.isfinite(value):
        return float(value)
    if field in ("x", "time") and math.isnan(value):
        return None
    raise invalid(f"{field} is {value}, but it must be finite", field, index)


def invalid(
    reason: str, field: str | None = None, index: int | None = None
) -> InvalidObservationError:
    return InvalidObservationError(422, "invalid_observation", reason, field, index)


def parts(items: Sequence[str], batch_size: int) -> Iterator[range]:
    """Runs of items that each fit one request. No items make one empty run."""
    start, size = 0, 0
    for index, item in enumerate(items):
        size += len(item) + 1
        if index > start and (index - start >= batch_size or size >= LARGEST_BODY):
            yield range(start, index)
            start, size = index, len(item) + 1
    yield range(start, len(items))


def body_of(items: Iterable[str]) -> bytes:
    return f"[{','.join(items)}]".encode()
