"""A write as the log holds it, and what it does to a model.

An entry is a line of JSON with its version, operation, options and idempotency key, and then the
request's body as it arrived.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import orjson

from prstream.errors import UnreadableModelError
from prstream.scores import RevisionDue, Wanted
from prstream.state import State
from prstream_service.encoding import decode

VERSION = 1

# Given a state and whether revisions may run, the next state and the result to send.
Action = Callable[[State, bool], tuple[State, object]]


@dataclass
class Write:
    operation: str
    body: bytes
    options: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    action: Action | None = None  # kept from validation, so that the body is read only once

    @property
    def digest(self) -> str:
        """What makes a retry the same request."""
        if not self.key:
            return ""
        return hashlib.sha256(self.operation.encode() + b"\n" + self.body).hexdigest()[:32]

    def encode(self) -> bytes:
        return orjson.dumps([VERSION, self.operation, self.options, self.key]) + b"\n" + self.body

    @classmethod
    def decode(cls, entry: bytes) -> "Write":
        header, _, body = entry.partition(b"\n")
        try:
            version, operation, options, key = orjson.loads(header)
        except (ValueError, TypeError):
            raise UnreadableModelError("an entry in this model's log is damaged") from None
        if version != VERSION or operation not in _OPERATIONS:
            raise UnreadableModelError("this model's log is from a later release; upgrade prstream")
        return cls(operation, body, options, key)

    def validate(self, state: State) -> Action:
        """Refuse whatever the spec alone shows to be wrong."""
        self.action = _OPERATIONS[self.operation](self, state)
        return self.action


def _observe(write: Write, state: State) -> Action:
    wanted = Wanted.parse(write.options.get("include", ()), write.options.get("above"))
    batch = state.method.shape.read_json(decode(write.body))
    state.method.check(batch.items, wanted, learning=True)

    def action(state: State, revisions: bool) -> tuple[State, object]:
        state, scores = state.learn(batch, replace(wanted, revisions=revisions))
        return state, state.reply(scores)

    return action


def _revise(write: Write, state: State) -> Action:
    """A refit or a forced rebalance. The body is its arguments, which the route has checked."""

    def action(state: State, revisions: bool) -> tuple[State, object]:
        if not revisions:
            raise RevisionDue
        arguments = decode(write.body)
        return (
            state.refit(**arguments) if write.operation == "refit" else state.rebalance(**arguments)
        )

    return action


_OPERATIONS: dict[str, Callable[[Write, State], Action]] = {
    "observe": _observe,
    "refit": _revise,
    "rebalance": _revise,
}
