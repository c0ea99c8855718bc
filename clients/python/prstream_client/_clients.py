"""Connections to a service."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from itertools import islice
from typing import Any, ClassVar, Literal, Self

import httpx

from prstream_client import errors, results
from prstream_client._decoding import decode
from prstream_client._fleet import observe_fleet
from prstream_client._fleet_frames import items_in, time_order
from prstream_client._fleet_items import address_of, addressed
from prstream_client._fleet_writer import AsyncFleetWriter, FleetWriter
from prstream_client._incidents import Labels, find_incidents, label_filter, settings_body
from prstream_client._items import plain
from prstream_client._models import AsyncRemoteModel, RemoteModel
from prstream_client._outbox import CAPACITY, OnRefused, Settings
from prstream_client._session import Session, json_of, new_key, path_of, refusal
from prstream_client._steps import Awaiting, Blocking, Steps, operation
from prstream_common.columns import is_frame
from prstream_common.hosts import is_this_machine

_PAGE = 200  # models in one request


class Models(list[results.ModelSummary]):
    """A list of models, and the `total` that matched, which is more if a limit cut it short."""

    total: int = 0


class _Service:
    _http_type: ClassVar[type[httpx.Client] | type[httpx.AsyncClient]]
    _direct: ClassVar[type[Any]]
    _http: Any

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 300,
        retry_for: float = 30,
        batch_size: int = 10_000,
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        """Nothing is sent until a method needs it.

        Args:
            url: the service's address. One on this machine is never reached through a proxy.
            api_key: a bearer key, if the service needs one.
            timeout: seconds to wait for one reply.
            retry_for: seconds to keep retrying while the service is unreachable or busy.
            batch_size: the most items in one request.
            transport: an httpx transport, for a proxy or your own certificates.
        """
        if batch_size < 1:
            raise ValueError(f"batch_size must be at least 1, not {batch_size}")
        if api_key and not (api_key.isascii() and api_key.strip().isprintable()):
            raise ValueError("the API key must be printable ASCII")
        address = _address(url)
        if transport is None and is_this_machine(address.host):
            transport = self._direct()  # given a transport, httpx ignores HTTP_PROXY and its like
        self._http = self._http_type(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
            transport=transport,  # type: ignore[arg-type]
        )
        self._session = Session(self._http, retry_for, batch_size)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._session.url}>"

    @operation
    def observe(
        self,
        items: Any,
        /,
        *,
        create: str | None = None,
        labels: Mapping[str, str] | None = None,
        by: str | Iterable[str] = (),
        include: str | Iterable[str] = (),
        idempotency_key: str | None = None,
        raise_errors: bool = True,
        **columns: Any,
    ) -> Steps[results.BulkScored]:
        """Score and learn observations of many models, in few requests.

        Each model learns its own items in order, and either all of them or none. The exception is
        a model with more items than fit in one request: those go in parts, and if one is refused,
        the error's `applied` counts the items that were learned before it.

        Args:
            items: dicts, each a usual item with a `model` or `labels`; or a long DataFrame,
                whose rows are learned in the order of their times.
            create: a preset to create missing models from. They get their items' labels.
            labels: labels for every item, beside its own, which must not contradict them.
            by: a DataFrame's columns whose values are labels.
            include: any of "cdf", "tail_probability", "posterior" and "intensity".
            idempotency_key: a repeated call with this key applies only what the first did not.
            raise_errors: raise PartlyRefusedError if any model refuses its items. If False, it
                is for you to look at the result's `errors`.
            **columns: which of a DataFrame's columns holds a field, as in x="cpu".
                The times are by default in a time index, or the only column of datetimes.
                With time=None, no times are sent.
        """
        order = None
        if is_frame(items):
            items = items_in(items, by, columns)
            order = time_order(items)
        elif by or columns:
            raise TypeError(f"{next(iter(columns), 'by')}= is for the columns of a DataFrame")
        items = [items] if isinstance(items, Mapping) else items
        encoded = [addressed(item, labels, index) for index, item in enumerate(items)]
        query, key = plain({"include": include, "create": create}), idempotency_key or new_key()
        scored = yield from observe_fleet(
            self._session, encoded, order or range(len(encoded)), query, key
        )
        if scored.errors and raise_errors:
            error = errors.PartlyRefusedError(scored)
            error.idempotency_key = key
            raise error
        return scored

    @operation
    def models(
        self,
        *,
        search: str | None = None,
        label: Labels = None,
        incident: Literal["open"] | None = None,
        sort: str | None = None,
        limit: int | None = None,
    ) -> Steps[Models]:
        """List the service's models, each as a summary. The filters narrow the list.

        Args:
            search: text within a name or a label's value, in any case.
            label: labels that a model must all have, as a dict or as "key:value".
            incident: "open", for the models that have an open incident.
            sort: name (the default), last_time, updated, n, surprise or incident. A leading
                minus sign reverses it.
            limit: the most models to fetch; by default, all. The list's `total` counts every match.
        """
        query = {"search": search, "label": label_filter(label), "incident": incident, "sort": sort}
        query = plain(query) | {"limit": _PAGE if limit is None else min(limit, _PAGE)}
        found: dict[str, Any] = {}  # by name, since a model may move between pages
        while True:
            page = json_of((yield from self._session.send("GET", "/v1/models", query)))
            found |= {each["name"]: each for each in page["models"]}
            if page["next_cursor"] is None or (limit is not None and len(found) >= limit):
                break
            query["cursor"] = page["next_cursor"]
        listed = Models(
            decode(results.ModelSummary, each) for each in islice(found.values(), limit)
        )
        listed.total = page.get("total", len(found))
        return listed

    @operation
    def incidents(
        self,
        status: Literal["open", "recovered", "accepted"] | None = None,
        *,
        label: Labels = None,
        from_: Any = None,
        to: Any = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Steps[results.Incidents]:
        """List the incidents of all models, newest first, a page at a time.

        Args:
            status: only the incidents that have this status.
            label: only those of models with all these labels, as a dict or as "key:value".
            from_: leaves out those that had ended by this moment: a datetime, seconds since
                1970, or RFC 3339 text.
            to: leaves out those that started after this moment.
            limit: the most in one page.
            cursor: a page's `next_cursor`, to get the page after it.
        """
        query = {"status": status, "limit": limit, "cursor": cursor}
        return find_incidents(self._session, "/v1", label, from_, to, **query)

    @operation
    def silence(
        self, match: Mapping[str, str], from_: Any, to: Any, *, learn: bool = False
    ) -> Steps[results.Silenced]:
        """Keep some models from opening incidents for a while, as during a deploy.

        Args:
            match: the labels that a model must all have. Models made later are not affected.
            from_: when the silence starts: a datetime, seconds since 1970, or RFC 3339 text.
            to: when it ends.
            learn: whether the models still learn from what they are sent in that time.
        """
        body = settings_body({"match": match, "from": from_, "to": to, "learn": learn})
        reply = yield from self._session.send("POST", "/v1/silences", body=body)
        return decode(results.Silenced, json_of(reply))

    def _create(
        self, name: str | None, spec: Mapping[str, Any] | None, labels: Mapping[str, str] | None
    ) -> Steps[str]:
        name = _name_of(name, labels)
        try:
            body = json.dumps(plain({} if spec is None else spec)).encode()
        except TypeError as error:
            raise errors.InvalidSpecError(422, "invalid_spec", f"spec: {error}") from None
        json_of((yield from self._session.send("PUT", path_of(name), body=body)))
        if labels:
            path, patch = f"{path_of(name)}/settings", settings_body({"labels": labels})
            yield from self._session.send("PATCH", path, body=patch, key=new_key())
        return name

    def _import(self, name: str, data: bytes) -> Steps[None]:
        response = yield from self._session.send(
            "PUT",
            f"{path_of(name)}/import",
            body=data,
            content_type="application/octet-stream",
            if_repeated=HTTPStatus.CONFLICT,
        )
        if not response.is_success:  # is the model that has the name ours, from a lost reply?
            stored = yield from self._session.send("GET", f"{path_of(name)}/export")
            if stored.content != data:
                raise refusal(response)


def _name_of(name: str | None, labels: Mapping[str, str] | None) -> str:
    if name is None and not labels:
        raise TypeError("give a model's name, or its labels")
    return address_of(name, labels).model


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host:
            return address
    except httpx.InvalidURL:
        pass
    raise ValueError("the service's address must look like http://127.0.0.1:8000")


class Client(_Service, Blocking):
    """A connection to a service. Threads may share it."""

    _http_type = httpx.Client
    _direct = httpx.HTTPTransport

    def model(
        self, name: str | None = None, *, labels: Mapping[str, str] | None = None
    ) -> RemoteModel:
        """Refer to a model by its name, or by all the labels of its series.

        Nothing is sent to the service, so the model need not exist yet.
        """
        return RemoteModel(
            self._http, self._session, _name_of(name, labels), is_by_labels=labels is not None
        )

    def create(
        self,
        name: str | None = None,
        spec: Mapping[str, Any] | None = None,
        *,
        labels: Mapping[str, str] | None = None,
    ) -> RemoteModel:
        """Create a model on the service, and return it.

        It is safe to repeat: if the model exists with the same spec, it is returned with all that
        it has learned. If it exists with another spec, this raises ModelExistsError.

        Args:
            name: the model's name. With none, it is named after its labels.
            spec: as for `prstream.Model`, such as {"preset": "metric"}.
            labels: labels to give the model, such as {"host": "web-1"}.
        """
        return self.model(self._run(self._create(name, spec, labels)))

    def from_bytes(self, name: str, data: bytes) -> RemoteModel:
        """Upload a saved model under a new name, and return it.

        `data` is what `to_bytes` gave, on a `prstream.Model` or on a remote one. If the name is
        taken, this raises ModelExistsError.
        """
        self._run(self._import(name, data))
        return self.model(name)

    def writer(
        self,
        *,
        create: str | None = None,
        capacity: int = CAPACITY,
        on_refused: OnRefused | None = None,
    ) -> FleetWriter:
        """A queue that posts many models' observations from a background thread.

        Each `add` names its model, with `model` or `labels`. Use the writer in a `with` block, or
        `close` it, so that the last observations are sent. Its options are as for
        `RemoteModel.writer`.
        """
        return FleetWriter(self._http, self._session, Settings(create, capacity, on_refused))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Service, Awaiting):
    """`Client` for asyncio."""

    _http_type = httpx.AsyncClient
    _direct = httpx.AsyncHTTPTransport

    def model(
        self, name: str | None = None, *, labels: Mapping[str, str] | None = None
    ) -> AsyncRemoteModel:
        """As `Client.model`."""
        return AsyncRemoteModel(
            self._http, self._session, _name_of(name, labels), is_by_labels=labels is not None
        )

    async def create(
        self,
        name: str | None = None,
        spec: Mapping[str, Any] | None = None,
        *,
        labels: Mapping[str, str] | None = None,
    ) -> AsyncRemoteModel:
        """As `Client.create`."""
        return self.model(await self._run(self._create(name, spec, labels)))

    async def from_bytes(self, name: str, data: bytes) -> AsyncRemoteModel:
        """As `Client.from_bytes`."""
        await self._run(self._import(name, data))
        return self.model(name)

    def writer(
        self,
        *,
        create: str | None = None,
        capacity: int = CAPACITY,
        on_refused: OnRefused | None = None,
    ) -> AsyncFleetWriter:
        """As `Client.writer`, for `async with`. It posts from a task."""
        return AsyncFleetWriter(self._http, self._session, Settings(create, capacity, on_refused))

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
