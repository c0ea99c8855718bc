"""Prometheus's cumulative buckets as the items of a `histogram` model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any

Item = dict[str, Any]
Samples = Sequence[Sequence[Any]]  # each a time, and a value as text
Buckets = dict[float, float]  # by upper edge, how many were at most that

_LEAST_REMEMBERED, _LEAST_STEPS_REMEMBERED = 500, 5
_REFRESH = 0.01  # without it, a tail that had emptied takes hours to fill again


def by_time(series: Iterable[tuple[float, Samples]]) -> list[tuple[int, Buckets]]:
    """From each edge's samples, the moments at which the whole histogram is known."""
    found: defaultdict[int, Buckets] = defaultdict(dict)
    for edge, samples in series:
        for time, text in samples:  # an edge comes twice while le="1" gives way to le="1.0"
            found[time][edge] = found[time].get(edge, 0) + float(text)
    return [
        (time, buckets)
        for time, buckets in sorted(found.items())
        if math.inf in buckets and all(map(math.isfinite, buckets.values()))
    ]


def increases(totals: Sequence[tuple[int, Buckets]]) -> Iterator[tuple[int, Buckets | None]]:
    """None across a reset, since in a sum there is no telling how much of it was reset."""
    for (_, before), (time, after) in pairwise(totals):
        risen = {edge: after[edge] - before[edge] for edge in after.keys() & before.keys()}
        yield time, risen if min(risen.values()) >= 0 else None


def item_of(time: int, buckets: Buckets, scale: float) -> Item:
    edges = sorted(buckets)
    # Rates are extrapolated one by one, so a bucket can come out below the one that it includes.
    rising = accumulate((buckets[edge] for edge in edges), max, initial=0.0)
    counts = [scale * (more - fewer) for fewer, more in pairwise(rising)]
    return {"time": time, "edges": [*edges[:-1], None], "counts": counts}


def pooled(items: Sequence[Item], before: float, seconds: int) -> list[Item]:
    """With the old ones summed over stretches so long. They are dear, and all but forgotten."""

    def stretch(item: Item) -> object:
        time = item["time"]
        return (time // seconds, item["edges"]) if time < before else time

    groups = (list(group) for _, group in groupby(items, stretch))
    return [
        group[-1] | {"counts": [*map(sum, zip(*(each["counts"] for each in group), strict=True))]}
        for group in groups
    ]


def spec_for(items: Sequence[Item], step: int, memory: int, own: Mapping[str, Any]) -> Item:
    """A model that remembers about `memory` seconds of the traffic in these items."""
    seconds = items[-1]["time"] - items[0]["time"] + step
    rate = sum(sum(item["counts"]) for item in items) / seconds
    remembered = max(rate * max(memory, _LEAST_STEPS_REMEMBERED * step), _LEAST_REMEMBERED)
    weights = {"floor": float(f"{1 / remembered:.2g}"), "average": False, "refresh": _REFRESH}
    spec: Item = {"preset": "histogram", "weights": weights}
    lowest = min((edge for item in items for edge in item["edges"][:-1]), default=1)
    if lowest < 0:
        spec["transform"] = None
    elif lowest == 0:
        spec["point_masses"] = [0]
    return spec | dict(own)
