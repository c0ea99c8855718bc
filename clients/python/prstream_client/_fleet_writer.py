"""Posting many models' observations in the background, in bulk writes."""

import json
from collections.abc import Mapping
from copy import copy
from http import HTTPStatus
from typing import Any

from prstream_client import errors
from prstream_client._fleet import MOST_ITEMS, post_fleet
from prstream_client._fleet_items import Addressed, addressed
from prstream_client._items import parts
from prstream_client._outbox import InTask, InThread, Outbox, Queued, item_of
from prstream_client._session import new_key
from prstream_client._steps import Steps, operation

_Batch = list[Queued[Addressed]]


class _FleetOutbox(Outbox[Addressed]):
    @operation
    def add(
        self,
        /,
        x: Any = None,
        *,
        labels: Mapping[str, str] | None = None,
        model: str | None = None,
        timeout: float | None = None,
        **fields: Any,
    ) -> Steps[None]:
        """Queue one observation, its x or a whole item, for the model with this name or labels.

        It waits for room as `Writer.add` does. With no `time`, it gets this moment.
        """
        item = item_of(x, {"labels": labels, "model": model, **fields})
        return self._put(addressed(item), timeout, has_time="time" in item)

    def _as_item(self, queued: Queued[Addressed]) -> Any:
        return json.loads(queued.timed(queued.content.text))

    def _deliver(self, head: _Batch) -> Steps[None]:
        """What a model held back with a refused item goes again before anything later."""
        texts = {each.serial: each.timed(each.content.text) for each in head}
        most = next(parts(list(texts.values()), MOST_ITEMS)).stop
        waiting = head[:most]
        while waiting:
            sent = waiting[:most]
            refusals = yield from self._post([texts[each.serial] for each in sent])
            if refusals is None:
                return
            again = self._settle_answered(sent, refusals)
            waiting = again + waiting[most:]
            if any(each.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE for each in refusals):
                most = max(len(sent) // 2, 1)

    def _post(self, items: list[str]) -> Steps[list[errors.RefusedError] | None]:
        """The items keep their key until the service answers for them all. None if stopped."""
        query, key = {"create": self._settings.create}, new_key()
        while not self._stopped:
            try:
                reply = yield from post_fleet(self._session, items, query, key)
            except Exception as error:
                yield from self._hold(error)
            else:
                self._count_late(reply)
                return list(reply["errors"])
        return None

    def _settle_answered(self, sent: _Batch, refusals: list[errors.RefusedError]) -> _Batch:
        """Returns the items that were neither learned nor at fault."""
        by_model: dict[str, _Batch] = {}
        for queued in sent:
            by_model.setdefault(queued.content.model, []).append(queued)
        again: set[int] = set()
        for refusal in refusals:
            blamed = sent[refusal.index or 0]
            part = by_model.pop(blamed.content.model, [])
            if refusal.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and len(part) > 1:
                again.update(each.serial for each in part)
                continue
            # A fault of the model itself is each item's, lest one model hold up all the others.
            for queued in part:
                if queued is blamed or not isinstance(refusal, errors.InvalidObservationError):
                    self._report(queued, copy(refusal))
                else:
                    again.add(queued.serial)
        self._settle([each for each in sent if each.serial not in again])
        return [each for each in sent if each.serial in again]


class FleetWriter(_FleetOutbox, InThread[Addressed]):
    """Posts many models' observations from a thread of its own. Any thread may add to it."""


class AsyncFleetWriter(_FleetOutbox, InTask[Addressed]):
    """Posts many models' observations from a task of its own."""
