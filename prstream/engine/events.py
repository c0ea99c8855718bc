"""What a write made happen, for whoever watches a model."""

from dataclasses import dataclass
from typing import ClassVar

from prstream.results import Incident, RebalanceEvent, RecentObservation

MOST_ALARMS = 1000  # that one write emits


@dataclass(frozen=True)
class Alarmed:
    kind: ClassVar[str] = "alarm"

    detail: RecentObservation
    count: int = 1  # the first that is kept of a longer burst also stands for those before it


@dataclass(frozen=True)
class Rebalanced:
    kind: ClassVar[str] = "rebalance"

    detail: RebalanceEvent
    count: int = 1


@dataclass(frozen=True)
class OpenedOrEnded:
    kind: ClassVar[str] = "incident"

    detail: Incident

    @property
    def count(self) -> int:
        return int(self.detail.status == "open")


Event = Alarmed | Rebalanced | OpenedOrEnded
