"""Reading the items that are ranges, histograms and frequency tables."""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from prstream.data.bins import LARGEST_COUNT, MOST_BINS, Bins, bins_column
from prstream.data.numbers import number, numbers
from prstream.errors import InvalidObservationError, quoted
from prstream.numerics.arrays import Floats

RANGE_FIELDS = ("low", "high")
BIN_FIELDS = (*RANGE_FIELDS, "edges", "values", "counts")

_FORMS = "an item has x; or low, high or both; or edges and counts; or values and counts"


def bins_in(item: Mapping[str, Any], index: int) -> Bins | None:
    """None for an item that is none of those. A field that is null counts as left out."""
    match given := [name for name in BIN_FIELDS if item.get(name) is not None]:
        case []:
            return None
        case ["low"] | ["high"] | ["low", "high"]:
            low, high = (_end(name, item.get(name), index) for name in RANGE_FIELDS)
            x = item.get("x")
            is_given = x is not None and not (isinstance(x, float) and math.isnan(x))
            return _range(is_given, low, high, index)
        case _ if item.get("x") is not None:
            _fail(given[0], f"cannot go with x: {_FORMS}", index)
        case ["edges", "counts"]:
            return _histogram(item, index)
        case ["values", "counts"]:
            return _table(item, index)
    others = f"cannot go with {' and '.join(given[1:])}" if given[1:] else "is not enough"
    return _fail(given[0], f"{others}: {_FORMS}", index)


def ranges_beside(x: Floats, low: Floats, high: Floats) -> Any:
    """The column of bins, from arrays in which NaN stands for what is left out."""
    rows = zip(np.isfinite(x).tolist(), low.tolist(), high.tolist(), strict=True)
    return bins_column([_range(*row, index) for index, row in enumerate(rows)])


def _end(name: str, value: object, index: int) -> float:
    return math.nan if value is None else number(name, value, index, only_finite=False)


def _range(has_x: bool, low: float, high: float, index: int) -> Bins | None:
    low, high = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    if (low, high) == (-math.inf, math.inf):
        return None
    if has_x:
        _fail("low" if low > -math.inf else "high", f"cannot go with x: {_FORMS}", index)
    if not low < high:
        cure = "; give a known value as x" * (low == high)
        _fail("low", f"is {low:.15g}, but it must be below high, {high:.15g}{cure}", index)
    return Bins.between(low, high)


def _histogram(item: Mapping[str, Any], index: int) -> Bins:
    edges = _listed("edges", item, index)
    if math.isnan(edges[-1]):
        edges[-1] = math.inf
    low = np.r_[-np.inf, edges[:-1]]
    if len(wrong := np.flatnonzero(~(low < edges))):
        problem = f"must increase, and only the last may be null; see edges[{wrong[0]}]"
        _fail("edges", problem, index)
    return Bins.of(low, edges, _counts(item, "edges", len(edges), index))


def _table(item: Mapping[str, Any], index: int) -> Bins:
    values = _listed("values", item, index)
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        _fail("values", f"must be finite numbers; see values[{wrong[0]}]", index)
    return Bins.of(values, values, _counts(item, "values", len(values), index))


def _counts(item: Mapping[str, Any], partner: str, length: int, index: int) -> Floats:
    counts = _listed("counts", item, index)
    if len(counts) != length:
        cure = "; counts[i] lie up to edges[i], so give the first edge a count too, such as 0"
        hint = cure * (partner == "edges" and len(counts) == length - 1)
        _fail("counts", f"has {len(counts)} entries but {partner} has {length}{hint}", index)
    if len(wrong := np.flatnonzero(~((counts >= 0) & (counts <= LARGEST_COUNT)))):
        _fail("counts", f"must be from 0 to {LARGEST_COUNT:g}; see counts[{wrong[0]}]", index)
    return counts


def _listed(name: str, item: Mapping[str, Any], index: int) -> Floats:
    given = item[name]
    try:
        # Among numbers NumPy would read True as 1, so a list is checked cell by cell.
        values = numbers(name, np.array(given, object) if isinstance(given, list) else given)
    except InvalidObservationError:
        values = np.empty(())
    if values.ndim != 1:
        hint = ", in which null stands for infinity" * (name == "edges")
        _fail(name, f"is {quoted(given)}, but it must be a list of numbers{hint}", index)
    if not 1 <= len(values) <= MOST_BINS:
        _fail(name, f"has {len(values)} entries, but it must have from 1 to {MOST_BINS}", index)
    return values


def _fail(field: str, problem: str, index: int) -> NoReturn:
    raise InvalidObservationError(f"{field} {problem}", field=field, index=index)
