"""What the reader's steps pass around: the user's options, records and rows, and errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

ITEM_FIELDS = ("se", "trials", "exposure")
ITEM_KEYS = frozenset({"x", "label", "time", "covariates", *ITEM_FIELDS})  # of an item in JSON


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
    unit: str | None = None  # to convert x to
    time_format: str | None = None
    timezone: str | None = None


@dataclass(frozen=True)
class Selection:
    """Which columns hold what, each by name or by number from 1."""

    x: Sequence[str] = ()
    fields: Mapping[str, str] = field(default_factory=dict)  # such as {"se": "error"}
    covariates: Sequence[str] = ()
    label: str | None = None
    dim: int | None = None  # the model's, if it is known
    time: Sequence[str] | None = ()  # one column, or one for each part; () finds it; None is none
    where: Sequence[tuple[str, str]] = ()  # a column, and a value that a row must have there
    needs_time: bool = False  # the model runs on a clock
    may_be_one_item: bool = False  # a lone {"x": [1, 2]} is a vector, and not a column
    is_many: bool = False  # each column of x is a series, which may lack values that others have
    by: Sequence[str] = ()  # the columns that tell series apart

    @property
    def names(self) -> list[str]:
        label = [self.label] if self.label else []
        others = [*label, *self.by, *(self.time or ()), *(column for column, _ in self.where)]
        return [*self.x, *self.fields.values(), *self.covariates, *others]


class Record(NamedTuple):
    line: int  # where it starts in the file, from 1
    cells: list[str]


class Grid(NamedTuple):
    """A table that came as cells, and not as text."""

    kind: str  # for the account of what was read
    records: list[Record]
    names: list[str] | None = None  # None if the header is among the records
    notes: Sequence[str] = ()


class Row(NamedTuple):
    line: int
    cells: list[str]
    item: dict[str, Any]  # its x is None where a value is missing
    noun: str = "line"  # what `line` counts

    @property
    def place(self) -> str:
        return f"{self.noun} {self.line}"
