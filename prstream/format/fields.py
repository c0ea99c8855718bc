"""A record's fields as raw bytes, beside a description by which any release finds them by name.

The description is deflated JSON: a list of each field's dotted path, type and shape, in order.
"""

import json
import math
import zlib
from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from prstream.format.checks import Stored, stored_integers
from prstream.numerics.records import Record, bytes_of

_LONGEST_DESCRIPTION = 2**16
_TYPES = ("<f8", "<i8", "<f4", "|u1")


class RawFields:
    """Those of one layout, less some that are stored in another way."""

    def __init__(self, layout: np.dtype[np.void], without: Container[str]) -> None:
        leaves = [leaf for leaf in _leaves(layout, "", 0) if leaf[0] not in without]
        described = [(path, kind.base.str, kind.shape) for path, kind, _ in leaves]
        self._description = zlib.compress(json.dumps(described, separators=(",", ":")).encode(), 9)
        self._spans: list[slice] = []
        for _, kind, offset in leaves:
            follows = self._spans and self._spans[-1].stop == offset
            start = self._spans.pop().start if follows else offset
            self._spans.append(slice(start, offset + kind.itemsize))

    def dump(self, record: Record) -> Stored:
        memory = bytes_of(record)
        raw = np.concatenate([memory[span] for span in self._spans])
        return {"layout": np.frombuffer(self._description, np.uint8), "fields": raw}

    def is_layout_of(self, stored: Stored) -> bool:
        return bool(stored["layout"].tobytes() == self._description)

    def fill(self, record: Record, stored: Stored) -> None:
        """From fields of this very layout, unchecked."""
        memory, raw, at = bytes_of(record), stored["fields"], 0
        for span in self._spans:
            start, at = at, at + span.stop - span.start
            memory[span] = raw[start:at]


def by_name(stored: Stored) -> Stored:
    """Fields of any layout, as a tree of arrays."""
    raw, at = stored_integers(stored, "fields", np.uint8), 0
    try:
        deflated = stored_integers(stored, "layout", np.uint8).tobytes()
        described = json.loads(zlib.decompressobj().decompress(deflated, _LONGEST_DESCRIPTION))
    except (zlib.error, RecursionError):
        raise ValueError("the record's layout is unreadable") from None
    tree: Stored = {}
    for path, kind, shape in described:
        if kind not in _TYPES or not all(type(each) is int and each > 0 for each in shape):
            raise ValueError(f"{path!r:.80} has an unknown type or shape")
        *parents, name = path.split(".")
        part = tree
        for parent in parents:
            part = part.setdefault(parent, {})
        part[name] = np.frombuffer(raw.data, kind, math.prod(shape), at).reshape(shape)
        at += part[name].nbytes
    if at != len(raw):
        raise ValueError("the record's layout does not describe its bytes")
    return tree


def _leaves(
    layout: np.dtype[Any], path: str, start: int
) -> Iterator[tuple[str, np.dtype[Any], int]]:
    for name, (kind, offset, *_) in (layout.fields or {}).items():
        if kind.names:
            yield from _leaves(kind, f"{path}{name}.", start + offset)
        else:
            yield path + name, kind, start + offset
