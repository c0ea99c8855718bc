"""Listing and searching models, from indexes and summaries.

A filter or a sort looks at every model. So that each page need not, its cursor ends in a token,
under which a worker keeps the names for a while. Any worker can find them again without it.
"""

import secrets
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from pydantic import Field

from prstream.engine import label_pairs, matches_labels
from prstream.errors import invalid
from prstream.results import Incident, Result, Status
from prstream_service.http.routes.common import NAME_PATTERN, Options, store_of, time_of
from prstream_service.http.table import Access, Router
from prstream_service.models.store import Store
from prstream_service.models.summarising import Found
from prstream_service.wire.replies import Reply
from prstream_service.wire.summaries import Summary

router = Router(Access.READ, "models")

_CURSOR_PATTERN = NAME_PATTERN.removesuffix("$") + "(~[0-9a-f]{16})?$"
_KEPT_SECONDS, _MOST_KEPT = 60, 8
_kept: dict[str, tuple[float, list[str]]] = {}  # the oldest first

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
    step: float | None = None
    """For a metric, the usual seconds between its values."""
    missing_since: float | None = None
    """If a metric's latest items have no value, the time of the first of them in `recent`."""
    silenced_until: float | None = None
    """The end of the silence that holds now, in seconds since 1970."""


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
    cursor: str | None = Field(None, pattern=_CURSOR_PATTERN)
    search: str | None = Field(None, max_length=1024)
    """Text within the name or the value of a label, in any case."""
    label: list[str] = Field([], max_length=64)
    """As key:value. A model must have all that are given."""
    incident: Literal["open"] | None = None
    sort: Sort = "name"
    """A leading - reverses it. Models that lack the figure come last; `incident` is its opening."""

    @property
    def is_by_name(self) -> bool:
        return self.sort.removeprefix("-") == "name"


@router.get("/v1/models", response_model=ModelList)
async def list_models(request: Request, page: Annotated[Page, Query()]) -> Response:
    """List models, a page at a time. None is loaded for it."""
    store, matches = store_of(request), _filter(page)
    place, _, token = (page.cursor or "").partition("~")
    if page.sort == "name" and not (page.search or page.label or page.incident):
        names = await store.index.names_after(place, page.limit + 1)
        shown, total = names[: page.limit], await store.index.count()
        cursor = shown[-1] if names[page.limit :] else None
    else:
        if not (page.is_by_name or (place or "0").isdecimal()):
            raise invalid("cursor", "must be the next_cursor of a page with the same sort")
        names = await (_remembered(store, page, token) if token else _ordered(store, page))
        start, total = _start_of(page, names, place), len(names)
        shown, cursor = names[start : (stop := start + page.limit)], None
        if stop < total:
            cursor = f"{shown[-1] if page.is_by_name else stop}~{token or secrets.token_hex(8)}"
    found = zip(shown, await store.summaries.read(shown), strict=True)
    rows = [
        row
        for row in (_row(name, summary) for name, summary in found if summary)
        # It may have changed since the names were found.
        if row.labels is None
        or (matches(row.name, row.labels) and (row.incident or not page.incident))
    ]
    return Reply.of(ModelList(rows, cursor, total - len(shown) + len(rows))).response()


def _start_of(page: Page, names: list[str], place: str) -> int:
    if not (place and page.is_by_name):
        return int(place or 0)
    if page.sort == "name":
        return bisect_right(names, place)
    return bisect_left(names, True, key=lambda name: name < place)


async def _remembered(store: Store, page: Page, token: str) -> list[str]:
    """A first page keeps nothing, since most are never followed."""
    key = f"{token} {page.model_dump_json(exclude={'cursor', 'limit'})}"
    for each, (since, _) in list(_kept.items()):
        if time.monotonic() > since + _KEPT_SECONDS or len(_kept) > _MOST_KEPT:
            del _kept[each]
    if key not in _kept:
        names = await _ordered(store, page)
        _kept[key] = time.monotonic(), names
    return _kept[key][1]


async def _ordered(store: Store, page: Page) -> list[str]:
    """The names of all that match."""
    names, is_reversed = await _matching(store, page), page.sort.startswith("-")
    if page.is_by_name:
        return names[::-1] if is_reversed else names
    figure = _SORTED_BY[page.sort.removeprefix("-")]
    figures = {
        name: figure(each) if isinstance(each, Summary) else None
        for name, each in zip(names, await store.summaries.read(names), strict=True)
        if each
    }
    known = [name for name in figures if figures[name] is not None]
    known.sort(key=lambda name: figures[name] or 0, reverse=is_reversed)
    return known + [name for name in figures if figures[name] is None]


async def _matching(store: Store, page: Page) -> list[str]:
    """In order of name."""
    names = await store.board.with_open_incidents() if page.incident else await store.index.names()
    if not (page.label or page.search):
        return sorted(names)
    known, matches = {name: labels async for name, labels in store.board.labels()}, _filter(page)
    return sorted(name for name in names if matches(name, known.get(name, {})))


def _filter(page: Page) -> Callable[[str, Mapping[str, str]], bool]:
    wanted, text = label_pairs(page.label), (page.search or "").casefold()

    def matches(name: str, labels: Mapping[str, str]) -> bool:
        has_text = not text or any(text in each.casefold() for each in (name, *labels.values()))
        return has_text and matches_labels(labels, wanted)

    return matches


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
        figures.get("step_seconds"),
        summary.missing_since,
        summary.silenced_until(time.time()),
    )
