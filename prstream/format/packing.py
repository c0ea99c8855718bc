"""A small table of floats in few bits, with nothing lost. These bits are a stored format.

Column by column, each float's 64 bits are taken as an integer, and written as one of

    1, shift, length, difference   from a guess, once both have lost `shift` low bits
    0 1                            the guess itself
    0 0, place                     an earlier float of any column, by its place in a hash table

The shift and the difference's length are told by how they have changed, in Elias's gamma code.
So regular times, repeated values and rounded ones are cheap. Words are filled from their low end.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit

Words = NDArray[np.int64]

# A column's guess: the float above, a line through the two above, or 1 less the float to the left.
ABOVE, LINE, COMPLEMENT = range(3)

_PLACE_BITS = 8
_GOLDEN = -0x61C8864680B583EB  # 2⁶⁴ / φ, for Fibonacci hashing
_SPARE_ZEROS = 7  # that a float may end in before the shift is raised


def pack(table: Floats, guesses: Words) -> bytes:
    words = np.zeros(2 * table.size + 1, np.int64)
    bits = _write(np.array(table, order="C").view(np.int64), guesses, words)
    return words[: -(-bits // 64)].tobytes()


def unpack(packed: bytes, rows: int, guesses: Words) -> Floats:
    """Any bytes are safe to read."""
    table = np.empty((rows, len(guesses)), np.int64)
    bits = _read(np.frombuffer(packed, np.int64), guesses, table)
    if -(-bits // 64) * 8 != len(packed):
        raise ValueError("a packed table has the wrong length")
    return table.view(np.float64)


@jit
def _write(table: Words, guesses: Words, words: Words) -> int:
    earlier, at = np.zeros(1 << _PLACE_BITS, np.int64), 0
    for column in range(table.shape[1]):
        shift = length = 0
        for row in range(len(table)):
            value, guess = table[row, column], _guess(table, row, column, guesses[column])
            place = _place_of(value)
            if value == guess:
                at = _put(words, at, 0b10, 2)
            elif value == earlier[place]:
                at = _put(words, at, place << 2, 2 + _PLACE_BITS)
            else:
                zeros = trailing_zeros(value) if value else shift
                moved = 0 if shift <= zeros <= shift + _SPARE_ZEROS else zeros - shift
                shift += moved
                difference = _folded((value >> shift) - (guess >> shift))
                grown = 64 - leading_zeros(difference) - length
                length += grown
                at = _put_change(words, _put_change(words, _put(words, at, 1, 1), moved), grown)
                at = _put(words, at, difference, max(length - 1, 0))  # its top bit is always 1
            earlier[place] = value
    return at


@jit
def _read(words: Words, guesses: Words, table: Words) -> int:
    earlier, at = np.zeros(1 << _PLACE_BITS, np.int64), 0
    for column in range(table.shape[1]):
        shift = length = 0
        for row in range(len(table)):
            guess, kind = _guess(table, row, column, guesses[column]), _get(words, at, 2)
            if kind == 0b10:
                value, at = guess, at + 2
            elif kind == 0:
                value, at = earlier[_get(words, at + 2, _PLACE_BITS)], at + 2 + _PLACE_BITS
            else:
                moved, at = _get_change(words, at + 1)
                grown, at = _get_change(words, at)
                shift, length = (shift + moved) & 63, min(max(length + grown, 0), 64)
                difference = 0
                if length:
                    difference = _get(words, at, length - 1) | 1 << (length - 1)
                    at += length - 1
                value = ((guess >> shift) + _unfolded(difference)) << shift
            table[row, column] = earlier[_place_of(value)] = value
    return at


@inline
def _guess(table: Words, row: int, column: int, kind: int) -> int:
    if kind == COMPLEMENT:
        left = np.int64(table[row, column - 1]).view(np.float64)
        if 0 <= left <= 1:  # processors differ in what they make of a NaN
            return int(np.float64(1 - left).view(np.int64))
    if kind == LINE and row > 1:
        return int(2 * table[row - 1, column] - table[row - 2, column])
    return int(table[row - 1, column]) if row else 0


@inline
def _place_of(value: int) -> int:
    return _low((value * _GOLDEN) >> (64 - _PLACE_BITS), _PLACE_BITS)


@inline
def _folded(signed: int) -> int:
    """0, −1, 1, −2, … as 0, 1, 2, 3, …"""
    return (signed << 1) ^ (signed >> 63)


@inline
def _unfolded(folded: int) -> int:
    return _low(folded >> 1, 63) ^ -(folded & 1)


@inline
def _low(value: int, count: int) -> int:
    """Its lowest bits, of which there must be fewer than 64."""
    return value & ~(-1 << count)


@jit
def _put(words: Words, at: int, value: int, count: int) -> int:
    value, used = _low(value, count), at & 63
    words[at >> 6] |= value << used
    words[(at >> 6) + 1] = value >> 1 >> (63 - used)
    return at + count


@jit
def _get(words: Words, at: int, count: int) -> int:
    """Past the end there are zeros."""
    word, used = at >> 6, at & 63
    first = words[word] if word < len(words) else 0
    second = words[word + 1] if word + 1 < len(words) else 0
    if used:
        first = _low(first >> used, 64 - used) | second << (64 - used)
    return _low(first, count)


@jit
def _put_change(words: Words, at: int, change: int) -> int:
    code = _folded(change) + 1
    zeros = 63 - leading_zeros(code)
    return _put(words, at, (code << 1 | 1) << zeros, 2 * zeros + 1)


@jit
def _get_change(words: Words, at: int) -> tuple[int, int]:
    ahead = _get(words, at, 17)
    zeros = trailing_zeros(ahead | 1 << 8)
    code = _low(ahead >> (zeros + 1), zeros) | 1 << zeros
    return _unfolded(code - 1), at + 2 * zeros + 1
