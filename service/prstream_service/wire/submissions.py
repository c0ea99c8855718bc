"""A write as a client sends it, and the checks that it passes before it is logged."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from prstream.engine import State
from prstream_service.settings import Limits
from prstream_service.wire.batches import Body, check_not_ahead
from prstream_service.wire.costs import Cost
from prstream_service.wire.entries import Write, wanted_by
from prstream_service.wire.limits import check_batch, check_bins, check_cost

# A batch past any of these is treated like a revision: one worker learns it, and reads do not wait.
_LONG_BATCH, _LONG_WORK, _LONG_BYTES = 10_000, 10**9, 32 * 2**20
BULK = b"!"  # starts the identity of a part of a bulk write; append.lua looks for it
MARKER_DIGITS = 16  # which follow that


def digest_of(request: bytes) -> str:
    """What tells a retry from another request under the same key. common.lua has its length."""
    return hashlib.sha256(request).hexdigest()[:32]


@dataclass(slots=True)
class Submission:
    """A request to change a model, not yet parsed or checked."""

    operation: str
    body: bytes
    options: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    marker: bytes = b""  # in place of a key, the identity of the bulk write that it is a part of

    @property
    def identity(self) -> bytes:
        """A digest of what makes a retry the same request, and then the key."""
        if not self.key:
            return self.marker
        digest = digest_of(self.operation.encode() + b"\n" + self.body)
        return (digest + self.key).encode()

    def admit(self, state: State, limits: Limits) -> tuple[Write, Cost]:
        """What is to be logged. Raises for whatever the spec or a limit shows to be wrong."""
        if self.operation == "configure":
            write = Write(self.operation, self.body, self.options, self.key, version=2)
            write.configured(state)
            return write, write.cost(state)
        if self.operation != "observe":
            write = Write(self.operation, self.body, self.options, self.key)
            check_cost(limits, f"this {self.operation}", cost := write.cost(state))
            return write, cost
        if self.marker and state.method.has_bounded_support:
            # It may be refused once it is logged, and only a key remembers a refusal.
            self.key = self.marker[: len(BULK) + MARKER_DIGITS].decode()
        body, wanted, options = Body(self.body), wanted_by(self.options), self.options
        cost = check_batch(limits, state, body, wanted, learning=True)
        batch = body.read(state.method.shape)
        check_not_ahead(batch)
        state.method.check(batch.items, wanted, learning=True)
        cost = check_bins(limits, state, batch, cost, learning=True)
        if body.count >= _LONG_BATCH or cost.work > _LONG_WORK or cost.memory > _LONG_BYTES:
            options = {**options, "long": True}
        return Write.of_batch(batch, options, self.key), cost
