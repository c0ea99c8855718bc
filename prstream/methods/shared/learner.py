"""What every way of learning provides. What only some do is in `capabilities`."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

from prstream.data.rows import Rows
from prstream.errors import NotApplicableError
from prstream.format.checks import Stored
from prstream.results import Status
from prstream.summaries.scores import Scores, Wanted


class Capability(ABC):
    """Something that only some learners offer. They inherit it."""

    gives: ClassVar[str]  # for the error where it is lacking


Offered = TypeVar("Offered", bound=Capability)


class Learner(ABC):
    """The state of an estimate. It never changes: learning returns a new one.

    That makes a batch atomic, and lets a read run beside a write. Items are in the user's
    units, and have been checked.
    """

    kind: ClassVar[str]  # names it in storage

    n: int
    log_evidence: float

    @abstractmethod
    def learn(self, items: Rows, wanted: Wanted) -> tuple["Learner", Scores]:
        """The state after these items, and their scores. How they are batched changes nothing."""

    @abstractmethod
    def score(self, items: Rows, wanted: Wanted) -> Scores:
        """Each item's scores as if it came next."""

    @abstractmethod
    def dump(self) -> Stored: ...

    def offering(self, capability: type[Offered]) -> Offered:
        """What answers for a capability: this learner, or one inside it. Raises if none does."""
        if isinstance(self, capability):
            return self
        raise NotApplicableError(
            f"this model's method, {self.name}, does not offer {capability.gives}"
        )

    # What `describe` and errors show.

    @property
    def name(self) -> str:
        return self.kind

    @property
    @abstractmethod
    def ess(self) -> float | None: ...

    @property
    def status(self) -> Status:
        return "ready"

    @property
    def chosen(self) -> dict[str, Any] | None:
        """What the warm-up chose, as JSON."""
        return None

    @property
    def warnings(self) -> list[str]:
        return []
