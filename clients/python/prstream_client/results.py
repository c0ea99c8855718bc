"""What the service returns, with the field names of its replies."""

from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class Result:
    @classmethod
    def from_json(cls, reply: dict[str, Any]) -> Self:
        """Fields that a later service adds are passed over."""
        return cls(**{field.name: reply.get(field.name) for field in fields(cls)})


@dataclass(frozen=True)
class Scored(Result):
    n: int
    status: str
    ess: float | None
    rebalanced: bool
    log_predictive: list[float | None]


@dataclass(frozen=True)
class Description(Result):
    name: str
    status: str
    n: int
    spec: dict[str, Any]
    log_evidence: float
    warnings: list[str]
