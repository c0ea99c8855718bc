"""Noticing data that arrived in order of size, which misleads any one-pass method."""

import numpy as np

from prstream.data.rows import Rows
from prstream.numerics.arrays import Floats

_FEWEST = 20
_SORTED_CORRELATION = 0.9
_LONGEST_CHANCE_RUN = 30  # strict steps in one direction; by chance, once in 31!


def order_warnings(items: Rows) -> list[str]:
    if len(items) < _FEWEST:
        return []
    series = list(items.x.T)
    for size in ("trials", "exposure"):
        if size in items.columns:
            with np.errstate(all="ignore"):
                series.append(np.nan_to_num(items.x[:, 0] / items.columns[size]))
    if not any(map(_looks_sorted, series)):
        return []
    return [
        "The observations look sorted, and the latest count for most, so the estimate is "
        "skewed. If their order means nothing, refit; if they drift, use the monitor preset."
    ]


def _looks_sorted(values: Floats) -> bool:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
    places = np.arange(len(values))
    # Against the most that these ties allow, and against what chance could do.
    agreement, perfect = abs(ranks @ places), np.sort(ranks) @ places
    chance = 4 * np.sqrt(ranks @ ranks) * places.std()
    if agreement > max(_SORTED_CORRELATION * perfect, chance):
        return True
    directions = np.sign(np.diff(which))
    turns = np.flatnonzero(np.diff(directions[directions != 0], prepend=0, append=0))
    return len(turns) > 1 and int(np.diff(turns).max()) >= _LONGEST_CHANCE_RUN
