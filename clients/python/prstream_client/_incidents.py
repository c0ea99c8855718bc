"""What a client and a model share in asking for incidents, and in changing settings."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any

from prstream_client import results
from prstream_client._decoding import decode
from prstream_client._items import plain
from prstream_client._session import Session, invalid_option, json_of
from prstream_client._steps import Steps
from prstream_client._times import moments

Labels = str | Iterable[str] | Mapping[str, str] | None

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def find_incidents(
    session: Session, path: str, label: Labels, from_: Any, to: Any, **query: Any
) -> Steps[results.Incidents]:
    query |= {"label": label_filter(label), "from": moments(from_), "to": moments(to)}
    reply = yield from session.send("GET", f"{path}/incidents", plain(query))
    return decode(results.Incidents, json_of(reply))


def label_filter(label: Labels) -> Labels:
    if isinstance(label, Mapping):
        return [f"{key}:{value}" for key, value in label.items()]
    return label


def settings_body(settings: Any) -> bytes:
    try:
        return json.dumps(settings, default=_as_json).encode()
    except TypeError as error:
        raise invalid_option(f"settings: {error}") from None


def _as_json(value: Any) -> Any:
    if isinstance(value, date) or type(value).__name__ == "datetime64":
        seconds = moments(value)
        return None if seconds is None else (_EPOCH + timedelta(seconds=seconds)).isoformat()
    if type(value).__name__ == "timedelta64":
        value = value.astype("timedelta64[us]").tolist()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if (listed := dict(value) if isinstance(value, Mapping) else plain(value)) is value:
        raise TypeError(f"a {type(value).__name__} is not JSON")
    return listed
