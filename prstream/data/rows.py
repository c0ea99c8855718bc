"""Observations as columns, and a bounded history of them."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from prstream.data.bins import BINS, Bins, bins_column, packed, unpacked
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.immutable import immutable

RECENT_ITEMS = 1000  # the latest, which every model keeps with their scores and alarms


class Rows:
    """Named columns of equal length. "x" has shape (rows, dim); the rest depend on the kernel.

    Throughout the engine, `items` are in the user's units and `rows` are on the kernel's scale.
    """

    __slots__ = ("columns",)

    def __init__(self, columns: dict[str, Floats]) -> None:
        self.columns = columns

    @classmethod
    def repeating(cls, x: Floats, fields: Mapping[str, float | Floats]) -> Self:
        """Rows that differ only in x, and in any field that is given as a matrix."""
        shared = {
            name: np.full((len(x), *np.shape(value)[-1:]), value, dtype=np.float64)
            for name, value in fields.items()
        }
        return cls({"x": np.ascontiguousarray(x, dtype=np.float64), **shared})

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> Self:
        names = dict.fromkeys(name for part in parts for name in part.columns)
        return cls({name: np.concatenate([part.column(name) for part in parts]) for name in names})

    def dump(self) -> dict[str, Floats]:
        columns = {name: column for name, column in self.columns.items() if name != BINS}
        return columns | {BINS: packed(self.columns[BINS])} if self.bins else columns

    @classmethod
    def stored_with_bins(cls, columns: object, like: "Rows") -> Self:
        """As `stored`, for items that may have bins in place of x."""
        if not isinstance(columns, dict) or BINS not in columns:
            return cls.stored(columns, like)
        others = {name: column for name, column in columns.items() if name != BINS}
        rows = cls.stored(others, like, allow_nan=True)
        bins = unpacked(columns[BINS], len(rows))
        if not np.array_equal(np.isnan(rows.x), bins.astype(np.bool_)[:, np.newaxis]):
            raise ValueError("each item should have x or bins")
        cls.stored(rows.with_x(np.zeros(rows.x.shape)).columns, like)
        return cls(others | {BINS: bins})

    @classmethod
    def stored(cls, columns: object, like: "Rows", *, allow_nan: bool = False) -> Self:
        """Columns that were loaded, checked to be finite and shaped as those of `like`."""
        if not isinstance(columns, dict) or columns.keys() != like.columns.keys():
            raise ValueError(f"the stored columns should be {', '.join(like.columns)}")
        for name, column in columns.items():
            shape = (len(columns["x"]), *like.columns[name].shape[1:])
            if not isinstance(column, np.ndarray) or (column.shape, column.dtype) != (shape, float):
                raise ValueError(f"{name} should be an array of shape {shape}")
            if (np.isinf(column) if allow_nan else ~np.isfinite(column)).any():
                raise ValueError(f"{name} should be finite")
        return cls(columns)

    @property
    def x(self) -> Floats:
        return self.columns["x"]

    def column(self, name: str) -> Floats:
        """A column that rows need not have is blank where they do not."""
        if (found := self.columns.get(name)) is not None:
            return found
        return bins_column([None] * len(self)) if name == BINS else np.full(len(self), np.nan)

    @property
    def bins(self) -> dict[int, Bins]:
        """The bins of each item that has any, by the item's place."""
        if (column := self.columns.get(BINS)) is None:
            return {}
        places = np.flatnonzero(np.isnan(self.x[:, 0]))
        pairs = zip(places.tolist(), column[places], strict=True)
        return {at: bins for at, bins in pairs if bins is not None}

    @property
    def sizes(self) -> Indices:
        """Each item's count of bins, or 1."""
        sizes, found = np.ones(len(self), np.intp), self.bins
        sizes[list(found)] = list(map(len, found.values()))
        return sizes

    def __len__(self) -> int:
        return len(self.columns["x"])

    def __getitem__(self, which: slice | Indices | Mask) -> "Rows":
        return Rows({name: column[which] for name, column in self.columns.items()})

    def part(self, which: slice) -> "Rows":
        """As indexing, but at no cost where that is all of them."""
        return self if which.stop - which.start == len(self.columns["x"]) else self[which]

    def with_x(self, x: Floats) -> "Rows":
        return Rows({**self.columns, "x": np.ascontiguousarray(x)})


class _Buffer:
    """Room that successive histories share. What has been written is never written again."""

    def __init__(self, like: Rows, room: int) -> None:
        columns = like.columns.items()
        self.rows = Rows({name: np.empty((room, *c.shape[1:]), c.dtype) for name, c in columns})
        self._room = room
        self._next = {0: True}  # whoever pops a place may write there; no lock is as quick

    def write(self, at: int, rows: Rows) -> bool:
        """Write the rows, unless there is no room or another history has written there."""
        given = rows.columns
        stop = at + len(given["x"])
        if stop > self._room or not self._next.pop(at, False):
            return False
        self._next[stop] = True
        for name, column in self.rows.columns.items():
            values = given[name] if name in given else rows.column(name)
            if values.size == 1:  # which takes half the time without an array
                column[at] = values.item()
            else:
                column[at:stop] = values
        return True


@immutable
class History:
    """The latest items. It cannot change, yet adding an item does not copy it.

    It has `capacity` places, and an item with bins takes one for each.
    """

    capacity: int
    _buffer: _Buffer
    _stop: int = 0
    _length: int = 0
    used: int = 0  # places

    @classmethod
    def of(cls, items: Rows, capacity: int) -> "History":
        return cls(capacity, _Buffer(items, 0)).extended(items)

    @property
    def items(self) -> Rows:
        return self.latest(self._length)

    def __len__(self) -> int:
        return self._length

    @property
    def footprint(self) -> int:
        """In bytes, without any bins."""
        return sum(column.nbytes for column in self._buffer.rows.columns.values())

    def latest(self, count: int) -> Rows:
        return self._buffer.rows[self._stop - min(count, self._length) : self._stop]

    def keeping(self, *names: str) -> "History":
        """With these columns too, which are blank for the items that it holds."""
        if all(name in self._buffer.rows.columns for name in names):
            return self
        items = self.items
        wider = Rows(items.columns | {name: items.column(name) for name in names})
        return History.of(wider, self.capacity)

    def extended(self, items: Rows) -> "History":
        """Any columns that it does not keep are ignored, except for bins."""
        count = len(items.columns["x"])
        if BINS in self._buffer.rows.columns:
            length, used = self._room_beside(items)
        elif BINS in items.columns:
            return self.keeping(BINS).extended(items)
        else:
            length = used = min(self._length + count, self.capacity)
        if self._buffer.write(self._stop, items):
            return History(self.capacity, self._buffer, self._stop + count, length, used)
        new = items[max(0, count - length) :]
        old = self.latest(length - len(new))
        buffer = _Buffer(self._buffer.rows, length + length // 2 + 64)
        buffer.write(0, old)
        buffer.write(len(old), new)
        return History(self.capacity, buffer, length, length, used)

    def _room_beside(self, items: Rows) -> tuple[int, int]:
        """How many items stay once these have come, and the places that they take."""
        length, used = self._length + len(items), self.used + int(items.sizes.sum())
        if (excess := used - self.capacity) <= 0:
            return length, used
        freed = np.cumsum(np.r_[self.items[:excess].sizes, items.sizes])
        last = int(freed.searchsorted(excess))
        return length - last - 1, used - int(freed[last])
