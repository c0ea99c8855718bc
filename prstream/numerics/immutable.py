"""Dataclasses that never change, for those that are made again at every write."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar, cast, dataclass_transform

Fields = ParamSpec("Fields")
Made = TypeVar("Made")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(cls: type[Made]) -> type[Made]:
    """Only the type checker holds it to that, as a frozen one takes four times as long to make."""
    return dataclass(slots=True)(cls)


def frozen_with(kind: Callable[Fields, Made], *_: Fields.args, **fields: Fields.kwargs) -> Made:
    """As quick, for a public one that must be frozen. All of its fields are given by name."""
    made = object.__new__(cast(Any, kind))
    object.__setattr__(made, "__dict__", fields)
    return cast(Made, made)
