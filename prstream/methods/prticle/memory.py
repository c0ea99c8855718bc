"""The items that a filter keeps, and how much of its estimate a replay of them would restore."""

import math

import numpy as np

from prstream.data.binned import counts_of
from prstream.data.rows import History, Rows
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.numerics.immutable import immutable

_LIFETIMES = 10  # with a floor, a replay covers this many times 1/floor observations


@immutable
class Memory:
    history: History
    learned: int  # items; a tally with no observations is not one of them
    floor: float

    def extended(self, items: Rows) -> "Memory":
        return Memory(self.history.extended(items), self.learned + len(items), self.floor)

    @property
    def is_whole(self) -> bool:
        return len(self.history) == self.learned

    @property
    def _span(self) -> float:
        """How many observations the estimate can remember."""
        return _LIFETIMES / self.floor if self.floor else math.inf

    def window(self, steps: float) -> Window | None:
        """All that an estimate of so many steps remembers, if the history still has it."""
        items = self.history.items
        observations = np.cumsum(counts_of(items)[::-1])
        length = min(int(observations.searchsorted(self._span)) + 1, self.learned)
        if length > len(items):
            return None
        earlier = 0 if length == self.learned else max(steps - observations[length - 1], 0)
        return Window(self.history.latest(length), float(earlier))

    @property
    def room(self) -> float:
        """How many more plain items can come before there is no window."""
        if self.history.capacity >= self._span:
            return math.inf
        return self.history.capacity - self.history.used if self.is_whole else 0
