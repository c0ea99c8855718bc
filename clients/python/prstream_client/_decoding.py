"""From a reply's JSON to the classes in `results`."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import datetime
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

Result = TypeVar("Result")

_fields_of = cache(get_type_hints)


def decode(kind: type[Result], reply: Mapping[str, Any]) -> Result:
    """Fields that a later service adds are passed over, and those that it leaves out are None."""
    fields = _fields_of(kind)  # type: ignore[arg-type]
    return kind(**{name: _value(hint, reply.get(name)) for name, hint in fields.items()})


def _value(hint: Any, value: Any) -> Any:
    if value is None or not _holds_objects(hint):
        return value
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return _value(arguments[0], value)
    if origin is list:
        return [_value(arguments[0], item) for item in value]
    if origin is dict:
        return {key: _value(arguments[1], item) for key, item in value.items()}
    return datetime.fromisoformat(value) if hint is datetime else decode(hint, value)


@cache
def _holds_objects(hint: Any) -> bool:
    return hint is datetime or is_dataclass(hint) or any(map(_holds_objects, get_args(hint)))
