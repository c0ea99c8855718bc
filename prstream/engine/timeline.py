"""What was predicted for each of a stream's recent items, as it was predicted then."""

from itertools import pairwise

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.engine import options
from prstream.engine.track import PREDICTIONS, Track
from prstream.numerics.arrays import Indices

_LEEWAY = 2e-6  # seconds; a moment with nanoseconds is rounded one way or another


def timeline(
    track: Track, n: int, start: object, end: object, points: int | None
) -> results.Timeline:
    first, last = options.span(start, end)
    kept = track.since(first - _LEEWAY)
    times = kept.columns["time"]
    rows = kept[slice(*times.searchsorted([first - _LEEWAY, last + _LEEWAY]).tolist())]
    most = len(rows) if points is None else options.whole("points", points, 2)
    shown = rows[_extremes(rows, most) if most < len(rows) else np.arange(len(rows))]
    columns = {name: shown.columns[name] for name in ("time", *PREDICTIONS)}
    return results.Timeline(n, x=shown.x[:, 0], **columns)


def _extremes(rows: Rows, most: int) -> Indices:
    """In each of some equal stretches: the highest, the lowest and the most surprising."""
    x = rows.x[:, 0]
    keys = np.nan_to_num([x, -x, rows.columns["surprise"]][:most], nan=-np.inf)
    edges = np.linspace(0, len(rows), most // len(keys) + 1).astype(np.intp).tolist()
    return np.unique(
        [start + keys[:, start:stop].argmax(axis=1) for start, stop in pairwise(edges)]
    )
