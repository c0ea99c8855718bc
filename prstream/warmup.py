"""A model that has something left to choose, and is collecting the items to choose from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from prstream.errors import PrstreamError, WarmingUpError
from prstream.learner import Learner, Stored
from prstream.rows import History, Rows
from prstream.scores import NOTHING_MORE, Scores, Wanted


@dataclass(frozen=True)
class WarmUp(Learner):
    kind = "warmup"
    status = "warming_up"

    length: int
    start: Callable[[Rows], Learner]  # a learner with no data, set up in the light of these items
    held: History
    n: int
    log_evidence: float = 0.0

    @classmethod
    def holding(cls, items: Rows, length: int, start: Callable[[Rows], Learner]) -> "WarmUp":
        return cls(length, start, History.of(items, length), len(items))

    @property
    def ess(self) -> None:
        return None

    @property
    def recent_items(self) -> Rows:
        return self.held.items

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Learner, Scores]:
        taken = min(len(items), self.length - self.n)
        learner: Learner = replace(self, held=self.held.extended(items[:taken]), n=self.n + taken)
        scores = Scores.blank(len(items), wanted)
        if learner.n == self.length:
            wanted.begin_revision()
            learner = learner.end_warmup()
            scores.columns["ess"][taken - 1] = learner.ess
            learner, later = learner.learn(items[taken:], wanted)
            scores.place(taken, later)
        return learner, scores

    def end_warmup(self) -> Learner:
        if not self.n:
            raise WarmingUpError("the model has no observations to choose from; post some first")
        items = self.held.items
        return self.start(items).learn(items, NOTHING_MORE)[0]

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        return Scores.blank(len(items), wanted)

    def dump(self) -> Stored:
        return {"items": self.held.items.columns}

    def cannot(self, what: str) -> PrstreamError:
        return WarmingUpError(
            f"the model is warming up, with {self.n} of {self.length} observations; "
            "post more, or end the warm-up now with a refit"
        )
