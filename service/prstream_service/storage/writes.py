"""A write as the log holds it.

An entry is a line of JSON with its version, operation, options and idempotency key, and then the
request's body as it arrived. The body of a refit or a rebalance is its checked arguments.
"""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import orjson

from prstream.errors import UnreadableModelError
from prstream.items import Batch
from prstream.scores import Wanted
from prstream.state import State
from prstream_service.batches import read_batch
from prstream_service.encoding import decode
from prstream_service.limits import PASSES_PER_REBALANCE, check_work, held
from prstream_service.settings import Limits

VERSION = 1

_OPERATIONS = ("observe", "refit", "rebalance")
# A batch this long is treated like a revision: one worker learns it, and reads do not wait.
_LONG_BATCH = 10_000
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

    def admit(self, state: State, limits: Limits) -> None:
        """Refuse, before it is logged, whatever the spec or a limit shows to be wrong."""
        if self.operation == "observe":
            batch, wanted = self._read = self._read_body(state, limits)
            state.method.check(batch.items, wanted, learning=True)
            if len(batch.items) >= _LONG_BATCH:
                self.options = {**self.options, "long": True}
            return
        passes = PASSES_PER_REBALANCE
        if self.operation == "refit":
            arguments = decode(self.body)
            passes = arguments["permutations"] * arguments["epochs"]
        check_work(limits, state.method, f"this {self.operation}", passes * held(state))

    def observations(self, state: State) -> tuple[Batch, Wanted]:
        """The batch, and what is wanted of it, with revisions forbidden."""
        self._read = self._read or self._read_body(state, None)
        return self._read

    def _read_body(self, state: State, limits: Limits | None) -> tuple[Batch, Wanted]:
        wanted = _PLAIN
        if self.options:
            asked = Wanted.parse(self.options.get("include", ()), self.options.get("above"))
            wanted = replace(asked, revisions=False)
        return read_batch(self.body, state.method, wanted, limits), wanted
