"""Models in a service."""

from collections.abc import AsyncGenerator, Generator

import httpx

from prstream_client._events import Event, follow, follow_async
from prstream_client._outbox import CAPACITY, OnRefused
from prstream_client._session import Session
from prstream_client._steps import Awaiting, Blocking
from prstream_client._writer import AsyncWriter, ModelSettings, Writer
from prstream_client._writes import ReadsAndWrites


class RemoteModel(ReadsAndWrites, Blocking):
    """A model in a service, with the methods of `prstream.Model`."""

    def __init__(
        self, http: httpx.Client, session: Session, name: str, *, is_by_labels: bool = False
    ) -> None:
        super().__init__(session, name)
        self._is_by_labels = is_by_labels
        self._http = http

    def events(self) -> Generator[Event]:
        """An Update at once and as the model changes; an Incident that has opened or ended; a
        RebalanceEvent; an alarm's observation.

        It reconnects if it must, and resumes. If some events are no longer kept, it gives a Lost.
        """
        return follow(self._http, f"{self._path}/events", self._session.backoff())

    def writer(
        self,
        *,
        create: str | None = None,
        capacity: int = CAPACITY,
        on_refused: OnRefused | None = None,
    ) -> Writer:
        """A queue of observations that are posted in order, in the background.

        Args:
            create: a preset, for a model that is missing.
            capacity: the most observations that the queue holds.
            on_refused: called with each item that the model refuses, and the error. By default
                the next `flush` or `close` raises the first such error. The other items go on.
        """
        settings = ModelSettings(
            self._creatable(create), capacity, on_refused, self._path, self._names_met
        )
        return Writer(self._http, self._session, settings)


class AsyncRemoteModel(ReadsAndWrites, Awaiting):
    """A model in a service, with the methods of `prstream.Model` as coroutines."""

    def __init__(
        self, http: httpx.AsyncClient, session: Session, name: str, *, is_by_labels: bool = False
    ) -> None:
        super().__init__(session, name)
        self._is_by_labels = is_by_labels
        self._http = http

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
        settings = ModelSettings(
            self._creatable(create), capacity, on_refused, self._path, self._names_met
        )
        return AsyncWriter(self._http, self._session, settings)
