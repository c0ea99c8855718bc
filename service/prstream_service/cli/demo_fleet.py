"""The demo's fleet: metrics of a few hosts, on the real clock, with days of history."""

import math
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from prstream_client import Client

ABOUT = "3 metrics of 4 hosts, with days of history. A host's latency soon jumps for a minute"

_HOSTS = ("web-1", "web-2", "web-3", "web-4")
_HOUR, _DAY = 3600, 86400
_HISTORY = 3 * _DAY + 4 * _HOUR
_FIRST_TROUBLE, _TROUBLE_EVERY, _TROUBLE_LASTS = 10, 240, 45  # seconds
_PAST_TROUBLE = 20 * _HOUR  # ago


@dataclass(frozen=True)
class _Metric:
    name: str
    step: int
    level: float
    swing: float  # over a day, as a share of the level
    noise: float


_LATENCY = _Metric("latency_ms", 10, 120, 0.15, 0.04)
_METRICS = (_LATENCY, _Metric("requests", 60, 400, 0.6, 0.05), _Metric("cpu", 60, 35, 0.45, 0.06))


class _Series:
    def __init__(self, metric: _Metric, place: int, started: float) -> None:
        self.labels = {"__name__": metric.name, "job": "demo", "host": _HOSTS[place]}
        self.spec = {"preset": "metric", "retention": _HISTORY // metric.step}
        self.last_time = started - _HISTORY
        self.live_since = math.inf
        self._metric, self._place, self._started = metric, place, started
        self._draw = random.Random(f"{metric.name}{place}{started}")

    def items_until(self, now: float) -> list[dict[str, Any]]:
        step = self._metric.step
        times = range((int(self.last_time) // step + 1) * step, int(now) + 1, step)
        self.last_time = max(self.last_time, now)
        return [{"x": self._value(each), "time": each} for each in times]

    def _value(self, at: int) -> float:
        metric = self._metric
        season = 1 - metric.swing * math.cos(2 * math.pi * (at - 3 * _HOUR) / _DAY)
        usual = metric.level * (1 + 0.1 * self._place) * season
        return round(usual * self._trouble(at) * self._draw.lognormvariate(0, metric.noise), 1)

    def _trouble(self, at: int) -> float:
        if self._metric is not _LATENCY:
            is_past = 0 <= at - (self._started - _PAST_TROUBLE) < _HOUR and self._place == 1
            return 0.2 if is_past else 1
        if at < self.live_since + _FIRST_TROUBLE:
            return 1
        turn, since = divmod(at - self.live_since - _FIRST_TROUBLE, _TROUBLE_EVERY)
        # Hosts take turns, and another run is likely to begin with another.
        is_ours = (turn + self._started // 60) % len(_HOSTS) == self._place
        return 3 if is_ours and since < _TROUBLE_LASTS else 1


def feeding(client: Client) -> Iterator[None]:
    """A little work at each step. A model from an earlier run goes on from its last time."""
    stored = {each.name: each.last_time for each in client.models(label={"job": "demo"})}
    started = time.time()
    fleet = [_Series(each, place, started) for each in _METRICS for place in range(len(_HOSTS))]
    for series in fleet:
        model = client.create(spec=series.spec, labels=series.labels)
        series.last_time = max(series.last_time, stored.get(model.name) or 0)
        model.observe(series.items_until(started))
        yield
    live_since = time.time()
    for series in fleet:
        series.live_since = live_since
    while True:
        now = time.time()
        client.observe(
            item | {"labels": series.labels} for series in fleet for item in series.items_until(now)
        )
        yield
