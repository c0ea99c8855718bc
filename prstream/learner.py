"""What every way of learning provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from prstream.arrays import Floats
from prstream.errors import NotApplicableError, PrstreamError
from prstream.results import Attrition, Status
from prstream.rows import Rows
from prstream.scores import Scores, Wanted
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.mixture import Fields
from prstream.summaries.predictive import Distribution

Stored = dict[str, Any]  # JSON values and arrays


class Learner(ABC):
    """The state of an estimate. It never changes: learning returns a new one.

    That makes a batch atomic, and lets a read run beside a write. Items are in the user's
    units, and have been checked.
    """

    kind: ClassVar[str]  # names it in storage
    status: ClassVar[Status] = "ready"

    n: int
    log_evidence: float

    @property
    @abstractmethod
    def ess(self) -> float | None: ...

    @property
    @abstractmethod
    def recent_items(self) -> Rows: ...

    @property
    def chosen(self) -> dict[str, Any] | None:
        """What the warm-up chose, as JSON."""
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

    def end_warmup(self) -> "Learner":
        return self

    def mixing(self) -> MixingDistribution:
        raise self.cannot("a mixing distribution")

    def predictive(
        self, coordinate: int, given: Mapping[int, float], fields: Fields
    ) -> Distribution:
        raise self.cannot("a predictive distribution")

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        raise self.cannot("samples")

    def attrition(self) -> Attrition:
        raise self.cannot("attrition")

    def cannot(self, what: str) -> PrstreamError:
        return NotApplicableError(f"this model's method does not give {what}")
