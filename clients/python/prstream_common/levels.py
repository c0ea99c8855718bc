"""Dicts that are keyed by a number's text, as JSON must be."""

from decimal import Decimal
from numbers import Real
from typing import Any


def level_key(level: float) -> str:
    """The shortest text that reads back as the number, with no exponent."""
    return format(Decimal(repr(float(level))), "f").removesuffix(".0")


class ByLevel(dict[str, Any]):
    """A dict in which 0.5 finds the key "0.5"."""

    __slots__ = ()

    def __getitem__(self, level: object) -> Any:
        return super().__getitem__(_key(level))

    def __contains__(self, level: object) -> bool:
        return super().__contains__(_key(level))

    def get(self, level: object, default: Any = None, /) -> Any:
        return super().get(_key(level), default)


def _key(level: Any) -> Any:
    return level_key(float(level)) if isinstance(level, Real) else level
