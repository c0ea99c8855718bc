"""Models in a service."""

from collections.abc import AsyncGenerator, Generator
from typing import Any

import httpx

from prstream_client._events import Event, follow, follow_async
from prstream_client._outbox import CAPACITY, OnRefused
from prstream_client._session import Session
from prstream_client._steps import Awaiting, Blocking
from prstream_client._writer import AsyncWriter, ModelSettings, Writer
from prstream_client._writes import ReadsAndWrites


class _Model(ReadsAndWrites):
    _http: Any

    def __init__(
        self,
        http: httpx.Client | httpx.AsyncClient,
        session: Session,
        name: str,
        *,
        is_by_labels: bool = False,
    ) -> None:
        super().__init__(session, name)
        self._http, self._is_by_labels = http, is_by_labels

    def _writer_settings(
        self, create: str | None, capacity: int, on_refused: OnRefused | None
    ) -> ModelSettings:
        preset = self._creatable(create)
        return ModelSettings(preset, capacity, on_refused, self._path, self._names_met)


class RemoteModel(_Model, Blocking):
    """A model in a service, with the methods of `prstream.Model`."""

    def events(self) -> Generator[Event]:
        """Follow the model as it changes, in a `for` loop.

        Each event is one of the classes in `results`:

        - `Update`: where the model stands. One comes at once, and more as the model learns.
        - `Incident`: one has opened or ended.
        - `RecentObservation`: this observation raised an alarm.
        - `RebalanceEvent`: the particles were moved.
        - `Lost`: some events were missed, and the service no longer has them.

        If the connection drops, it reconnects and goes on from where it was. If the model is
        deleted, it raises ModelNotFoundError.
        """
        return follow(self._http, f"{self._path}/events", self._session.backoff())

    def writer(
        self,
        *,
        create: str | None = None,
        capacity: int = CAPACITY,
        on_refused: OnRefused | None = None,
    ) -> Writer:
        """A queue that posts observations to this model, in order, from a background thread.

        Its `add` returns at once unless the queue is full, so it suits code that must not wait for
        the network. Use it in a `with` block, or `close` it, so that the last ones are sent.

        Args:
            create: a preset to create the model from, if it does not exist.
            capacity: the most observations that the queue holds.
            on_refused: called with each item that the model refuses, and the error. By default
                the next `flush` or `close` raises the first such error. The other items go on.
        """
        settings = self._writer_settings(create, capacity, on_refused)
        return Writer(self._http, self._session, settings)


class AsyncRemoteModel(_Model, Awaiting):
    """A model in a service, with the methods of `prstream.Model` as coroutines."""

    def events(self) -> AsyncGenerator[Event]:
        """As `RemoteModel.events`, for `async for`."""
        return follow_async(self._http, f"{self._path}/events", self._session.backoff())

    def writer(
        self,
        *,
        create: str | None = None,
        capacity: int = CAPACITY,
        on_refused: OnRefused | None = None,
    ) -> AsyncWriter:
        """As `RemoteModel.writer`, for `async with`."""
        settings = self._writer_settings(create, capacity, on_refused)
        return AsyncWriter(self._http, self._session, settings)
