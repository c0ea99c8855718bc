"""Listing incidents."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from prstream import results
from prstream.engine import MOST_IN_A_PAGE, Search, named
from prstream.results.incidents import IncidentStatus
from prstream_service.http.routes.common import (
    MODEL,
    Moment,
    Name,
    Options,
    store_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.models.publishing import find
from prstream_service.wire.replies import Reply

router = Router(Access.READ, "incidents")


class IncidentOptions(Options):
    status: IncidentStatus | None = None
    label: list[str] = Field([], max_length=64)
    """As key:value. A model must have all that are given."""
    from_: Moment = Field(None, alias="from")
    """Leaves out those that had ended by this moment: seconds since 1970, or RFC 3339 text."""
    to: Moment = None
    """Leaves out those that started after this moment."""
    limit: int = Field(100, ge=1, le=MOST_IN_A_PAGE)
    cursor: str | None = Field(None, max_length=200)

    def search(self) -> Search:
        return Search.of(self.status, self.label, self.from_, self.to, self.limit, self.cursor)


@router.get(f"{MODEL}/incidents", response_model=results.Incidents)
async def incidents(
    request: Request, name: Name, options: Annotated[IncidentOptions, Query()]
) -> Response:
    """A metric's latest 100 incidents, newest first."""
    search, copy = options.search(), await store_of(request).read(name)
    return Reply.of(search.page(named(each, name) for each in copy.state.incidents())).response()


@router.get("/v1/incidents", response_model=results.Incidents)
async def all_incidents(request: Request, options: Annotated[IncidentOptions, Query()]) -> Response:
    """Every model's incidents, newest first. A page may be short, and still have a cursor."""
    return Reply.of(await find(store_of(request).board, options.search())).response()
