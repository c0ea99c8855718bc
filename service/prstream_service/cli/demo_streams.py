"""The demo's generated streams. Each shows off one kind of model."""

import bisect
import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

_EDGES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1)
_PER_HISTOGRAM = 20


@dataclass(frozen=True)
class Stream:
    about: str
    spec: dict[str, Any]
    items: Callable[[random.Random], Iterator[Any]]


def _latencies(draw: random.Random) -> Iterator[Any]:
    while True:
        yield round(draw.gauss(12, 1.5) if draw.random() < 0.7 else draw.gauss(45, 6), 1)


def _temperatures(draw: random.Random) -> Iterator[Any]:
    wander = 0.0
    for step in itertools.count(1):
        wander = 0.9 * wander + draw.gauss(0, 0.3)
        level = 66 if step // 700 % 2 else 60
        spike = draw.choice((-1, 1)) * draw.uniform(5, 9) if step % 130 == 0 else 0
        yield {"x": round(level + wander + spike, 2), "label": f"reading {step}"}


def _eruptions(draw: random.Random) -> Iterator[Any]:
    while True:
        length = draw.gauss(2, 0.25) if draw.random() < 0.35 else draw.gauss(4.3, 0.4)
        yield [round(length, 3), round(draw.gauss(33 + 11 * length, 5), 1)]


def _claims(draw: random.Random) -> Iterator[Any]:
    while True:
        rate = draw.gammavariate(40, 0.025) if draw.random() < 0.75 else draw.gammavariate(60, 0.07)
        years = round(draw.uniform(1, 10), 1)
        count, waited = 0, draw.expovariate(rate)
        while waited < years:
            count, waited = count + 1, waited + draw.expovariate(rate)
        yield {"x": count, "exposure": years}


def _groups(draw: random.Random) -> Iterator[Any]:
    for step in itertools.count():
        centres = (-6, 0, 5) if step < 500 else (-6, 0, 5, 12)
        yield round(draw.gauss(draw.choice(centres), 0.9), 3)


def _noise(draw: random.Random) -> Iterator[Any]:
    for step in itertools.count():
        centre = math.copysign(3, draw.random() - 0.5)
        yield round(draw.gauss(centre, 1.5 if step // 400 % 2 else 0.4), 3)


def _histograms(draw: random.Random) -> Iterator[Any]:
    for step in itertools.count():
        counts = [0] * (len(_EDGES) + 1)
        for _ in range(round(_PER_HISTOGRAM * (1 + 0.4 * math.sin(step / 40)) + draw.gauss(0, 2))):
            median = 0.02 if draw.random() < 0.85 else 0.2
            counts[bisect.bisect_left(_EDGES, draw.lognormvariate(math.log(median), 0.5))] += 1
        yield {"edges": [*_EDGES, None], "counts": counts}


def _with_sd(sd: float) -> dict[str, Any]:
    mean = {"dist": "uniform", "low": -3.5, "high": 3.5}
    return {"parameters": {"mean": mean, "sd": sd}, "particles": 512}


STREAMS = {
    "demo-latency": Stream("cache hits and misses", {"preset": "density"}, _latencies),
    "demo-monitor": Stream(
        "a temperature with spikes and shifts, which raise alarms",
        {"preset": "monitor"},
        _temperatures,
    ),
    "demo-geyser": Stream(
        "pairs: an eruption's length, and the wait after it",
        {"preset": "density", "dim": 2, "columns": ["length", "wait"]},
        _eruptions,
    ),
    "demo-claims": Stream("counts from careful and careless drivers", {"preset": "rates"}, _claims),
    "demo-histogram": Stream(
        "request times that come only as counts in buckets",
        {"preset": "histogram"},
        _histograms,
    ),
    "demo-clusters": Stream(
        "a Dirichlet process finds three groups, and later a fourth",
        {"method": "dp", "particles": 300},
        _groups,
    ),
    "demo-ensemble": Stream(
        "members take turns to lead as the noise changes",
        {
            "method": "ensemble",
            "members": {"calm": _with_sd(0.4), "windy": _with_sd(0.9), "stormy": _with_sd(1.5)},
            "switch": 0.01,
        },
        _noise,
    ),
}
