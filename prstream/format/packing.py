"""A small table of floats in few bits, with nothing lost. These bits are a stored format.

Column by column, each float's 64 bits are taken as an integer, and written as one of

    1, length, difference              from a guess, once both have lost `shift` low bits
    0 0 1, shift, length, difference   the same, with another shift from here on
    0 1                                the guess itself
    0 0 0, place                       an earlier float of any column, by its place in a hash table

The shift, and the length of the difference, are told by how far they are from the usual, in Elias's
gamma code. So regular times, repeated values and rounded ones are cheap.
Words are filled from their low end.
"""

import math
from functools import cache

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit

Words = NDArray[np.int64]

# How a column's floats are guessed.
ABOVE = 0  # as the one above
LINE = 1  # on a line through the two above
COMPLEMENT = 2  # as 1 less the one to the left
ALONGSIDE = 3  # as moving by as much as the one to the left

_GUESSED, _SHIFTED = 0b10, 0b100
_PLACE_BITS = 8
_GOLDEN = -0x61C8864680B583EB  # 2⁶⁴ / φ, for Fibonacci hashing
_JUMP = 8  # bits
_SPARE_ZEROS = 7  # that a float may end in before the shift is raised


@cache
def prepare() -> None:
    """Compile both ways ahead, since a stream may first need them at any write."""
    guesses = np.array([ABOVE], np.int64)
    unpack(pack(np.zeros((1, 1)), guesses), 1, guesses)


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
        shift = usual = 0
        for row in range(len(table)):
            value, guess = table[row, column], _guess(table, row, column, guesses[column])
            place = _place_of(value)
            if value == guess:
                at = _put(words, at, _GUESSED, 2)
            elif value == earlier[place]:
                at = _put(words, at, place << 3, 3 + _PLACE_BITS)
            else:
                zeros = trailing_zeros(value) if value else shift
                if shift <= zeros <= shift + _SPARE_ZEROS:
                    at = _put(words, at, 1, 1)
                else:
                    at = _put_change(words, _put(words, at, _SHIFTED, 3), zeros - shift)
                    shift = zeros
                difference = _folded((value >> shift) - (guess >> shift))
                length = 64 - leading_zeros(difference)
                at, usual = _put_change(words, at, length - _whole(usual)), _usual(usual, length)
                at = _put(words, at, difference, max(length - 1, 0))  # its top bit is always 1
            earlier[place] = value
    return at


@jit
def _read(words: Words, guesses: Words, table: Words) -> int:
    earlier, at = np.zeros(1 << _PLACE_BITS, np.int64), 0
    for column in range(table.shape[1]):
        shift = usual = 0
        for row in range(len(table)):
            guess, kind = _guess(table, row, column, guesses[column]), _get(words, at, 3)
            if kind & 0b11 == _GUESSED:
                value, at = guess, at + 2
            elif kind == 0:
                value, at = earlier[_get(words, at + 3, _PLACE_BITS)], at + 3 + _PLACE_BITS
            else:
                moved, at = _get_change(words, at + 3) if kind == _SHIFTED else (0, at + 1)
                grown, at = _get_change(words, at)
                shift, length = (shift + moved) & 63, min(max(_whole(usual) + grown, 0), 64)
                usual = _usual(usual, length)
                difference = 0
                if length:
                    difference = _get(words, at, length - 1) | 1 << (length - 1)
                    at += length - 1
                value = ((guess >> shift) + _unfolded(difference)) << shift
            table[row, column] = earlier[_place_of(value)] = value
    return at


@inline
def _guess(table: Words, row: int, column: int, kind: int) -> int:
    # No NaN is computed, since processors differ in its bits.
    if kind == COMPLEMENT:
        left = _float_of(table[row, column - 1])
        if abs(left) <= 1:
            return _bits_of(1 - left)
    if kind == ALONGSIDE and row > 0:
        move = _float_of(table[row, column - 1]) - _float_of(table[row - 1, column - 1])
        moved = _float_of(table[row - 1, column]) + move
        if math.isfinite(moved):
            return _bits_of(moved)
    if kind == LINE and row > 1:
        return int(2 * table[row - 1, column] - table[row - 2, column])
    return int(table[row - 1, column]) if row else 0


@inline
def _float_of(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@inline
def _bits_of(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@inline
def _usual(usual: int, length: int) -> int:
    """A moving mean of the lengths, in sixteenths of a bit. It follows a jump at once."""
    off = 16 * length - usual
    return usual + (off if abs(off) > 16 * _JUMP else off >> 2)


@inline
def _whole(usual: int) -> int:
    return (usual + 15) >> 4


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
