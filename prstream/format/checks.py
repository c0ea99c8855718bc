"""Checks on what is loaded. Stored bytes may come from anyone, and compiled code trusts them."""

import math
from typing import Any

import numpy as np

from prstream.numerics.arrays import Floats

Stored = dict[str, Any]  # JSON values and arrays


def stored_array(stored: Stored, name: str, *shape: int | None) -> Floats:
    """A finite array of this shape, in which None stands for any length."""
    array = stored[name]
    if not isinstance(array, np.ndarray) or array.ndim != len(shape) or array.dtype != float:
        raise ValueError(f"{name} is not an array with {len(shape)} axes")
    if any(wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)):
        raise ValueError(f"{name} has the wrong shape, {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    return array


def stored_integers(stored: Stored, name: str, kind: type[np.integer[Any]]) -> np.ndarray:
    array = stored[name]
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype != kind:
        raise ValueError(f"{name} is not a row of {kind.__name__}")
    return array


def stored_count(stored: Stored, name: str) -> int:
    value = stored[name]
    if type(value) is not int or not 0 <= value < 2**53:
        raise ValueError(f"{name} is not a count")
    return value


def stored_number(stored: Stored, name: str) -> float:
    value = stored[name]
    if type(value) is not float or not math.isfinite(value):
        raise ValueError(f"{name} is not a finite number")
    return value
