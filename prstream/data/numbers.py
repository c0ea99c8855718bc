"""Reading a field's numbers, with errors that name the field and the item."""

import math
from numbers import Real

import numpy as np

from prstream.errors import InvalidObservationError, quoted
from prstream.numerics.arrays import Floats


def number(field: str, value: object, index: int, *, only_finite: bool = True) -> float:
    if type(value) is float or (isinstance(value, Real) and not isinstance(value, bool)):
        try:
            read = float(value)
        except OverflowError:
            read = math.inf
        if math.isfinite(read) or not only_finite:
            return read
        problem = f"is {read}, but it must be finite"
    else:
        problem = f"is {quoted(value)}, but it must be a number"
    raise InvalidObservationError(f"{field} {problem}", field=field, index=index)


def numbers(field: str, values: object) -> Floats:
    """A fresh float array. Text is refused, and so is True, except in a whole column of flags."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidObservationError(f"{field} has rows of unequal length", field=field) from None
    if array.dtype.kind not in ("fiub" if array.ndim else "fiu"):
        has_columns = hasattr(values, "dtypes")  # a frame, which may have flags beside numbers
        cells = np.asarray(values, dtype=object)
        array = np.full(cells.shape, math.nan)
        for place, cell in np.ndenumerate(cells):
            if has_columns and isinstance(cell, bool | np.bool_):
                array[place] = cell
            elif cell is not None:
                array[place] = number(field, cell, place[0] if place else 0, only_finite=False)
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), math.nan, array)
    return np.array(array, dtype=np.float64, order="C")
