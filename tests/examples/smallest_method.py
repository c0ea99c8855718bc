"""The least that a method can be. It offers no capability, so it gets only the checks for all."""

import math
from dataclasses import dataclass
from typing import Literal

from prstream.data.items import ItemShape, refuse
from prstream.errors import InvalidObservationError, invalid
from prstream.format.checks import stored_count, stored_number
from prstream.methods.registry import METHODS
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.numerics.pacing import checkpoint
from prstream.spec.schema import BaseSpec
from prstream.summaries.scores import Scores
from tests.examples import Example


class MeanSpec(BaseSpec):
    method: Literal["mean"]


@dataclass(frozen=True)
class Mean(Learner):
    """x ~ N(μ, 1), with μ ~ N(0, 1)."""

    kind = "mean"
    ess = None

    n: int = 0
    log_evidence: float = 0.0
    total: float = 0.0

    def _log_density(self, x):
        variance = 1 + 1 / (self.n + 1)
        return (
            -((x - self.total / (self.n + 1)) ** 2 / variance + math.log(math.tau * variance)) / 2
        )

    def learn(self, items, wanted):
        learner, scores = self, Scores.blank(len(items), wanted)
        for at, x in enumerate(items.x[:, 0].tolist()):
            checkpoint()
            if abs(x) > 1e100:
                raise InvalidObservationError("x is too large", field="x", index=at)
            score = scores.columns["log_predictive"][at] = learner._log_density(x)
            learner = Mean(learner.n + 1, learner.log_evidence + score, learner.total + x)
        return learner, scores

    def score(self, items, wanted):
        scores = Scores.blank(len(items), wanted)
        scores.columns["log_predictive"][:] = self._log_density(items.x[:, 0])
        return scores

    def dump(self):
        return vars(self)


class MeanMethod(Method):
    spec_type = MeanSpec
    shape = ItemShape(1, {})
    extents = [
        Extent(
            size=1, parameters=1, item_values=1, state_bytes=0, reading_bytes=0, learning_bytes=0
        )
    ]

    def start(self):
        return Mean()

    def load(self, kind, stored):
        numbers = (stored_number(stored, name) for name in ("log_evidence", "total"))
        return Mean(stored_count(stored, "n"), *numbers)

    def check(self, items, wanted, *, learning):
        if wanted:
            raise invalid("include", "this method gives nothing beside the density")
        refuse("x", items.x, items.x != items.x, "it must be a number")


METHODS["mean"] = MeanMethod

EXAMPLES = [
    Example(
        "custom-method",
        {"method": "mean"},
        lambda random, n: random.normal(3, 1, n),
        include="",
        impossible=1e200,
    )
]
