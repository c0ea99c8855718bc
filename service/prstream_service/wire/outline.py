"""The outline of a JSON text, found without parsing it.

Parsing makes an object of every value, and holds the interpreter until it is done.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prstream.engine import Indices, jit

PIECE_BYTES = 2**18  # which are parsed in a few milliseconds

_QUOTE, _BACKSLASH, _COMMA, _OPEN_LIST, _CLOSE_LIST, _OPEN, _CLOSE = b'"\\,[]{}'
_SPACE = ord(" ")


class Outline(NamedTuple):
    """Anything but a list is one item. An item's size counts its values, lists and objects."""

    items: int
    largest: int  # which item
    largest_size: int
    cuts: list[int]  # commas between items, which part the text into pieces


def outline_of(text: bytes | memoryview) -> Outline:
    cuts = np.empty(len(text) // PIECE_BYTES + 1, np.intp)
    items, largest, size, count = _scan(np.frombuffer(text, np.uint8), cuts)
    return Outline(items, largest, size, cuts[:count].tolist())


@jit
def _scan(text: NDArray[np.uint8], cuts: Indices) -> tuple[int, int, int, int]:
    items = largest = largest_size = size = depth = count = last_cut = first = 0
    is_quoted = is_escaped = False
    for at in range(len(text)):
        byte = text[at]
        if not first and byte > _SPACE:
            first = byte
        if is_quoted:
            is_quoted = is_escaped or byte != _QUOTE
            is_escaped = byte == _BACKSLASH and not is_escaped
        elif byte == _QUOTE:
            is_quoted = True
        elif byte == _COMMA and depth == 1 and first == _OPEN_LIST:
            items, size = items + 1, 0
            if at - last_cut >= PIECE_BYTES:
                cuts[count], count, last_cut = at, count + 1, at
        elif byte in (_CLOSE_LIST, _CLOSE):
            depth -= 1
        elif byte in (_OPEN_LIST, _OPEN, _COMMA):
            depth, size = depth + (byte != _COMMA), size + 1
            if size > largest_size:
                largest, largest_size = items, size
    return items + 1, largest, largest_size, count
