"""Every model's latest figures, for Prometheus."""

import asyncio
import math
from collections.abc import Iterator

from fastapi import Request, Response
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from prstream.engine import State
from prstream_service.http.routes.common import store_of
from prstream_service.http.routes.monitoring import MEDIA_TYPE
from prstream_service.http.table import Access, Router
from prstream_service.models.copy import Copy
from prstream_service.wire.labels import prometheus_labels

router = Router(Access.READ, "health")

_READ_AT_ONCE = 16
_MEANINGS = {
    "expected": "What a metric expected of its latest value.",
    "low": "The bottom of that value's 99% range.",
    "high": "The top of it.",
    "surprise": "How many times its usual error it has lately been off.",
    "incident": "1 while an incident is open.",
    "step_seconds": "The usual time between its items.",
    "last_time_seconds": "The time of a model's latest item.",
}


class _Series(Collector):
    def __init__(self) -> None:
        self._families = {
            figure: GaugeMetricFamily(f"prstream_{figure}", meaning)
            for figure, meaning in _MEANINGS.items()
        }

    def add(self, name: str, state: State) -> None:
        labels = prometheus_labels({"model": name}, state.stream.settings.document.labels)
        for figure, value in _figures(state).items():
            if value is not None and math.isfinite(value):
                self._families[figure].add_sample(f"prstream_{figure}", labels, value)

    def collect(self) -> Iterator[Metric]:
        yield from self._families.values()


@router.get(
    "/metrics/models", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
async def model_metrics(request: Request) -> Response:
    """Series for every model, under its own labels. They are the same from every host."""
    store, series, cursor = store_of(request), _Series(), None
    while names := await store.index.names_after(cursor, _READ_AT_ONCE):
        copies = await asyncio.gather(*map(store.read_listed, names))
        for name, copy in zip(names, copies, strict=True):
            if isinstance(copy, Copy):
                series.add(name, copy.state)
        cursor = names[-1]
    return Response(await asyncio.to_thread(generate_latest, series), media_type=MEDIA_TYPE)


def _figures(state: State) -> dict[str, float | None]:
    figures = {"last_time_seconds": state.last_time}
    if state.stream.has_timeline:
        latest = state.stream.recent.latest(1)
        figures |= {
            name: latest.columns[name][0]
            for name in _MEANINGS
            if len(latest) and name in latest.columns
        }
        figures["incident"] = float(state.stream.incidents.open is not None)
        figures["step_seconds"] = (state.learner.chosen or {}).get("step")
    return figures
