"""A write as the log holds it.

An entry is a line of JSON with its version, operation, options and idempotency key, and then the
request's body as it arrived. The body of a refit or a rebalance is its checked arguments.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import orjson

from prstream.data.items import Batch
from prstream.engine.state import State
from prstream.errors import PrstreamError, UnreadableModelError
from prstream.summaries.scores import Wanted
from prstream_service.settings import Limits
from prstream_service.wire.batches import Body
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.encoding import decode
from prstream_service.wire.limits import check_batch, check_cost
from prstream_service.wire.outline import outline_of

VERSION = 1

_OPERATIONS = ("observe", "refit", "rebalance")
# A batch past any of these is treated like a revision: one worker learns it, and reads do not wait.
_LONG_BATCH, _LONG_WORK, _LONG_BYTES = 10_000, 5 * 10**9, 32 * 2**20
_PLAIN = Wanted(revisions=False)


@dataclass(slots=True)
class Write:
    operation: str
    body: bytes
    options: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    _read: tuple[Batch, Wanted] | None = None  # kept, so that the body is read only once

    @property
    def identity(self) -> bytes:
        """A digest of what makes a retry the same request, and then the key."""
        if not self.key:
            return b""
        digest = hashlib.sha256(self.operation.encode() + b"\n" + self.body).hexdigest()[:32]
        return (digest + self.key).encode()

    @property
    def is_revision(self) -> bool:
        return self.operation != "observe" or "long" in self.options

    def encode(self) -> bytes:
        return orjson.dumps([VERSION, self.operation, self.options, self.key]) + b"\n" + self.body

    @classmethod
    def decode(cls, entry: bytes) -> "Write":
        header, _, body = entry.partition(b"\n")
        try:
            version, *parts = orjson.loads(header)
            if version == VERSION and parts[0] in _OPERATIONS:
                operation, options, key = parts
                return cls(operation, body, dict(options), str(key))
        except (ValueError, TypeError, IndexError):
            raise UnreadableModelError("an entry in this model's log is damaged") from None
        raise UnreadableModelError("this model's log is from a later release; upgrade prstream")

    def admit(self, state: State, limits: Limits) -> Cost:
        """Refuse, before it is logged, whatever the spec or a limit shows to be wrong."""
        if self.operation != "observe":
            check_cost(limits, f"this {self.operation}", cost := self.cost(state))
            return cost
        body, wanted = Body(self.body), self._wanted()
        cost = check_batch(limits, state, body, wanted, learning=True)
        self._read = body.read(state.method.shape), wanted
        state.method.check(self._read[0].items, wanted, learning=True)
        if body.count >= _LONG_BATCH or cost.work > _LONG_WORK or cost.memory > _LONG_BYTES:
            self.options = {**self.options, "long": True}
        return cost

    def cost(self, state: State) -> Cost:
        costs, n = costs_of(state.method), state.learner.n
        if self.operation == "rebalance":
            return costs.of_rebalance(n)
        if self.operation == "refit":
            arguments = decode(self.body)
            return costs.of_refit(n, arguments["permutations"] * arguments["epochs"])
        count = len(self._read[0].items) if self._read else outline_of(self.body).items
        return costs.of_items(count, len(self.body), self._wanted(), learning=True)

    def observations(self, state: State) -> tuple[Batch, Wanted]:
        """The batch, and what is wanted of it, with revisions forbidden."""
        if self._read is None:
            self._read = Body(self.body, is_trusted=True).read(state.method.shape), self._wanted()
        return self._read

    def _wanted(self) -> Wanted:
        if not self.options:
            return _PLAIN
        asked = Wanted.parse(self.options.get("include", ()), self.options.get("above"))
        return replace(asked, revisions=False)


def cost_of_applying(writes: Sequence[Write], state: State, *, revisions: bool) -> Cost:
    """With `revisions`, the first write may make one. The rest stop short of theirs."""
    costs, n = costs_of(state.method), state.learner.n
    total = costs.of_learning(n)
    if revisions:
        total = costs.of_rebalance(n) if state.learner.status == "ready" else costs.of_warm_up()
    for write in [*writes[:revisions], *takewhile(_is_plain, writes[revisions:])]:
        with suppress(PrstreamError):  # which applying it will report
            total = total.plus(write.cost(state))
    return total


def _is_plain(write: Write) -> bool:
    return not write.is_revision
