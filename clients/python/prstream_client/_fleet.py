"""Writing to many models at once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from http import HTTPStatus
from typing import Any

from prstream_client import errors, results
from prstream_client._decoding import decode
from prstream_client._fleet_items import Addressed
from prstream_client._items import LARGEST_BODY, body_of, parts
from prstream_client._session import Session, json_of, key_of_part, refusal_in, unexpected
from prstream_client._steps import Steps

MOST_ITEMS = 100_000  # in one request

_BUSY = HTTPStatus.TOO_MANY_REQUESTS
_TOTALS = ("late", "silenced")
_COLUMNS = {each.name for each in fields(results.BulkScored)} - {*_TOTALS, "errors"}


def post_fleet(
    session: Session, items: Sequence[str], query: Mapping[str, Any], key: str
) -> Steps[dict[str, Any]]:
    """Repeat a request while any model is too busy. Its key keeps the rest from being doubled."""
    body, backoff = body_of(items), session.backoff()
    while True:
        response = yield from session.send("POST", "/v1/observations", query, body, key=key)
        reply = json_of(response)
        if "errors" not in reply:
            raise unexpected(response)
        reply["errors"] = [refusal_in(each, each["status"]) for each in reply["errors"]]
        if not (busy := [each for each in reply["errors"] if each.status == _BUSY]):
            return reply
        if (pause := backoff.pause()) is None:
            reason = f"the model {busy[0].model} is unavailable: {busy[0].reason}"
            raise errors.UnavailableError(reason)
        yield pause


def observe_fleet(
    session: Session,
    items: Sequence[Addressed],
    order: Iterable[int],
    query: Mapping[str, Any],
    key: str,
) -> Steps[results.BulkScored]:
    """`order` has the items' places, as they are to be learned. The result is not reordered."""
    gathered = _Gathered(items)
    try:
        requests = _requests(items, order, min(session.batch_size, MOST_ITEMS))
        # Every key first, so that a bad one leaves nothing half applied.
        for places, part_key in [(each, key_of_part(at, key)) for at, each in requests]:
            if not gathered.has_refused(items[places[0]].model):  # or its stream would have a hole
                texts = [items[place].text for place in places]
                gathered.add(places, (yield from post_fleet(session, texts, query, part_key)))
    except errors.ClientError as error:
        error.idempotency_key = key
        error.add_note("Some items may have been learned. Repeat the call with `idempotency_key`.")
        raise
    return gathered.result()


def _requests(
    items: Sequence[Addressed], order: Iterable[int], batch_size: int
) -> Iterator[tuple[int, list[int]]]:
    """For each request, how many items go before it, and the places of its own.

    A model's items are parted only if they are more than a request holds. Those parts hold no
    other model's, so that leaving one out changes no body that a key stands for.
    """
    by_model: dict[str, list[int]] = {}
    for place in order:
        by_model.setdefault(items[place].model, []).append(place)
    groups: list[list[int]] = []
    size = 0
    for places in by_model.values():
        own = sum(len(items[place].text) + 1 for place in places)
        if groups and len(groups[-1]) + len(places) <= batch_size and size + own < LARGEST_BODY:
            groups[-1] += places
            size += own
        else:
            groups.append(places)
            size = own
    start = 0
    for group in groups:
        for part in parts([items[place].text for place in group], batch_size):
            yield start, group[part.start : part.stop]
            start += len(part)


class _Gathered:
    """The reply that one request would have had."""

    def __init__(self, items: Sequence[Addressed]) -> None:
        self._items = items
        self._reply: dict[str, Any] = {"n": self._blank(), "log_predictive": self._blank()}
        self._errors: dict[str, errors.RefusedError] = {}
        self._applied: Counter[str] = Counter()

    def _blank(self) -> list[Any]:
        return [None] * len(self._items)

    def has_refused(self, model: str) -> bool:
        return model in self._errors

    def add(self, places: list[int], reply: Mapping[str, Any]) -> None:
        for error in reply["errors"]:
            error.index = places[error.index]
            model = self._items[error.index].model
            error.applied = self._applied[model]
            self._errors.setdefault(model, error)
        self._applied.update(self._items[place].model for place in places)
        for name, value in reply.items():
            if name in _TOTALS:
                self._reply[name] = self._reply.get(name, 0) + (value or 0)
            elif name in _COLUMNS and isinstance(value, list):
                if name not in self._reply:
                    self._reply[name] = self._blank()
                for place, entry in zip(places, value, strict=True):
                    self._reply[name][place] = entry
            elif name in _COLUMNS and value:
                self._reply[name] = value

    def result(self) -> results.BulkScored:
        refusals = sorted(self._errors.values(), key=lambda error: error.index or 0)
        own = {"model": [item.model for item in self._items], "errors": refusals}
        return decode(results.BulkScored, self._reply | own)
