"""A metric's latest items beside what was predicted for them, held packed as they are stored.

Blocks begin at fixed counts, so batching changes no byte.
"""

import math
import struct
from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from prstream.data.rows import RECENT_ITEMS, Rows
from prstream.format import packing
from prstream.format.checks import Stored, stored_count, stored_integers
from prstream.format.packing import ABOVE, ALONGSIDE, COMPLEMENT, LINE
from prstream.numerics.arrays import Floats, Mask
from prstream.numerics.immutable import immutable
from prstream.numerics.pacing import checkpoint

PREDICTIONS = ("expected", "low", "high", "surprise")
SCORES = ("log_predictive", "at_most", "at_least")

_BLOCK = 64  # items
_NAMES = ("time", "value", *PREDICTIONS, *SCORES)
_SHOWN = tuple(enumerate(("value", *PREDICTIONS), 1))  # of the latest item, with their places
_ROW = struct.Struct(f"{len(_NAMES)}d")
_GUESSES = np.array(
    [LINE, ABOVE, ABOVE, ALONGSIDE, ALONGSIDE, ABOVE, ABOVE, ABOVE, COMPLEMENT], np.int64
)
_POINTS, _SCORES = slice(0, -len(SCORES)), slice(-len(SCORES), None)
_ALARM_BITS = (1 << RECENT_ITEMS) - 1
_BYTES_BESIDE_A_BLOCK = 56


class _Blocks(NamedTuple):
    """Some of the columns, for whole blocks of items."""

    columns: slice
    capacity: int  # in items
    packed: tuple[bytes, ...] = ()  # oldest first

    def reaching(self, count: int) -> "_Blocks":
        """The fewest that hold so many of the latest items."""
        first = max(len(self.packed) - math.ceil(count / _BLOCK), 0)
        return self._replace(packed=self.packed[first:])

    def extended(self, table: Floats) -> "_Blocks":
        starts = range(0, len(table), _BLOCK)[::-1][: math.ceil(self.capacity / _BLOCK)]
        added = []
        for start in reversed(starts):
            checkpoint()
            block = table[start : start + _BLOCK, self.columns]
            added.append(packing.pack(block, _GUESSES[self.columns]))
        return self._replace(packed=(*self.packed, *added)).reaching(self.capacity)

    def unpacked(self, block: bytes) -> Floats:
        checkpoint()
        return packing.unpack(block, _BLOCK, _GUESSES[self.columns])

    def latest(self, count: int, tail: Floats) -> dict[str, Floats]:
        """Of these and the items that follow them."""
        blocks = map(self.unpacked, self.reaching(count - len(tail)).packed)
        table = np.concatenate([*blocks, tail[:, self.columns]])
        return dict(zip(_NAMES[self.columns], table[len(table) - count :].T.copy(), strict=True))

    def dump(self, following: int) -> Stored:
        packed = self.reaching(self.capacity - following).packed
        lengths = np.array(list(map(len, packed)), np.uint16)
        return {"lengths": lengths, "blocks": np.frombuffer(b"".join(packed), np.uint8)}

    def loaded(self, stored: Stored) -> "_Blocks":
        edges = [0, *accumulate(stored_integers(stored, "lengths", np.uint16).tolist())]
        joined = stored_integers(stored, "blocks", np.uint8).tobytes()
        if edges[-1] != len(joined) or len(edges) - 1 > math.ceil(self.capacity / _BLOCK):
            raise ValueError("the timeline's blocks are too many, or not as long as it says")
        packed = [joined[start:stop] for start, stop in pairwise(edges)]
        return _Blocks(self.columns, self.capacity, tuple(packed))


@immutable
class Timeline:
    """What a metric's stream keeps in place of a `History`, whose reads it shares."""

    _points: _Blocks
    _scores: _Blocks
    _tail: bytes = b""  # the rows after the last block, unpacked. The latest item is always here
    _alarms: int = 0  # a bit for each recent item, with the latest lowest

    @classmethod
    def empty(cls, capacity: int) -> "Timeline":
        packing.prepare()
        return cls(_Blocks(_POINTS, capacity), _Blocks(_SCORES, min(capacity, RECENT_ITEMS)))

    @property
    def capacity(self) -> int:
        return self._points.capacity

    def __len__(self) -> int:
        held = len(self._points.packed) * _BLOCK + len(self._tail) // _ROW.size
        return min(held, self.capacity)

    def extended(self, columns: dict[str, Floats], alarms: Mask | None) -> "Timeline":
        bits = 0
        if alarms is not None and np.count_nonzero(alarms):
            recent = alarms[-RECENT_ITEMS:]
            bits = int.from_bytes(np.packbits(recent).tobytes()) >> (-len(recent) % 8)
        return self.with_rows(_as_rows(columns), bits)

    def with_rows(self, added: bytes, alarms: int = 0) -> "Timeline":
        """Their alarms are bits, as its own are."""
        bits = (self._alarms << min(len(added) // _ROW.size, RECENT_ITEMS) | alarms) & _ALARM_BITS
        tail = self._tail + added
        if len(tail) <= _BLOCK * _ROW.size:
            return Timeline(self._points, self._scores, tail, bits)
        rows = _table_in(tail)
        whole = rows[: (len(rows) - 1) // _BLOCK * _BLOCK]
        points, scores = self._points.extended(whole), self._scores.extended(whole)
        return Timeline(points, scores, tail[whole.nbytes :], bits)

    @property
    def items(self) -> Rows:
        """All of them, without their scores."""
        return _as_items(self._points.latest(len(self), _table_in(self._tail)))

    def since(self, time: float) -> Rows:
        """Those of `items` from this time on, and some before it."""
        points = self._points
        passed = bisect_right(points.packed, time, key=lambda block: points.unpacked(block)[0, 0])
        tail = _table_in(self._tail)
        count = (len(points.packed) - passed + 1) * _BLOCK + len(tail)
        return _as_items(points.latest(min(count, len(self)), tail))

    def latest(self, count: int) -> Rows:
        """With their scores, and so no more than are recent."""
        count, tail = min(count, len(self), RECENT_ITEMS), _table_in(self._tail)
        alarms = np.unpackbits(self._alarm_bytes)[RECENT_ITEMS - count :].astype(np.float64)
        columns = self._points.latest(count, tail) | self._scores.latest(count, tail)
        return _as_items(columns | {"alarm": alarms})

    @property
    def last(self) -> dict[str, float]:
        """The latest item's value and predictions, where they are known."""
        if not self._tail:
            return {}
        row = _ROW.unpack_from(self._tail, -_ROW.size)
        return {name: row[at] for at, name in _SHOWN if row[at] == row[at]}

    @property
    def recent_alarms(self) -> int:
        return self._alarms and (self._alarms & ~(-1 << self._scores.capacity)).bit_count()

    @property
    def _alarm_bytes(self) -> np.ndarray:
        return np.frombuffer(self._alarms.to_bytes(RECENT_ITEMS // 8), np.uint8)

    @property
    def footprint(self) -> int:
        """In bytes, with room for a whole tail."""
        packed = self._points.packed + self._scores.packed
        return sum(map(len, packed)) + _BYTES_BESIDE_A_BLOCK * len(packed) + _BLOCK * _ROW.size

    def dump(self) -> Stored:
        tail = _table_in(self._tail)
        return {
            "points": self._points.dump(len(tail)),
            "scores": self._scores.dump(len(tail)),
            "tail": np.frombuffer(packing.pack(tail, _GUESSES), np.uint8),
            "tail_length": len(tail),
            "alarms": self._alarm_bytes,
        }

    def loaded(self, stored: Stored) -> "Timeline":
        """Its blocks stay unread until `check`, or until they are asked for."""
        if (length := stored_count(stored, "tail_length")) > _BLOCK:
            raise ValueError("the timeline's tail is too long")
        tail = packing.unpack(stored_integers(stored, "tail", np.uint8).tobytes(), length, _GUESSES)
        alarms = int.from_bytes(stored_integers(stored, "alarms", np.uint8).tobytes())
        points = self._points.loaded(stored["points"])
        scores = self._scores.loaded(stored["scores"])
        return Timeline(points, scores, tail.tobytes(), alarms & _ALARM_BITS)

    def check(self) -> None:
        """Raise ValueError if what was loaded is not what any release would have stored."""
        tail = _table_in(self._tail)
        scored = len(self._scores.packed) * _BLOCK + len(tail)
        if min(scored, self._scores.capacity) != min(len(self), RECENT_ITEMS):
            raise ValueError("the timeline's scores do not match its items")
        points, scores = (
            each.latest(len(each.packed) * _BLOCK + len(tail), tail)
            for each in (self._points, self._scores)
        )
        if any(np.isinf(column).any() for column in (points | scores).values()):
            raise ValueError("the timeline is not finite")
        if np.isnan(points["time"]).any() or (np.diff(points["time"]) <= 0).any():
            raise ValueError("the timeline is not in order")


def rows_of(columns: dict[str, Floats]) -> list[bytes]:
    """Each item's row, as a timeline holds it."""
    rows = _as_rows(columns)
    return [rows[at : at + _ROW.size] for at in range(0, len(rows), _ROW.size)]


def _as_rows(columns: dict[str, Floats]) -> bytes:
    return np.array([columns[name] for name in _NAMES]).tobytes("F")


def _table_in(rows: bytes) -> Floats:
    return np.frombuffer(rows).reshape(-1, len(_NAMES))


def _as_items(columns: dict[str, Floats]) -> Rows:
    return Rows({"x": columns.pop("value")[:, np.newaxis], **columns})
