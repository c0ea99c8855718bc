"""Observations as columns, and a bounded history of them."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from prstream.numerics.arrays import Floats, Indices, Mask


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

    def __len__(self) -> int:
        return len(self.columns["x"])

    def __getitem__(self, which: slice | Indices | Mask) -> "Rows":
        return Rows({name: column[which] for name, column in self.columns.items()})

    def with_x(self, x: Floats) -> "Rows":
        return Rows({**self.columns, "x": np.ascontiguousarray(x)})


class _Buffer:
    """Room that successive histories share. What has been written is never written again."""

    def __init__(self, like: Rows, room: int) -> None:
        self.rows = Rows(
            {name: np.empty((room, *column.shape[1:])) for name, column in like.columns.items()}
        )
        self._used = 0
        self._lock = threading.Lock()

    def write(self, at: int, rows: Rows) -> bool:
        """Write the rows, unless there is no room or another history has written there."""
        stop = at + len(rows)
        with self._lock:
            if at != self._used or stop > len(self.rows):
                return False
            self._used = stop
        for name, column in self.rows.columns.items():
            column[at:stop] = rows.columns[name]
        return True


@dataclass(frozen=True, slots=True)
class History:
    """The latest `capacity` items. It cannot change, yet adding an item does not copy it."""

    capacity: int
    _buffer: _Buffer
    _stop: int

    @classmethod
    def of(cls, items: Rows, capacity: int) -> "History":
        return cls(capacity, _Buffer(items, 0), 0).extended(items)

    @property
    def items(self) -> Rows:
        return self.latest(self.capacity)

    def __len__(self) -> int:
        return min(self._stop, self.capacity)

    def latest(self, count: int) -> Rows:
        return self._buffer.rows[self._stop - min(count, len(self)) : self._stop]

    def extended(self, items: Rows) -> "History":
        """Any columns that it does not keep are ignored."""
        if self._buffer.write(self._stop, items):
            return History(self.capacity, self._buffer, self._stop + len(items))
        new = items[max(0, len(items) - self.capacity) :]
        old = self.latest(self.capacity - len(new))
        length = len(old) + len(new)
        buffer = _Buffer(self._buffer.rows, length + length // 2 + 64)
        buffer.write(0, old)
        buffer.write(len(old), new)
        return History(self.capacity, buffer, length)
