"""Array types, and the bounds that keep arithmetic on them finite."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Parameters stay within these magnitudes, so that their squares neither overflow nor vanish.
LARGEST = 1e150
SMALLEST = 1e-150

# A log density below this is reported as this, so that sums of them stay finite.
LOWEST_LOG_DENSITY = -1e200

_CACHE_LINE = 64
_BLOCK_BYTES = 512 * 1024


def aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line: a vector load that straddles two costs double."""
    size = math.prod(shape)
    spare = np.empty(size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def aligned_copy(values: Floats) -> Floats:
    copy = aligned_empty(*values.shape)
    copy[...] = values
    return copy


def block_length(particles: int) -> int:
    """Rows of a (rows, particles) block: what fits a core's cache, but enough to share reads."""
    return max(4, _BLOCK_BYTES // (8 * particles))


def blocks(rows: int, particles: int) -> list[slice]:
    length = block_length(particles)
    return [slice(start, min(start + length, rows)) for start in range(0, rows, length)]
