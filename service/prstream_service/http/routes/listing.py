"""Listing and searching models, from indexes and summaries."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from pydantic import Field

from prstream.engine import label_pairs
from prstream.errors import invalid
from prstream.results import Incident, Result, Status
from prstream_service.http.routes.common import NAME_PATTERN, Options, store_of, time_of
from prstream_service.http.table import Access, Router
from prstream_service.models.store import Store
from prstream_service.models.summarising import Found
from prstream_service.wire.replies import Reply
from prstream_service.wire.summaries import Summary

router = Router(Access.READ, "models")

_SORTED_BY: dict[str, Callable[[Summary], float | str | None]] = {
    "last_time": lambda each: each.figures.get("last_time_seconds"),
    "updated": lambda each: each.updated,
    "n": lambda each: each.n,
    "surprise": lambda each: each.figures.get("surprise"),
    "incident": lambda each: each.incident and each.incident["id"],
}
Sort = Literal[
    "name",
    "last_time",
    "updated",
    "n",
    "surprise",
    "incident",
    "-name",
    "-last_time",
    "-updated",
    "-n",
    "-surprise",
    "-incident",
]


@dataclass(frozen=True)
class ModelSummary(Result):
    """A model in a list. One that cannot be loaded has only its name and status."""

    name: str
    status: Status | Literal["unreadable"]
    n: int | None = None
    ess: float | None = None
    preset: str | None = None
    method: str | None = None
    kernel: str | None = None
    """An ensemble has none."""
    recent_alarms: int | None = None
    """Among the observations that `recent` keeps."""
    updated_at: datetime | None = None
    labels: dict[str, str] | None = None
    last_time: float | None = None
    """Of its latest item, in seconds since 1970."""
    surprise: float | None = None
    """For a metric, that of its latest value."""
    incident: Incident | None = None
    """The one that is open, if there is one."""


@dataclass(frozen=True)
class ModelList(Result):
    """A page of models."""

    models: list[ModelSummary]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""
    total: int
    """How many match, on all pages."""


class Page(Options):
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=NAME_PATTERN)
    search: str | None = Field(None, max_length=1024)
    """Text within the name or the value of a label, in any case."""
    label: list[str] = Field([], max_length=64)
    """As key:value. A model must have all that are given."""
    incident: Literal["open"] | None = None
    sort: Sort = "name"
    """A leading - reverses it. Models that lack the figure come last; `incident` is its opening."""


@router.get("/v1/models", response_model=ModelList)
async def list_models(request: Request, page: Annotated[Page, Query()]) -> Response:
    """List models, a page at a time. None is loaded for it."""
    store = store_of(request)
    if page.sort.removeprefix("-") == "name":
        names, total = await _by_name(store, page)
        shown, cursor = names[: page.limit], names[page.limit - 1] if names[page.limit :] else None
        found = list(zip(shown, await store.summaries.read(shown), strict=True))
    else:
        found, cursor, total = await _by_figure(store, page)
    rows = [_row(name, summary) for name, summary in found if summary]
    return Reply.of(ModelList(rows, cursor, total - len(found) + len(rows))).response()


async def _by_name(store: Store, page: Page) -> tuple[list[str], int]:
    """The names from the cursor on, and how many there are in all."""
    if page.sort == "name" and not (page.search or page.label or page.incident):
        return await store.index.names_after(page.cursor, page.limit + 1), await store.index.count()
    names, cursor = await _matching(store, page), page.cursor
    if page.sort == "name":
        return [name for name in names if name > (cursor or "")], len(names)
    return [name for name in reversed(names) if not cursor or name < cursor], len(names)


async def _by_figure(store: Store, page: Page) -> tuple[list[tuple[str, Found]], str | None, int]:
    """Its cursor counts rows, so pages may overlap where the order changes between them."""
    if not (page.cursor or "0").isdecimal():
        raise invalid("cursor", "must be the next_cursor of a page with the same sort")
    names, figure = await _matching(store, page), _SORTED_BY[page.sort.removeprefix("-")]
    rows = [
        (figure(each) if isinstance(each, Summary) else None, name, each)
        for name, each in zip(names, await store.summaries.read(names), strict=True)
        if each
    ]
    known = [row for row in rows if row[0] is not None]
    known.sort(key=lambda row: row[0] or 0, reverse=page.sort.startswith("-"))
    ordered: list[tuple[str, Found]]
    ordered = [(name, each) for _, name, each in known + [row for row in rows if row[0] is None]]
    start = int(page.cursor or 0)
    stop = start + page.limit
    return ordered[start:stop], str(stop) if stop < len(rows) else None, len(rows)


async def _matching(store: Store, page: Page) -> list[str]:
    """In order of name."""
    wanted, text = label_pairs(page.label), (page.search or "").casefold()
    names = await store.board.with_open_incidents() if page.incident else await store.index.names()
    if not (wanted or text):
        return sorted(names)
    known = {name: labels async for name, labels in store.board.labels()}

    def matches(name: str) -> bool:
        labels = known.get(name, {})
        has_text = any(text in each.casefold() for each in (name, *labels.values()))
        return has_text and (not wanted or wanted <= label_pairs(labels))

    return sorted(filter(matches, names))


def _row(name: str, summary: Found) -> ModelSummary:
    if not isinstance(summary, Summary):
        return ModelSummary(name, "unreadable")
    figures = summary.figures
    return ModelSummary(
        name,
        summary.status,
        summary.n,
        figures.get("ess"),
        summary.preset,
        summary.method,
        summary.kernel,
        summary.recent_alarms,
        time_of(summary.updated),
        summary.labels,
        figures.get("last_time_seconds"),
        figures.get("surprise"),
        summary.incident,
    )
