"""A learner that passes only some of its items on to another."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from prstream import results
from prstream.methods.shared.capabilities import Rebalances, Refits, ReportsAttrition
from prstream.methods.shared.learner import Learner, Offered
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import Floats, Indices


@dataclass(frozen=True)
class Wrapper(Learner, Rebalances, Refits, ReportsAttrition):
    """Its replies count every item, and what it does not change the inner learner answers."""

    inner: Learner
    trace: Trace  # by the count of all items, with 0 for the ESS during a warm-up
    n: int
    log_evidence: float

    def _holding(self, inner: Learner) -> Self:
        return replace(self, inner=inner, log_evidence=inner.log_evidence)

    def _ess_after_each(self, count: int, passed: Indices, theirs: Floats) -> Floats:
        """Of so many items, from the ESS after those that were passed on."""
        ess = np.r_[self.inner.ess or math.nan, theirs]
        each: Floats = ess[passed.searchsorted(np.arange(count), side="right")]
        return each

    def rebalance(self, method: str | None) -> tuple[Self, results.RebalanceEvent]:
        inner, event = self.inner.offering(Rebalances).rebalance(method)
        return self._holding(inner), event

    def refit(self, permutations: int, epochs: int) -> tuple[Self, results.Refit]:
        inner, refit = self.inner.offering(Refits).refit(permutations, epochs)
        return self._holding(inner), replace(refit, n=self.n)

    def attrition(self) -> results.Attrition:
        found = self.inner.offering(ReportsAttrition).attrition()
        trace = [point for point in self.trace.points(self.n, found.ess) if point.ess]
        return replace(found, n=self.n, trace=trace)

    def offering(self, capability: type[Offered]) -> Offered:
        inner = self.inner.offering(capability)
        return self if isinstance(self, capability) else inner

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def status(self) -> results.Status:
        return self.inner.status

    @property
    def ess(self) -> float | None:
        return self.inner.ess

    @property
    def chosen(self) -> dict[str, Any] | None:
        return self.inner.chosen

    @property
    def warnings(self) -> list[str]:
        return self.inner.warnings
