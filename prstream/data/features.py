"""Noticing, from values alone, bounds that they press against and values that are too common."""

import numpy as np

from prstream.numerics.arrays import Floats

_NEIGHBOURS = 3  # on each side
_FEWEST_TIES, _LEAST_SHARE, _STANDS_OUT = 8, 0.02, 6
_FEWEST_OTHERS = 8  # distinct values; with fewer, all are just levels
_MOST_POINT_MASSES = 4
_FEWEST_VALUES = 20
_EDGE_SHARE = 0.1


def point_masses_in(values: Floats) -> list[float]:
    """Those that are tied far more often than their neighbours, as rounding would not make them."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _FEWEST_OTHERS:
        return []
    least = max(_FEWEST_TIES, _LEAST_SHARE * len(values))
    found = []
    for at in np.argsort(-counts, kind="stable")[:_MOST_POINT_MASSES].tolist():
        around = np.r_[counts[max(at - _NEIGHBOURS, 0) : at], counts[at + 1 :][:_NEIGHBOURS]]
        if counts[at] >= max(least, _STANDS_OUT * around.max()):
            found.append(float(distinct[at]) + 0.0)
    return sorted(found)


def bounds_in(values: Floats) -> tuple[float | None, float | None]:
    """Natural bounds that no value crosses, though many come close: 0, and above it 1 or 100."""
    if len(values) < _FEWEST_VALUES or values.min() == values.max():
        return None, None
    if values.max() <= 0:
        return None, 0.0 if _presses(-values) else None
    if values.min() < 0:
        return None, None
    top = next((top for top in (1.0, 100.0) if values.max() <= top), None)
    return 0.0 if _presses(values) else None, top if top and _presses(top - values) else None


def _presses(distances: Floats) -> bool:
    """Whether the bound is nearer than the outermost values are to each other."""
    return bool(2 * distances.min() <= np.quantile(distances, _EDGE_SHARE))
