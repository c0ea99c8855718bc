"""The copies that a worker holds, within a budget of memory."""

import random
import time
from collections import OrderedDict

from prstream.engine import RECENT_ITEMS
from prstream_service.models.copy import Copy
from prstream_service.wire.costs import costs_of

# Measured with benchmarks/service/isolation.py, and rounded up.
_BYTES_PER_MODEL = 48 * 2**10
_BYTES_PER_PARTICLE_VALUE = 56  # with what is derived from the particles, and kept
_BYTES_PER_HISTORY_VALUE = 20  # with its scores, and room to grow
_BYTES_PER_RECENT_ITEM = 64
_BYTES_PER_LABEL = 64
_BYTES_PER_KEY = 400
_BYTES_PER_COPY = 3000  # with its keys and its name

_IDLE_SECONDS = 600


class Cache:
    """A copy is checked against the log at every use, so a stale one is slow but never wrong."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._held: OrderedDict[str, tuple[Copy, int]] = OrderedDict()
        self._candidates: list[str] = []
        self._random = random.Random(0)
        self.size = 0

    def __len__(self) -> int:
        return len(self._held)

    def get(self, name: str) -> Copy | None:
        held = self._held.get(name)
        return held[0] if held else None

    def drop(self, name: str) -> None:
        self.size -= self._held.pop(name, (None, 0))[1]

    def keep(self, name: str, copy: Copy) -> None:
        """Others are dropped to make room. One too large for the budget is held alone."""
        before, size = self._held.pop(name, (None, 0))
        self.size -= size
        if before is None or _scale(before) != _scale(copy):
            size = _footprint(copy)
        self._held[name] = copy, size
        self.size += size
        while self.size > self._budget and len(self._held) > 1:
            self.drop(self._victim(name))

    def _victim(self, spared: str) -> str:
        """The least recently used if it is idle, and otherwise any.

        A fleet is written in turn, so its least recently used is the very next to be needed.
        """
        oldest, (copy, _) = next(iter(self._held.items()))
        if time.time() - copy.updated / 1000 > _IDLE_SECONDS:
            return oldest
        while True:
            if not self._candidates:
                self._candidates = self._random.sample(list(self._held), len(self._held) // 4 + 1)
            if (name := self._candidates.pop()) != spared and name in self._held:
                return name


def _scale(copy: Copy) -> object:
    """Unchanged by a few small writes, which are not worth weighing the model again for."""
    return copy.meta.snapshot, copy.backlog.items >> 5, copy.backlog.size >> 12


def _footprint(copy: Copy) -> int:
    state, backlog = copy.state, copy.backlog
    n, labels = state.learner.n, state.stream.labels
    estimated = state.footprint or _BYTES_PER_MODEL + max(
        _BYTES_PER_PARTICLE_VALUE * state.method.size
        + _BYTES_PER_HISTORY_VALUE * costs_of(state.method).history_values(n)
        + _BYTES_PER_RECENT_ITEM * min(n, RECENT_ITEMS),
        2 * copy.snapshot_size,
    )
    estimated += sum(_BYTES_PER_LABEL + len(label) for label in labels if label)
    replies = backlog.size + _BYTES_PER_KEY * len(backlog.keyed) if backlog.keyed else 0
    return estimated + _BYTES_PER_COPY + replies
