"""Posting one model's observations in the background, in batches."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import httpx

from prstream_client import errors
from prstream_client._items import Shape, arranged, body_of, encode_item, invalid, parts, plain
from prstream_client._outbox import InTask, InThread, Outbox, Queued, Settings, item_of
from prstream_client._session import Session, json_of, new_key
from prstream_client._steps import Steps, operation
from prstream_common.columns import Names, Row, is_frame, is_row, labels_of


@dataclass(frozen=True)
class ModelSettings(Settings):
    path: str
    names_met: Names


class _Item(NamedTuple):
    text: str
    row: Row | None  # its x, if that has labels. Only the model's spec can say what they mean


class _ModelOutbox(Outbox[_Item]):
    def __init__(
        self, http: httpx.Client | httpx.AsyncClient, session: Session, settings: ModelSettings
    ) -> None:
        self._path, self._names_met = settings.path, settings.names_met
        self._shape: Shape | None = None  # of the model, once that is known
        super().__init__(http, session, settings)

    @operation
    def add(
        self,
        /,
        x: Any = None,
        *,
        label: str | None = None,
        timeout: float | None = None,
        **fields: Any,
    ) -> Steps[None]:
        """Queue one observation: its x, a row of a DataFrame, or a whole item as a dict.

        If the queue is full, it waits for room, for up to `timeout` seconds. It stops waiting,
        too, once the service has failed for as long as the client retries.
        """
        item = item_of(x, {"label": label, **fields})
        if (row := _row_in(item["x"])) is not None:
            item["x"] = None
        return self._put(_Item(encode_item(plain(item)), row), timeout, has_time="time" in item)

    def _as_item(self, queued: Queued[_Item]) -> Any:
        """A row keeps its labels unless it has been matched."""
        text, row = queued.content
        with suppress(errors.InvalidObservationError):
            if self._shape is not None or row is None:
                return json.loads(self._text(queued))
        return json.loads(text) | {"x": row}

    def _text(self, queued: Queued[_Item]) -> str:
        (text, row), shape = queued.content, self._shape or Shape()
        if row is not None:
            x = arranged(row, shape.names or self._names_met)
            text = encode_item(json.loads(text) | {"x": x})
        return queued.timed(text) if shape.has_clock else text

    def _deliver(self, head: list[Queued[_Item]]) -> Steps[None]:
        if self._shape is None:
            yield from self._ask_for_shape()
            return
        # Up to any row that does not fit the model. One in front is refused.
        fitting: list[Queued[_Item]] = []
        texts: list[str] = []
        for queued in head:
            try:
                texts.append(self._text(queued))
                fitting.append(queued)
            except errors.InvalidObservationError as refusal:
                if texts:
                    break
                self._report(queued, refusal)
                self._settle([queued])
        if texts:
            yield from self._post(fitting, texts[: next(parts(texts, len(texts))).stop])

    def _ask_for_shape(self) -> Steps[None]:
        try:
            reply = yield from self._session.send("GET", self._path)
            self._shape = Shape.of(json_of(reply)["spec"])
        except Exception as error:
            if isinstance(error, errors.ModelNotFoundError) and self._settings.create:
                self._shape = Shape(has_clock=self._settings.create == "metric")
            else:
                yield from self._hold(error)

    def _post(self, head: list[Queued[_Item]], items: list[str]) -> Steps[None]:
        """Post the head of the queue. It keeps its key until the service answers for it."""
        path, query = f"{self._path}/observations", {"create": self._settings.create}
        key = new_key()
        good = len(items)  # how many of the first items are not known to be refused
        refusal: errors.InvalidObservationError | None = None
        while good and not self._stopped:
            try:
                body = body_of(items[:good])
                response = yield from self._session.send("POST", path, query, body, key=key)
            except Exception as error:
                if isinstance(error, errors.InvalidObservationError) and error.index is not None:
                    good, refusal, key = error.index, error, new_key()
                    continue
                yield from self._hold(error)
            else:
                with suppress(errors.ClientError):  # they are learned, whatever the reply holds
                    self._count_late(json_of(response))
                self._settle(head[:good])
                break
        if refusal and not self._stopped:
            self._report(head[good], refusal)
            self._settle([head[good]])


def _row_in(x: Any) -> Row | None:
    """A copy of a Series, or of a frame's one row."""
    if is_frame(x):
        if len(x) != 1:
            reason = f"a writer takes one row at a time, not {len(x)}; observe takes a whole frame"
            raise invalid(reason, "x")
        return Row(plain(x)[0], labels_of(x))
    return Row(plain(x), labels_of(x), x.name) if is_row(x) else None


class Writer(_ModelOutbox, InThread[_Item]):
    """Posts observations from a thread of its own. Any thread may add to it."""


class AsyncWriter(_ModelOutbox, InTask[_Item]):
    """Posts observations from a task of its own."""
