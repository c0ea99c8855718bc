"""Comparing two models, or one model before and after a moment."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from prstream import results
from prstream.errors import invalid
from prstream.model import model_at
from prstream_service.http.routes.common import (
    MODEL,
    NAME_PATTERN,
    Moment,
    Name,
    Options,
    answer_from,
    count_quantiles,
    store_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.wire.costs import Cost, costs_of

# A key that reads one model reads them all, so this covers the other model too.
router = Router(Access.READ, "estimates")


class CompareOptions(Options):
    with_: str | None = Field(None, alias="with", pattern=NAME_PATTERN)
    """The other model, which is b in the reply."""
    at: Moment = None
    """In place of that, a moment: seconds since 1970, or RFC 3339 text with an offset."""
    window: float | str | None = Field(None, union_mode="left_to_right", examples=["2h"])
    """How far to look on each side of the moment. By default, all that is kept."""
    q: list[float] = []
    """A quantile's level; repeat it for several. By default 0.025, 0.25, 0.5, 0.75 and 0.975."""


@router.get(f"{MODEL}/compare", response_model=results.Comparison)
async def compare(
    request: Request, name: Name, options: Annotated[CompareOptions, Query()]
) -> Response:
    """Whether, and where, the recent values differ from another model's, or changed at a moment."""
    store, quantiles = store_of(request), count_quantiles(request, options.q)
    copy, other, its_cost = await store.read(name), None, Cost()
    if options.with_ is not None:
        state = (await store.read(options.with_)).state
        other = model_at(state)
        its_cost = costs_of(state.method).of_comparison(state.learner.n, quantiles)
    elif options.at is None:
        raise invalid("with", "name another model, or give a moment as at")
    at, window, q = options.at, options.window, options.q or None
    return await answer_from(
        request,
        name,
        copy,
        lambda model: model.compare(other, at=at, window=window, q=q),
        lambda costs, n: costs.of_comparison(n, quantiles).plus(its_cost),
    )
