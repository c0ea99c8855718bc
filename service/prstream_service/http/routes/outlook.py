"""Looking ahead, and looking back at what was predicted."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from prstream import results
from prstream.engine import steps_in
from prstream_service.http.routes.common import (
    MODEL,
    Moment,
    Name,
    Options,
    QuantileOptions,
    answer,
    answer_from,
    count_quantiles,
    example,
    limits_of,
    store_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.wire.costs import Costs
from prstream_service.wire.limits import within

router = Router(Access.READ, "estimates")


class ForecastOptions(QuantileOptions):
    horizon: int | str = Field(12, examples=[12, "2h"])
    """A count of steps, or for a metric a duration with a unit, such as 2h."""


class TimelineOptions(Options):
    from_: Moment = Field(None, alias="from")
    """The first moment: seconds since 1970, or RFC 3339 text with an offset."""
    to: Moment = None
    """The last moment."""
    points: int | None = Field(None, ge=2)
    """Thin to at most so many, keeping the highest, the lowest and the most surprising."""


@router.get(
    f"{MODEL}/forecast",
    response_model=results.Forecast,
    responses=example(
        {
            "n": 812,
            "quantiles": {"0.1": [43.2, 42.9], "0.9": [47.0, 47.6]},
            "warnings": [],
            "time": [1767605460, 1767605520],
        }
    ),
)
async def forecast(
    request: Request, name: Name, options: Annotated[ForecastOptions, Query()]
) -> Response:
    """Quantiles of each of the next values, for a metric or a model with lags."""
    quantiles = count_quantiles(request, options.q)
    copy = await store_of(request).read(name)
    steps = steps_in(copy.state, options.horizon)
    within(limits_of(request), "forecast_values", "steps times quantiles", steps * quantiles)
    return await answer_from(
        request,
        name,
        copy,
        lambda model: model.forecast(steps, options.q or None, member=options.member),
        lambda costs, n: costs.of_forecast(n, steps, quantiles),
    )


@router.get(f"{MODEL}/timeline", response_model=results.Timeline)
async def timeline(
    request: Request, name: Name, options: Annotated[TimelineOptions, Query()]
) -> Response:
    """A metric's values beside what was predicted for them then."""
    start, end = options.from_, options.to
    return await answer(
        request, name, lambda model: model.timeline(start, end, options.points), Costs.of_timeline
    )
