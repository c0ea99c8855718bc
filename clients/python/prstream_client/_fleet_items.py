"""Items that each say which model they are for."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from prstream_client._items import encode_item, invalid, plain
from prstream_common.labels import ALL_EMPTY, present
from prstream_common.naming import name_for


class Address(NamedTuple):
    model: str
    members: str  # of a JSON object, which tell the service the same

    def on(self, text: str) -> str:
        """An item's JSON, addressed."""
        return f"{{{self.members}{',' * (text != '{}')}{text[1:]}"


class Addressed(NamedTuple):
    model: str
    text: str


def address_of(model: Any, labels: Any, index: int | None = None) -> Address:
    if model is None and not labels:
        raise invalid("an item needs a model or labels", "model", index)
    if not isinstance(model, str | None):
        raise invalid(f"model is {model!r:.60}, but it must be a name", "model", index)
    pairs = () if labels is None else _label_pairs(labels, index)
    if model is None and not pairs:
        raise invalid(ALL_EMPTY, "labels", index)
    return _address(model, pairs)


def _label_pairs(labels: Any, index: int | None = None) -> tuple[tuple[str, str], ...]:
    if not isinstance(labels, Mapping):
        raise invalid(f"labels is {labels!r:.60}, but it must be a dict", "labels", index)
    for key, value in labels.items():
        if not (isinstance(key, str) and isinstance(value, str)):
            reason = f"the label {key!r:.60} is {value!r:.60}, but keys and values must be text"
            raise invalid(reason, "labels", index)
    return tuple(present(labels).items())


def _joined(shared: Any, own: Any, index: int | None) -> dict[str, str]:
    labels = dict(_label_pairs(shared))
    for key, value in _label_pairs(own, index):
        if labels.setdefault(key, value) != value:
            reason = (
                f"the label {key!r:.60} is {value!r:.60} here, but {labels[key]!r:.60} in labels=; "
                "give it in one place"
            )
            raise invalid(reason, "labels", index)
    return labels


@lru_cache(maxsize=4096)
def _address(model: str | None, pairs: tuple[tuple[str, str], ...]) -> Address:
    labels = dict(sorted(pairs))
    given = ({} if model is None else {"model": model}) | ({"labels": labels} if labels else {})
    members = json.dumps(given, separators=(",", ":"))[1:-1]
    return Address(name_for(labels) if model is None else str(model), members)


def addressed(
    item: Any, shared: Mapping[str, str] | None = None, index: int | None = None
) -> Addressed:
    """`shared` are labels that it has beside its own."""
    if not isinstance(item, Mapping):
        reason = f"an item must be a dict with a model or labels, not {item!r:.60}"
        raise invalid(reason, index=index)
    fields = dict(item)
    model, labels = fields.pop("model", None), fields.pop("labels", None)
    if shared:
        labels = _joined(shared, labels or {}, index)
    address = address_of(model, labels, index)
    return Addressed(address.model, address.on(encode_item(plain(fields), index)))
