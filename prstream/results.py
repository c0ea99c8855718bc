"""What a model returns. The service sends the same fields as JSON, with null for NaN."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, GetPydanticSchema
from pydantic_core import core_schema

from prstream.arrays import Floats


def _documented_as(json_type: Any) -> GetPydanticSchema:
    """Shows an array in the OpenAPI schema as the JSON that it becomes."""

    def schema(_: Any, handler: Any) -> core_schema.CoreSchema:
        generated: core_schema.CoreSchema = handler.generate_schema(json_type)
        return generated

    return GetPydanticSchema(schema)


Vector = Annotated[Floats, _documented_as(list[float])]
Column = Annotated[Floats, _documented_as(list[float | None])]
Matrix = Annotated[Floats, _documented_as(list[list[float]])]
VectorOrMatrix = Annotated[Floats, _documented_as(list[float] | list[list[float]])]
Status = Literal["warming_up", "ready"]


class Result:
    """A field whose default is None is left out of the JSON when it was not asked for."""

    __pydantic_config__ = ConfigDict(use_attribute_docstrings=True)


@dataclass(frozen=True)
class Atom(Result):
    """A value with a probability of its own."""

    at: float
    mass: float


@dataclass(frozen=True)
class ParameterSummary(Result):
    """The distribution of one parameter."""

    mean: float
    sd: float
    quantiles: dict[str, float]
    """Keyed by probability, such as "0.975"."""
    atoms: list[Atom]
    probability_above: float | None = None
    """In a posterior, the probability of exceeding `above`."""


Posterior = dict[str, ParameterSummary]


@dataclass(frozen=True)
class Scored(Result):
    """Each column has one entry for each item, computed before that item was learned."""

    n: int
    """How many observations the model now holds."""
    status: Status
    ess: float | None
    """The effective sample size: how many equal particles the unequal ones are worth."""
    rebalanced: bool
    log_predictive: Column
    """The log predictive density; null during the warm-up."""
    cdf: Column | None = None
    tail_probability: Column | None = None
    """Twice the smaller of P(X ≤ x) and P(X ≥ x), at most 1."""
    posterior: list[Posterior | None] | None = None
    """The item's own parameters, given its value."""


@dataclass(frozen=True)
class Description(Result):
    """A model's spec and where it stands."""

    status: Status
    n: int
    spec: dict[str, Any]
    """The submitted spec with its preset and defaults filled in. It never changes."""
    chosen: dict[str, Any] | None
    """What the warm-up chose. Its form may change between releases."""
    log_evidence: float
    """The sum of the one-step-ahead log predictive densities."""
    warnings: list[str]


@dataclass(frozen=True)
class Mixing(Result):
    """The mixing distribution: how the kernel's parameters vary between observations."""

    n: int
    parameters: dict[str, ParameterSummary]
    correlation: Matrix
    """Between the parameters, in the order of `parameters`."""


@dataclass(frozen=True)
class MixingDensity(Result):
    """A smoothed density of one parameter, or a surface over two."""

    n: int
    parameters: list[str]
    grid: VectorOrMatrix
    """Evenly spaced values; for a surface, a list of them for each parameter."""
    density: VectorOrMatrix
    """Integrates to 1 minus the atoms. A surface is indexed [first][second]."""
    atoms: list[Atom]
    """Empty for a surface, which spreads them with the rest."""


@dataclass(frozen=True)
class MixingProbability(Result):
    """The probability that a parameter lies in a closed range."""

    n: int
    parameter: str
    probability: float


@dataclass(frozen=True)
class Particles(Result):
    """The mixing distribution as weighted points."""

    n: int
    values: dict[str, Vector]
    masses: Vector


@dataclass(frozen=True)
class Predictive(Result):
    """The distribution of one coordinate of the next observation, in the user's units."""

    n: int
    x: Vector
    density: Vector
    cdf: Vector
    quantiles: dict[str, float]
    mean: float | None
    """Null if the distribution has none."""
    assumed: dict[str, float | list[float]]
    """The item fields, such as se, that the prediction is for."""


@dataclass(frozen=True)
class Samples(Result):
    """Random draws."""

    n: int
    samples: VectorOrMatrix | dict[str, Vector]
    """Observations, or a list of values for each mixed parameter."""


@dataclass(frozen=True)
class Refit(Result):
    """The outcome of a refit."""

    n: int
    log_likelihood: float
    """Of the data under the new estimate."""


@dataclass(frozen=True)
class TracePoint(Result):
    n: int
    ess: float


@dataclass(frozen=True)
class RebalanceEvent(Result):
    """One rebalance."""

    n: int
    trigger: str
    method: str
    ess_before: float
    ess_after: float
    acceptance: float | None
    """The share of proposed moves that were taken, where the method makes any."""


@dataclass(frozen=True)
class Attrition(Result):
    """How far the mass has gathered on a few particles."""

    n: int
    particles: int
    ess: float
    ess_fraction: float
    distinct_particles: int
    max_mass: float
    rebalances: int
    trace: list[TracePoint]
    """Evenly spaced over the model's whole life."""
    events: list[RebalanceEvent]
    """The latest rebalances."""
