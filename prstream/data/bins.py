"""What an item stands for when it is not one value: a range, a histogram or a frequency table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from prstream.numerics.arrays import Floats

MOST_BINS = 1024
LARGEST_COUNT = 1e15

# Such an item's x is NaN, and this column holds its `Bins`. Other items have None there, and rows
# with no such item need not have the column.
BINS = "bins"


@dataclass(frozen=True, eq=False)
class Bins:
    """counts[i] observations lie in (low[i], high[i]], or on that value where the two are equal."""

    low: Floats
    high: Floats
    counts: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats, counts: Floats) -> "Bins":
        """Without the bins that are empty. If all are, one that spans everything is left."""
        if not len(held := np.flatnonzero(counts)):
            return EMPTY
        return cls(low[held], high[held], counts[held])

    @classmethod
    def between(cls, low: float, high: float) -> "Bins":
        return cls(np.array([low]), np.array([high]), np.ones(1))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def is_tally(self) -> bool:
        """Whether it is anything other than one observation."""
        return len(self) > 1 or self.total != 1


EMPTY = Bins(np.array([-np.inf]), np.array([np.inf]), np.zeros(1))


def bins_column(each: Sequence[Bins | None]) -> Any:
    return np.fromiter(each, object, len(each))


def packed(column: Any) -> Floats:
    """For storage, a row for each bin: its item's place, low, high and count."""
    rows = [
        np.column_stack([np.full(len(bins), at), bins.low, bins.high, bins.counts])
        for at, bins in enumerate(column)
        if bins is not None
    ]
    return np.concatenate([np.empty((0, 4)), *rows])


def unpacked(table: object, count: int) -> Any:
    """The column that was packed, of so many items."""
    if not isinstance(table, np.ndarray) or (table.shape[1:], table.dtype) != ((4,), float):
        raise ValueError("bins should be an array with four columns")
    places, low, high, counts = np.ascontiguousarray(table.T)
    is_placed = np.isin(places, np.arange(count)) & (np.diff(places, prepend=0) >= 0)
    is_ordered = (low <= high) & (low < np.inf) & (high > -np.inf)
    if not (is_placed & is_ordered & (counts >= 0) & (counts <= LARGEST_COUNT)).all():
        raise ValueError("a bin is out of range")
    column = bins_column([None] * count)
    runs = np.unique(places, return_index=True, return_counts=True)
    for at, start, length in zip(*runs, strict=True):
        own = slice(start, start + length)
        if length > MOST_BINS or (length > 1 and not counts[own].all()):
            raise ValueError("an item has too many bins, or empty ones")
        column[int(at)] = Bins(low[own], high[own], counts[own])
    return column
