"""Metrics for Prometheus."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from fastapi import Request, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from prstream_service.http.routes.common import limits_of, store_of
from prstream_service.http.table import Access, Router
from prstream_service.models import metrics
from prstream_service.wire.errors import StorageUnavailableError
from prstream_service.wire.summaries import Summary

router = Router(Access.READ, "health")

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PER_MODEL = {
    "observations": (CounterMetricFamily, "How many observations the model has learned."),
    "recent_alarms": (GaugeMetricFamily, "Alarms among the model's recent observations."),
    "ess": (GaugeMetricFamily, "The model's effective sample size."),
    "ess_fraction": (GaugeMetricFamily, "Its effective sample size, as a share of its particles."),
    "rebalances": (CounterMetricFamily, "How often the model has been rebalanced."),
}


class _Stored(Collector):
    """What the store holds, which is the same from every worker and host."""

    def __init__(self) -> None:
        self.reachable = False
        self.count = self.unreadable = self.open_incidents = 0
        self.models: dict[str, dict[str, float | None]] = {}

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("prstream_store_up", "Whether Redis answered.", self.reachable)
        if not self.reachable:
            return
        yield GaugeMetricFamily("prstream_models", "How many models there are.", self.count)
        yield GaugeMetricFamily(
            "prstream_unreadable_models",
            "How many of the models listed here cannot be loaded.",
            self.unreadable,
        )
        yield GaugeMetricFamily(
            "prstream_open_incidents", "Open incidents, of all models.", self.open_incidents
        )
        for figure, (kind, meaning) in _PER_MODEL.items():
            family = kind(f"prstream_model_{figure}", meaning, labels=["model"])
            for name, figures in self.models.items():
                if (value := figures.get(figure)) is not None:
                    family.add_metric([name], value)
            yield family


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def prometheus_metrics(request: Request) -> Response:
    """Latency and counts for this host, and series for the first models by name."""
    store, stored = store_of(request), _Stored()
    with suppress(StorageUnavailableError):
        names = await store.index.names_after(None, limits_of(request).metric_models)
        for name, found in zip(names, await store.summaries.read(names), strict=True):
            if isinstance(found, Summary):
                counts = {"observations": found.n, "recent_alarms": found.recent_alarms}
                stored.models[name] = found.figures | counts
            stored.unreadable += isinstance(found, Exception)
        stored.open_incidents = await store.board.count_open()
        stored.count, stored.reachable = await store.index.count(), True
    text = await asyncio.to_thread(lambda: metrics.exposition() + generate_latest(stored))
    return Response(text, media_type=MEDIA_TYPE)
