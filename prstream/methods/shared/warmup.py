"""A model that has something left to choose, and is collecting the items to choose from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from prstream.data.rows import History, Rows
from prstream.errors import NotApplicableError, WarmingUpError, counting_from
from prstream.format.checks import Stored
from prstream.methods.shared.capabilities import Refits
from prstream.methods.shared.learner import Learner, Offered
from prstream.results import Refit, Status
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted


@dataclass(frozen=True)
class WarmUp(Learner, Refits):
    kind = "warmup"

    length: int
    start: Callable[[Rows], Learner]  # a learner with no data, set up in the light of these items
    held: History
    n: int
    log_evidence: float = 0.0

    @classmethod
    def holding(cls, items: Rows, length: int, start: Callable[[Rows], Learner]) -> "WarmUp":
        if len(items) >= length:
            raise ValueError("a warm-up that is full should have ended")
        return cls(length, start, History.of(items, length), len(items))

    @property
    def ess(self) -> None:
        return None

    @property
    def status(self) -> Status:
        return "warming_up"

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Learner, Scores]:
        taken = min(len(items), self.length - self.n)
        fuller = replace(self, held=self.held.extended(items[:taken]), n=self.n + taken)
        scores = Scores.blank(len(items), wanted)
        if fuller.n < self.length:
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

    def ended(self) -> tuple[Learner, Scores]:
        if not self.n:
            raise WarmingUpError("the model has no observations to choose from; post some first")
        return self.start(self.held.items).learn(self.held.items, NOTHING_MORE)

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
        return {"items": self.held.items.columns}

    def offering(self, capability: type[Offered]) -> Offered:
        if isinstance(self, capability):
            return self
        raise WarmingUpError(
            f"the model is warming up, with {self.n} of {self.length} observations; "
            "post more, or end the warm-up now with a refit"
        )
