"""State as one NumPy record: compiled code reads it by name, and a copy is a single memcpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one element of a structured array. Its fields are attributes in compiled code
Bytes = NDArray[np.uint8]


def layout(**fields: Any) -> np.dtype[np.void]:
    """Each field is a type, a layout, or a pair of a type and a shape."""
    return np.dtype(list(fields.items()), align=True)


def blank(kind: np.dtype[np.void]) -> Record:
    return _over(np.zeros(kind.itemsize, np.uint8), kind)


def copy_of(record: Record) -> Record:
    """NumPy's own copy goes field by field, and is twenty times as slow."""
    return _over(bytes_of(record).copy(), record.dtype)


def bytes_of(record: Record) -> Bytes:
    """Of a whole record made here. numba takes these at once, and is slow to tell a layout."""
    memory: Bytes = record.base.base
    return memory


def _over(memory: Bytes, kind: np.dtype[np.void]) -> Record:
    return np.ndarray(1, kind, memory)[0]
