"""The synchronous client."""

import time
import uuid
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Self
from urllib.parse import quote

import httpx

from prstream_client.errors import RefusedError, UnreachableError
from prstream_client.results import Description, Scored

_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0)  # seconds before each retry


class Client:
    """A connection to a service. Writes carry an idempotency key, so retrying them is safe."""

    def __init__(self, url: str = "http://127.0.0.1:8000", *, api_key: str | None = None) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._http = httpx.Client(
            base_url=url, headers=headers, timeout=httpx.Timeout(300, connect=5)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def model(self, name: str) -> "RemoteModel":
        return RemoteModel(self, name)

    def create(self, name: str, spec: Mapping[str, Any]) -> "RemoteModel":
        """Create a model, or return it if it exists with this spec."""
        self._request("PUT", name, "", json=spec)
        return self.model(name)

    def _request(self, method: str, name: str, route: str, **arguments: Any) -> Any:
        path = f"/v1/models/{quote(name, safe='')}{route}"
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        for pause in (*_PAUSES, None):
            try:
                response = self._http.request(method, path, headers=headers, **arguments)
                if pause is None or response.status_code != HTTPStatus.SERVICE_UNAVAILABLE:
                    break
            except httpx.TransportError as error:
                if pause is None:
                    raise UnreachableError(
                        f"cannot reach {self._http.base_url}: {error}"
                    ) from error
            time.sleep(pause)
        if response.is_success:
            return response.json()
        if response.headers.get("content-type") != "application/problem+json":
            detail = f"{self._http.base_url} answered {response.status_code}; is it a prstream?"
            raise RefusedError(response.status_code, "unexpected_reply", detail)
        problem = response.json()
        raise RefusedError(
            problem["status"], problem["code"], problem["detail"], problem.get("index")
        )


class RemoteModel:
    """A model in a service."""

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        self.name = name

    def observe(self, x: Any, *, create: str | None = None) -> Scored:
        """Learn one item or a list of them. `create` names a preset for a missing model."""
        params = {"create": create} if create else {}
        return Scored.from_json(
            self._client._request("POST", self.name, "/observations", json=x, params=params)
        )

    def describe(self) -> Description:
        return Description.from_json(self._client._request("GET", self.name, ""))
