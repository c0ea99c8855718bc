"""A model that has something left to choose, and is collecting the items to choose from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from prstream.data.binned import counts_of
from prstream.data.bins import BINS, EMPTY, MOST_BINS, bins_column
from prstream.data.rows import History, Rows
from prstream.errors import NotApplicableError, WarmingUpError, counting_from
from prstream.format.checks import Stored, stored_count
from prstream.methods.shared.capabilities import Refits
from prstream.methods.shared.learner import Learner, Offered
from prstream.numerics.arrays import Floats, slices
from prstream.numerics.compiled import running_total
from prstream.results import Refit, Status
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

_EMPTY_AT_ONCE = 4096


@dataclass(frozen=True)
class WarmUp(Learner, Refits):
    kind = "warmup"

    length: int
    start: Callable[[Rows], Learner]  # a learner with no data, set up in the light of these items
    held: History
    n: int
    log_evidence: float = 0.0

    @classmethod
    def holding(
        cls, items: Rows, length: int, start: Callable[[Rows], Learner], empty: int = 0
    ) -> "WarmUp":
        """Beside the items there were so many `empty` tallies."""
        if _worth(items).sum() >= length or not counts_of(items).all():
            raise ValueError("a warm-up that is full should have ended")
        return cls(length, start, History.of(items, length + MOST_BINS), len(items) + empty)

    @property
    def ess(self) -> None:
        return None

    @property
    def status(self) -> Status:
        return "warming_up"

    @property
    def _filled(self) -> float:
        items = self.held.items
        return running_total(0.0, _worth(items)) if BINS in items.columns else len(items)

    @property
    def lacking(self) -> int:
        """How many more observations would end it."""
        return math.ceil(self.length - self._filled)

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Learner, Scores]:
        worth = _worth(items)
        filled = np.cumsum(np.r_[self._filled, worth])[1:]
        taken = min(len(items), int(filled.searchsorted(self.length)) + 1)
        held = self.held.extended(items[np.flatnonzero(worth[:taken])])
        fuller = replace(self, held=held, n=self.n + taken)
        scores = Scores.blank(len(items), wanted)
        if not taken or filled[taken - 1] < self.length:
            return fuller, scores
        wanted.begin_revision()
        learner, first = fuller.ended()
        scores.columns["ess"][taken - 1] = learner.ess
        scores.columns["rebalanced"][taken - 1] = first.rebalanced
        scores.rebalances.extend(first.rebalances)
        with counting_from(taken):
            learner, later = learner.learn(items[taken:], wanted)
        scores.place(taken, later)
        return learner, scores

    def ended(self, otherwise: Rows | None = None) -> tuple[Learner, Scores]:
        """If it holds nothing, it chooses from the items `otherwise`, and does not learn them."""
        items = self.held.items
        if not (guide := items or otherwise):
            raise WarmingUpError("the model has no observations to choose from; post some first")
        learner = self.start(guide)
        for part in slices(self.n - len(items), _EMPTY_AT_ONCE):
            like = guide[np.zeros(part.stop - part.start, np.intp)]
            learner, _ = learner.learn(self._emptied(like), NOTHING_MORE)
        return learner.learn(items, NOTHING_MORE)

    def _emptied(self, items: Rows) -> Rows:
        """Made into the kind of item that it counts but does not hold: an empty tally."""
        empty = {"x": items.x * np.nan, BINS: bins_column([EMPTY] * len(items))}
        return Rows(items.columns | empty)

    def refit(self, permutations: int, epochs: int) -> tuple[Learner, Refit]:
        learner, _ = self.ended()
        try:
            return learner.offering(Refits).refit(permutations, epochs)
        except NotApplicableError:
            scores = learner.score(self.held.items, NOTHING_MORE).columns["log_predictive"]
            return learner, Refit(learner.n, float(np.nansum(scores)), order_spread=None)

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        return Scores.blank(len(items), wanted)

    def dump(self) -> Stored:
        empty = self.n - len(self.held)
        return {"items": self.held.items.dump(), **({"empty": empty} if empty else {})}

    def offering(self, capability: type[Offered]) -> Offered:
        if isinstance(self, capability):
            return self
        raise WarmingUpError(
            f"the model is warming up, with {int(self._filled)} of {self.length} observations; "
            "post more, or end the warm-up now with a refit"
        )


def stored_empty_count(stored: Stored) -> int:
    """How many items a stored warm-up had counted but not held."""
    return stored_count(stored, "empty") if "empty" in stored else 0


def _worth(items: Rows) -> Floats:
    """Each item's observations. A bin that is not empty holds one at least."""
    counts = counts_of(items)
    return np.maximum(counts, items.sizes) * (counts > 0)
