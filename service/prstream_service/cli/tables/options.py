"""What the user says of a file, and what is said back when that is not enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

ITEM_FIELDS = ("se", "trials", "exposure")


class TableError(Exception):
    """The message names the cause and the cure."""


class NoDataError(TableError):
    """There are no rows of numbers; in a stream, none yet."""


@dataclass(frozen=True)
class Format:
    """How a file is written. What is None is worked out from the file."""

    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # its line, or 0 for none
    missing: Sequence[str] = ()


@dataclass(frozen=True)
class Selection:
    """Which columns hold what, each by name or by number from 1."""

    x: Sequence[str] = ()
    fields: Mapping[str, str] = field(default_factory=dict)  # such as {"se": "error"}
    covariates: Sequence[str] = ()
    label: str | None = None
    dim: int | None = None  # the model's, if it is known

    @property
    def names(self) -> list[str]:
        label = [self.label] if self.label else []
        return [*self.x, *self.fields.values(), *self.covariates, *label]


class Record(NamedTuple):
    line: int  # where it starts in the file, from 1
    cells: list[str]


def shown(text: str) -> str:
    """A file's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
