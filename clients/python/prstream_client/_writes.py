"""The methods of a model that post to it."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any, Literal, TypeVar

from prstream_client import errors, results
from prstream_client._decoding import decode
from prstream_client._incidents import settings_body
from prstream_client._items import Shape, arranged, body_of, encode_items, needs_shape, parts, plain
from prstream_client._reads import Reads
from prstream_client._session import json_of, key_of_part, new_key
from prstream_client._steps import Steps, operation
from prstream_client._times import are_ahead, index_times
from prstream_common.columns import Names, has_labels

Result = TypeVar("Result")


class ReadsAndWrites(Reads):
    _is_by_labels: bool

    @operation
    def observe(
        self,
        /,
        x: Any = None,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        time: Any = None,
        create: str | None = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Steps[results.Scored]:
        """Score each observation, and then learn it.

        A batch that is too large for one request goes in parts, each applied whole or not at all.
        If one fails, the error's `applied` counts the items of the parts before it.

        Args:
            x: a scalar, list, array or pandas object. With dim > 1, shape (n, dim) or (dim,).
                A DataFrame's columns are matched by name to the spec's `columns`.
            include: any of "cdf", "tail_probability", "posterior" and "intensity".
            above: adds to each posterior the probability of exceeding this.
            label: short text, such as an id, for each observation.
            time: for each, seconds since 1970, RFC 3339 text, a datetime or a datetime64. With no
                zone, those are in UTC. By default, a pandas object's time index, or the arrival.
            create: a preset to create the model from, if it does not exist.
            idempotency_key: a repeated call with this key applies only what the first did not.
            **fields: what the kernel's items carry, such as `se`; one value, or one for each.
                With `low` and `high`, the ends of a range, x may be left out.
        """
        query = {"include": include, "above": above, "create": self._creatable(create)}
        key = idempotency_key or new_key()
        fields = {"label": label, "time": time, **fields}
        scored = yield from self._post_items(results.Scored, "/observations", x, fields, query, key)
        self._names_met = self._names_met.after_learning(x)
        return scored

    @operation
    def score(
        self,
        /,
        x: Any = None,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        time: Any = None,
        member: str | None = None,
        **fields: Any,
    ) -> Steps[results.Scored]:
        """Score each observation as if it came next. A NaN coordinate is integrated out."""
        query = {"include": include, "above": above, "member": member}
        fields = {"label": label, "time": time, **fields}
        return self._post_items(results.Scored, "/score", x, fields, query)

    @operation
    def allocations(
        self, /, x: Any, *, member: str | None = None, **fields: Any
    ) -> Steps[results.Allocations]:
        """The probability that each point belongs to each cluster, or has each feature."""
        return self._post_items(results.Allocations, "/allocations", x, fields, {"member": member})

    @operation
    def rebalance(
        self,
        method: Literal["move", "student_t"] | None = None,
        *,
        idempotency_key: str | None = None,
    ) -> Steps[results.RebalanceEvent]:
        """Move the particles to where the mass is, now; by default with the spec's method."""
        options = {"method": method}
        return self._revise(results.RebalanceEvent, "/rebalance", options, idempotency_key)

    @operation
    def refit(
        self, permutations: int = 25, epochs: int = 1, *, idempotency_key: str | None = None
    ) -> Steps[results.Refit]:
        """Replace the estimate by the average over random orders. It also ends a warm-up early."""
        options = {"permutations": permutations, "epochs": epochs}
        return self._revise(results.Refit, "/refit", options, idempotency_key)

    @operation
    def configure(
        self, patch: Mapping[str, Any] | None = None, /, **parts: Any
    ) -> Steps[results.Settings]:
        """Change the settings by a merge patch: what is left out stays, and None removes."""
        whole = {**(patch or {}), **parts} if isinstance(patch, Mapping | None) else patch
        path, key = f"{self._path}/settings", new_key()
        response = yield from self._session.send("PATCH", path, body=settings_body(whole), key=key)
        return decode(results.Settings, json_of(response))

    @operation
    def delete(self) -> Steps[None]:
        """Delete the model and everything stored for it. This cannot be undone."""
        self._shape, self._names_met = None, Names()
        yield from self._session.send("DELETE", self._path, if_repeated=HTTPStatus.NOT_FOUND)

    def _creatable(self, preset: str | None) -> str | None:
        if preset and self._is_by_labels:
            raise TypeError(
                "create= would make this model without its labels; make it with the client's "
                "create(spec=…, labels=…), observe or writer"
            )
        return preset

    def _revise(
        self, kind: type[Result], route: str, options: Mapping[str, Any], key: str | None
    ) -> Steps[Result]:
        body, key = json.dumps(plain(options)).encode(), key or new_key()
        response = yield from self._session.send("POST", self._path + route, body=body, key=key)
        return decode(kind, json_of(response))

    def _post_items(
        self,
        kind: type[Result],
        route: str,
        x: Any,
        fields: Mapping[str, Any],
        query: Mapping[str, Any],
        key: str | None = None,
    ) -> Steps[Result]:
        index = index_times(x) if fields.get("time") is None else None
        fields, query = plain(fields), plain(query)
        replies: list[dict[str, Any]] = []
        part = range(0)
        try:
            x = plain(arranged(x, (yield from self._known_names())) if has_labels(x) else x)
            # An index that the service would refuse must not fail a model that has no use for it.
            if index and (not are_ahead(index) or (yield from self._has_clock(query))):
                fields["time"] = index
            shape = (yield from self._known_shape()) if needs_shape(x, fields) else Shape()
            items = encode_items(x, fields, shape)
            # Every key first, so that a bad one leaves nothing half applied.
            runs = parts(items, self._session.batch_size)
            keyed = [(each, key and key_of_part(each.start, key)) for each in runs]
            for part, part_key in keyed:
                body = body_of(items[part.start : part.stop])
                response = yield from self._session.send(
                    "POST", self._path + route, query, body, key=part_key
                )
                replies.append(json_of(response))
        except errors.ClientError as error:
            self._shape = None  # the model may have been replaced by one of another shape
            if isinstance(error, errors.RefusedError) and error.index is not None:
                error.index += part.start
            if key:
                error.applied, error.idempotency_key = part.start, key
            if error.applied:
                error.add_note(f"The first {error.applied} items were learned.")
            raise
        return decode(kind, _merged(replies))

    def _has_clock(self, query: Mapping[str, Any]) -> Steps[bool]:
        return query.get("create") == "metric" or (yield from self._known_shape()).has_clock


def _merged(replies: list[dict[str, Any]]) -> dict[str, Any]:
    """The reply that one request would have had."""
    whole = {name: value for reply in replies for name, value in reply.items()}
    for name, value in whole.items():
        if isinstance(value, list):
            whole[name] = [entry for reply in replies for entry in _column(reply, name)]
    for name in whole.keys() & {"late", "silenced"}:
        whole[name] = sum(reply.get(name, 0) for reply in replies)
    return whole | {"rebalanced": any(reply.get("rebalanced") for reply in replies)}


def _column(reply: dict[str, Any], name: str) -> list[Any]:
    """A reply whose scores were forgotten has only `log_predictive`."""
    blank = False if name in ("alarm", "incident") else None
    return list(reply[name] if name in reply else [blank] * len(reply["log_predictive"]))
