"""Array types, and the bounds that keep arithmetic on them finite."""

import ctypes
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from prstream.numerics.pacing import checkpoint

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Parameters stay within these magnitudes, so that their squares neither overflow nor vanish.
LARGEST = 1e150
SMALLEST = 1e-150
# The size that is assumed of values which have all been 0. Any other then stands out.
UNKNOWN_UNIT = 1e-100

# A log density below this is reported as this, so that sums of them stay finite.
LOWEST_LOG_DENSITY = -1e200

_CACHE_LINE = 64
_BLOCK_BYTES = 512 * 1024
_WORKING_NUMBERS = 2**20


def aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line: a vector load that straddles two costs double."""
    size = math.prod(shape)
    spare = np.empty(size + _CACHE_LINE // 8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(spare.data))  # quicker than .ctypes
    start = -address % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def aligned_copy(values: Floats) -> Floats:
    copy = aligned_empty(*values.shape)
    copy[...] = values
    return copy


def block_length(particles: int) -> int:
    """Rows of a (rows, particles) block: what fits a core's cache, but enough to share reads."""
    return max(4, _BLOCK_BYTES // (8 * particles))


def blocks(rows: int, particles: int) -> Iterator[slice]:
    return slices(rows, block_length(particles))


def portions(count: int, numbers_in_each: int) -> Iterator[slice]:
    """Parts that are small enough for their working copies not to matter."""
    return slices(count, max(_WORKING_NUMBERS // max(numbers_in_each, 1), 1))


def slices(count: int, length: int) -> Iterator[slice]:
    """Consecutive parts of a long computation, with a checkpoint before each."""
    for start in range(0, count, length):
        checkpoint()
        yield slice(start, min(start + length, count))


def count_distinct(columns: Sequence[Floats | Indices]) -> int:
    """Of rows. np.unique would hold the interpreter throughout, and stall every other thread."""
    if not columns:
        return 1
    order = np.lexsort(columns)
    differs = np.zeros(len(order) - 1, np.bool_)
    for column in columns:
        differs |= np.diff(column[order]) != 0
    return 1 + int(np.count_nonzero(differs))
