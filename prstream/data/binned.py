"""Views of items among which some are ranges, histograms or frequency tables.

A *tally* is an item that stands for any number of observations but one.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from prstream.data.bins import BINS, Bins, bins_column
from prstream.data.rows import Rows
from prstream.numerics.arrays import Floats, Indices, Mask

_MOST_REPEATS = 3  # enough to show that a value is tied, and is no glitch


def is_binned(items: Rows) -> Mask:
    found = np.zeros(len(items), np.bool_)
    found[list(items.bins)] = True
    return found


def tallies_in(items: Rows) -> list[int]:
    return [at for at, bins in items.bins.items() if bins.is_tally]


def runs_of(items: Rows) -> Iterator[tuple[slice, bool]]:
    """Stretches of single observations, each tally alone, and stretches of empty tallies.

    Beside each is whether it is of tallies.
    """
    if BINS not in items.columns or not (tallies := tallies_in(items)):
        yield slice(0, len(items)), False
        return
    single, empty, outside = -1, -2, -3  # any other tally is marked by its own place
    marks = np.full(len(items), single)
    marks[tallies] = np.where(counts_of(items)[tallies], tallies, empty)
    changes = np.flatnonzero(np.diff(marks, prepend=outside, append=outside))
    for start, stop in pairwise(changes.tolist()):
        yield slice(start, stop), bool(marks[start] != single)


def counts_of(items: Rows) -> Floats:
    """How many observations each item stands for."""
    counts = np.ones(len(items))
    for at, bins in items.bins.items():
        counts[at] = bins.total
    return counts


def flattened(items: Rows) -> tuple[Rows, Indices]:
    """A row for each bin and each plain item, and the place of the item that each row is from.

    The rows gain "low", "high" and "count". Where a row is a range, its x is NaN.
    """
    owners = np.repeat(np.arange(len(items)), items.sizes)
    columns = {name: each[owners] for name, each in items.columns.items() if name != BINS}
    low, high, count = columns["x"][:, 0].copy(), columns["x"][:, 0].copy(), np.ones(len(owners))
    if found := items.bins.values():
        inside = is_binned(items)[owners]
        low[inside] = np.concatenate([bins.low for bins in found])
        high[inside] = np.concatenate([bins.high for bins in found])
        count[inside] = np.concatenate([bins.counts for bins in found])
        columns["x"] = np.where(low == high, low, math.nan)[:, np.newaxis]
    return Rows(columns | {"low": low, "high": high, "count": count}), owners


def by_bin(items: Rows) -> Rows:
    """Flattened, unless they are all plain."""
    return flattened(items)[0] if items.bins else items


def as_items(flat: Rows) -> Rows:
    """Flattened rows as items of one observation each."""
    columns = dict(flat.columns)
    low, high, _ = (columns.pop(name).tolist() for name in ("low", "high", "count"))
    ranges = [Bins.between(a, b) if a < b else None for a, b in zip(low, high, strict=True)]
    return Rows(columns | {BINS: bins_column(ranges)})


def plain(items: Rows) -> Rows:
    """The items that are single values, and have no bins."""
    return items[~is_binned(items)] if items.bins else items


def exact_values(items: Rows) -> Floats:
    """(values, dim) what is known exactly, with a table's ties shown but not all repeated."""
    if not items.bins:
        return items.x
    flat, _ = flattened(items)
    repeats = np.clip(flat.columns["count"].round(), 1, _MOST_REPEATS).astype(np.intp)
    return np.repeat(flat.x, repeats * ~np.isnan(flat.x[:, 0]), axis=0)


def tabled_values(items: Rows, about: int) -> Floats:
    """What the frequency tables hold, repeated in proportion, to not much more than `about`."""
    tables = [(bins, bins.low == bins.high) for bins in items.bins.values()]
    values = np.concatenate([np.empty(0), *(bins.low[is_exact] for bins, is_exact in tables)])
    counts = np.concatenate([np.empty(0), *(bins.counts[is_exact] for bins, is_exact in tables)])
    distinct, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, counts, len(distinct))
    repeats = np.maximum(totals * about / max(totals.sum(), about), np.minimum(totals, 2))
    return np.repeat(distinct, np.ceil(repeats).astype(np.intp))


def extremes(items: Rows) -> Rows:
    """With each bin replaced by its finite ends, to show how far the items are known to reach."""
    if not items.bins:
        return items
    columns = flattened(items)[0].columns
    ends = np.r_[columns["low"], columns["high"]]
    return Rows({"x": ends[np.isfinite(ends), np.newaxis]})
