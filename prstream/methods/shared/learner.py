"""What every way of learning provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.errors import NotApplicableError, PrstreamError
from prstream.format.checks import Stored
from prstream.numerics.arrays import Floats
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import TAILS, Scores, Wanted


class Vitals(NamedTuple):
    """What is known of the particles without a pass over the data."""

    particles: int
    rebalances: int = 0
    events: Sequence[results.RebalanceEvent] = ()  # the latest rebalances


class Learner(ABC):
    """The state of an estimate. It never changes: learning returns a new one.

    That makes a batch atomic, and lets a read run beside a write. Items are in the user's
    units, and have been checked.
    """

    kind: ClassVar[str]  # names it in storage

    n: int
    log_evidence: float

    @property
    def status(self) -> results.Status:
        return "ready"

    @property
    @abstractmethod
    def ess(self) -> float | None: ...

    @property
    def chosen(self) -> dict[str, Any] | None:
        """What the warm-up chose, as JSON."""
        return None

    @property
    def vitals(self) -> Vitals | None:
        return None

    @property
    def warnings(self) -> list[str]:
        return []

    @abstractmethod
    def learn(self, items: Rows, wanted: Wanted) -> tuple["Learner", Scores]:
        """The state after these items, and their scores. How they are batched changes nothing."""

    @abstractmethod
    def score(self, items: Rows, wanted: Wanted) -> Scores:
        """Each item's scores as if it came next."""

    @abstractmethod
    def dump(self) -> Stored: ...

    def recent_tails(self, recent: Rows) -> Scores:
        """For diagnostics: the tails of the latest items, as nearly as they can now be told."""
        return self.score(recent, TAILS)

    def rebalance(self, method: str | None) -> tuple["Learner", results.RebalanceEvent]:
        raise self.cannot("rebalancing")

    def refit(self, permutations: int, epochs: int) -> tuple["Learner", results.Refit]:
        raise self.cannot("a refit")

    def mixing(self) -> MixingDistribution:
        raise self.cannot("a mixing distribution")

    def probability_bounds(
        self, index: int, low: float, high: float, confidence: Confidence
    ) -> Bounds:
        """For one quantity: the probability that the parameter at `index` is in a range."""
        raise self.cannot("intervals")

    def predictive(self, item: NextItem) -> Distribution:
        raise self.cannot("a predictive distribution")

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        """For the density at each x, and last for the mean: NaN if there is none."""
        raise self.cannot("intervals")

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        raise self.cannot("samples")

    def attrition(self) -> results.Attrition:
        raise self.cannot("attrition")

    def clusters(self) -> results.Clusters:
        raise self.cannot("clusters")

    def allocations(self, items: Rows) -> results.Allocations:
        raise self.cannot("clusters")

    def members(self) -> results.Members:
        raise self.cannot("members")

    def member(self, name: str | None) -> tuple[str | None, "Learner"]:
        """An ensemble's member, by default its leader. Any other learner stands for itself."""
        if name is not None:
            raise NotApplicableError("member: this model is not an ensemble", field="member")
        return None, self

    def cannot(self, what: str) -> PrstreamError:
        return NotApplicableError(f"this model's method, {self.kind}, does not offer {what}")
