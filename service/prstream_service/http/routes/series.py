"""Every model's latest figures, for Prometheus.

The text is written here, since prometheus_client takes longer over a series than a write does.
"""

from fastapi import Request, Response

from prstream.engine import slices
from prstream_service.http.routes.common import store_of
from prstream_service.http.routes.monitoring import MEDIA_TYPE
from prstream_service.http.table import Access, Router
from prstream_service.wire.labels import exposed_labels
from prstream_service.wire.summaries import QUANTILES, Summary

router = Router(Access.READ, "health")

_READ_AT_ONCE = 256
_MEANINGS = {
    "value": "A metric's latest value, or for a counter its rate.",
    "expected": "What a metric expected of its latest value.",
    "low": "The bottom of the 99% range that was predicted for a metric's latest value.",
    "high": "The top of the 99% range that was predicted for a metric's latest value.",
    "surprise": "How far off a metric has lately been, in multiples of its usual error.",
    "incident": "1 while an incident is open.",
    "step_seconds": "The usual time between a metric's items.",
    "last_time_seconds": "The time of a model's latest item.",
    "ess_fraction": "A model's effective sample size, as a share of its particles.",
    "quantile": "Quantiles of a histogram model's next observation.",
}


@router.get(
    "/metrics/models", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
async def model_metrics(request: Request) -> Response:
    """Series for every model, under its own labels. They are the same from every host."""
    store = store_of(request)
    lines = {
        figure: [f"# HELP prstream_{figure} {meaning}\n# TYPE prstream_{figure} gauge\n"]
        for figure, meaning in _MEANINGS.items()
    }
    names = await store.index.names()
    for part in slices(len(names), _READ_AT_ONCE):
        for name, summary in zip(names[part], await store.summaries.read(names[part]), strict=True):
            if isinstance(summary, Summary):
                _add(lines, name, summary)
    return Response("".join(map("".join, lines.values())), media_type=MEDIA_TYPE)


def _add(lines: dict[str, list[str]], name: str, summary: Summary) -> None:
    labels = exposed_labels({"model": name}, summary.labels)
    for figure, value in summary.figures.items():
        if value is not None and figure in lines:
            lines[figure].append(f"prstream_{figure}{{{labels}}} {value!r}\n")
    for level, value in zip(QUANTILES, summary.quantiles, strict=False):
        labels = exposed_labels({"model": name, "quantile": str(level)}, summary.labels)
        if value is not None:
            lines["quantile"].append(f"prstream_quantile{{{labels}}} {value!r}\n")
