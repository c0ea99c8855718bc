"""A write as the log holds it.

An entry is a line of JSON with its version, operation, options and idempotency key, and then a
body. That of a batch is its checked items, and that of any other write its checked arguments.
A change of settings takes version 2, so that the first release stops at it. Items are stored:

    1   as JSON, in the form that `version_1` fixes
    2   as named columns, in a model's container. New columns need no new version
    3   as bare floats, each x beside its time, where any other field has its default

A batch takes the oldest version that holds it, so that an earlier release can replay whatever uses
nothing new. An entry that a worker cannot wholly read stops its model, and is never skipped.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np
import orjson

from prstream.engine import Batch, Floats, ItemShape, State, Wanted, container, rebalance_method
from prstream.errors import PrstreamError, UnreadableModelError
from prstream_service.wire import version_1
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.outline import outline_of

# For each operation, the options and the arguments that it may have.
_KNOWN: dict[str, tuple[set[str], set[str]]] = {
    "observe": ({"include", "above", "long"}, set()),
    "refit": (set(), {"permutations", "epochs"}),
    "rebalance": (set(), {"method"}),
    "configure": (set(), {"patch", "silence"}),
}
POINTS, POINT_BYTES, _POINT_TYPE = 3, 16, np.dtype("<f8")
_PLAIN = Wanted(revisions=False)


@dataclass(slots=True)
class Write:
    """A submission that has been checked, in the form that is logged."""

    operation: str
    body: bytes
    options: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    version: int = 1
    batch: Batch | None = None  # kept, so that the body is read at most once
    arrival: float = math.nan  # by Redis's clock, once it is logged

    @classmethod
    def of_batch(cls, batch: Batch, options: dict[str, Any], key: str) -> "Write":
        if batch.times is None and (text := version_1.written(batch)) is not None:
            return cls("observe", text, options, key, 1, batch)
        x, times = batch.items.x, batch.times
        if times is not None and x.shape[1] == 1 and not batch.labels and version_1.is_bare(batch):
            return cls("observe", _as_points(x, times), options, key, POINTS, batch)
        columns = batch.items.dump() | ({} if batch.times is None else {"time": batch.times})
        body = container.pack({"columns": columns, "labels": batch.labels})
        return cls("observe", body, options, key, 2, batch)

    @classmethod
    def of_point(cls, x: float, time: float | None, options: dict[str, Any]) -> "Write":
        """As `of_batch` would have one number, without making a batch of it."""
        if time is None:
            return cls("observe", orjson.dumps([x]), options)
        return cls("observe", struct.pack("<2d", x, time), options, "", POINTS)

    @property
    def is_revision(self) -> bool:
        """Whether it is one for certain. Any batch may turn out to need one."""
        return self.operation in ("refit", "rebalance") or "long" in self.options

    def encode(self) -> bytes:
        header = orjson.dumps([self.version, self.operation, self.options, self.key])
        return header + b"\n" + self.body

    @classmethod
    def decode(cls, entry: bytes) -> "Write":
        header, _, body = entry.partition(b"\n")
        with _reading_an_entry():
            version, *parts = orjson.loads(header)
            if version not in (1, 2, POINTS):
                raise ValueError(f"its version is {version}")
            operation, options, key = parts
            _require_among(options, _KNOWN[operation][0])
            write = cls(operation, body, dict(options), str(key), version)
        if operation != "observe":
            write.arguments()
        return write

    def arguments(self) -> dict[str, Any]:
        with _reading_an_entry():
            arguments: dict[str, Any] = orjson.loads(self.body)
            _require_among(arguments, _KNOWN[self.operation][1])
            rebalance_method(arguments.get("method"))
        return arguments

    def configured(self, state: State) -> State:
        arguments = self.arguments()
        if "silence" in arguments:
            return state.silence(arguments["silence"])
        return state.configure(arguments["patch"])

    def observations(self, shape: ItemShape) -> tuple[Batch, Wanted]:
        """The batch, and what is wanted of it, with revisions forbidden."""
        with _reading_an_entry():
            batch = self.batch = self.batch or self._read(shape)
            return batch.arriving_at(self.arrival), wanted_by(self.options)

    def _read(self, shape: ItemShape) -> Batch:
        if self.version == 1:
            return shape.read_columns(*version_1.read(self.body, shape))
        if self.version == POINTS:
            return points_in(self.body, shape)
        tree = container.unpack(self.body)
        _require_among(tree, {"columns", "labels"})
        return shape.read_columns(tree["columns"], tree["labels"])

    def cost(self, state: State) -> Cost:
        costs, n = costs_of(state.method), state.learner.n
        if self.operation == "configure":
            return costs.of_read(n)
        if self.operation == "rebalance":
            return costs.of_rebalance(n)
        if self.operation == "refit":
            arguments = self.arguments()
            return costs.of_refit(n, arguments["permutations"] * arguments["epochs"])
        if self.batch:
            count = len(self.batch.items)
        else:
            count = outline_of(self.body).items if self.version == 1 else len(self.body) // 8
        with _reading_an_entry():
            cost = costs.of_items(count, len(self.body), wanted_by(self.options), learning=True)
        if self.batch and self.batch.items.bins:
            return cost.plus(costs.of_bins(self.batch.items, learning=True))
        return cost


def _as_points(x: Floats, times: Floats) -> bytes:
    if len(x) == 1:  # for which NumPy takes several times as long
        return struct.pack("<2d", x.item(), times.item())
    return np.column_stack([x, times]).astype(_POINT_TYPE).tobytes()


def points_in(body: bytes, shape: ItemShape) -> Batch:
    """The items of one entry of version 3, or of several that are joined."""
    x, times = np.frombuffer(body, _POINT_TYPE).reshape(-1, 2).T.astype(np.float64, order="C")
    return shape.read_columns({"x": x[:, np.newaxis], "time": times}, None)


def wanted_by(options: dict[str, Any]) -> Wanted:
    if not options:
        return _PLAIN
    return replace(Wanted.parse(options.get("include", ()), options.get("above")), revisions=False)


def cost_of_applying(writes: Sequence[Write], state: State, *, revisions: bool) -> Cost:
    """With `revisions`, the first write may make one. The rest stop short of theirs."""
    costs, n = costs_of(state.method), state.learner.n
    total = costs.of_learning(n)
    if revisions:
        total = costs.of_rebalance(n) if state.learner.status == "ready" else costs.of_warm_up()
    plain = takewhile(lambda write: not write.is_revision, writes[revisions:])
    for write in [*writes[:revisions], *plain]:
        total = total.plus(write.cost(state))
    return total


def _require_among(given: dict[str, Any], known: set[str]) -> None:
    if unknown := given.keys() - known:
        raise ValueError(f"it has {min(unknown)!r}")


@contextmanager
def _reading_an_entry() -> Iterator[None]:
    """Any failure to read an entry stops its model."""
    try:
        yield
    except (PrstreamError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise UnreadableModelError(
            f"an entry in this model's log is damaged, or from a later release ({error!s:.120}); "
            "upgrade prstream, or restore the model from a backup"
        ) from None
