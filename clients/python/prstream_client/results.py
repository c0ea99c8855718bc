"""What the service returns: the classes of `prstream.results`, which documents their fields.

Where those have arrays and NaN, these have lists and None.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from prstream_client.errors import RefusedError
from prstream_common.results import Shown, Tabular, WithLevels


@dataclass(frozen=True)
class Atom(Shown):
    """A value with a probability of its own."""

    at: float
    mass: float


@dataclass(frozen=True)
class ParameterSummary(WithLevels):
    """The distribution of one parameter."""

    mean: float
    sd: float
    quantiles: dict[str, float]
    atoms: list[Atom]
    probability_above: float | None = None
    lfsr: float | None = None


Posterior = dict[str, ParameterSummary]


@dataclass(frozen=True)
class Scored(Tabular):
    """Each column has one entry for each item, computed before that item was learned."""

    n: int
    status: str
    ess: float | None
    rebalanced: bool
    log_predictive: list[float | None]
    cdf: list[float | None] | None = None
    tail_probability: list[float | None] | None = None
    alarm: list[bool] | None = None
    posterior: list[Posterior | None] | None = None
    intensity: list[float | None] | None = None
    scores_forgotten: bool | None = None
    """True if a retry came after the service had dropped the scores, which are then None."""
    late: int | None = None
    expected: list[float | None] | None = None
    low: list[float | None] | None = None
    high: list[float | None] | None = None
    surprise: list[float | None] | None = None
    incident: list[bool] | None = None
    silenced: int | None = None


@dataclass(frozen=True)
class BulkScored(Tabular):
    """A write to many models. Each column has an entry for each item, in the order given.

    An entry is None where the item was refused, or its model has no such column.
    """

    errors: list[RefusedError]
    """One for each model that refused its items, with its `model`, and an item's `index`."""
    model: list[str]
    n: list[int | None]
    """The model's count after the request that held the item."""
    log_predictive: list[float | None]
    cdf: list[float | None] | None = None
    tail_probability: list[float | None] | None = None
    alarm: list[bool | None] | None = None
    posterior: list[Posterior | None] | None = None
    intensity: list[float | None] | None = None
    expected: list[float | None] | None = None
    low: list[float | None] | None = None
    high: list[float | None] | None = None
    surprise: list[float | None] | None = None
    incident: list[bool | None] | None = None
    late: int | None = None
    silenced: int | None = None
    scores_forgotten: bool | None = None


@dataclass(frozen=True)
class Calibration(WithLevels):
    """Whether values have fallen where they were predicted to."""

    histogram: list[float]
    coverage: dict[str, float]


@dataclass(frozen=True)
class Diagnostics(Shown):
    """Checks on up to 1,000 recent predictions."""

    count: int
    calibration: Calibration
    autocorrelation: list[float]
    suggested_lags: list[int]


@dataclass(frozen=True)
class Description(Shown):
    """A model's spec and where it stands."""

    status: str
    n: int
    spec: dict[str, Any]
    chosen: dict[str, Any] | None
    log_evidence: float
    warnings: list[str]
    diagnostics: Diagnostics | None
    name: str
    created_at: datetime
    updated_at: datetime


@dataclass(frozen=True)
class Mixing(Tabular):
    """The mixing distribution: how the kernel's parameters vary between observations."""

    n: int
    parameters: dict[str, ParameterSummary]
    correlation: list[list[float]]
    member: str | None = None
    warnings: list[str] | None = None


@dataclass(frozen=True)
class MixingDensity(Tabular):
    """A smoothed density of one parameter, or a surface over two."""

    n: int
    parameters: list[str]
    grid: list[float] | list[list[float]]
    density: list[float] | list[list[float]]
    atoms: list[Atom]
    member: str | None = None


@dataclass(frozen=True)
class MixingProbability(Shown):
    """The probability that a parameter lies in a closed range."""

    n: int
    parameter: str
    probability: float
    interval: list[float] | None = None
    interval_method: str | None = None
    interval_note: str | None = None
    member: str | None = None


@dataclass(frozen=True)
class Particles(Tabular):
    """The mixing distribution as weighted points."""

    n: int
    values: dict[str, list[float]]
    masses: list[float]
    member: str | None = None


@dataclass(frozen=True)
class Band(Shown):
    low: list[float]
    high: list[float]


@dataclass(frozen=True)
class Predictive(Tabular, WithLevels):
    """The distribution of one coordinate of the next observation, in the user's units."""

    n: int
    x: list[float]
    density: list[float]
    cdf: list[float]
    quantiles: dict[str, float]
    mean: float | None
    assumed: dict[str, float | list[float]]
    band: Band | None = None
    mean_interval: list[float] | None = None
    interval_method: str | None = None
    interval_note: str | None = None
    quantile_intervals: dict[str, list[float | None]] | None = None
    point_masses: list[Atom] | None = None
    warnings: list[str] | None = None


@dataclass(frozen=True)
class Samples(Tabular):
    """Random draws."""

    n: int
    samples: list[float] | list[list[float]] | dict[str, list[float]]
    columns: list[str] | None = None


@dataclass(frozen=True)
class Refit(Shown):
    """The outcome of a refit."""

    n: int
    log_likelihood: float
    order_spread: float | None


@dataclass(frozen=True)
class TracePoint(Shown):
    n: int
    ess: float


@dataclass(frozen=True)
class RebalanceEvent(Shown):
    """One rebalance."""

    n: int
    trigger: str
    method: str
    ess_before: float
    ess_after: float
    acceptance: float | None


@dataclass(frozen=True)
class Attrition(Tabular):
    """How far the mass has gathered on a few particles."""

    n: int
    particles: int
    ess: float
    ess_fraction: float
    distinct_particles: int
    max_mass: float
    rebalances: int
    trace: list[TracePoint]
    events: list[RebalanceEvent]
    verdict: str
    advice: str
    member: str | None = None


@dataclass(frozen=True)
class RecentObservation(Shown):
    """An observation, with the scores that it got before it was learned."""

    n: int
    x: float | list[float] | None
    label: str | None
    fields: dict[str, float | list[float]]
    log_predictive: float | None
    tail_probability: float | None
    alarm: bool
    time: float | None = None


@dataclass(frozen=True)
class Recent(Tabular):
    """The latest observations, oldest first."""

    n: int
    observations: list[RecentObservation]
    columns: list[str] | None = None


@dataclass(frozen=True)
class Forecast(Tabular, WithLevels):
    """The distribution of each of the next values."""

    n: int
    quantiles: dict[str, list[float]]
    warnings: list[str]
    time: list[float] | None = None


@dataclass(frozen=True)
class Timeline(Tabular):
    """A metric's values beside what was predicted for them then, oldest first."""

    n: int
    time: list[float]
    x: list[float | None]
    expected: list[float | None]
    low: list[float | None]
    high: list[float | None]
    surprise: list[float | None]


@dataclass(frozen=True)
class QuantileChange(Shown):
    a: float
    b: float
    difference: float
    interval: list[float] | None


@dataclass(frozen=True)
class MovedRange(Shown):
    change: str
    low: float
    high: float
    a: float
    b: float
    difference: float


@dataclass(frozen=True)
class Comparison(Tabular, WithLevels):
    """Whether b is distributed as a is, and where not."""

    summary: str
    p_value: float
    e_value: float
    n_a: int
    n_b: int
    quantiles: dict[str, QuantileChange]
    where: list[MovedRange]
    warnings: list[str]


@dataclass(frozen=True)
class Cluster(Shown):
    size: float
    weight: float
    parameters: dict[str, float]


@dataclass(frozen=True)
class Clusters(Tabular, WithLevels):
    """The clusters of a Dirichlet process or finite mixture."""

    n: int
    count: dict[str, float]
    clusters: list[Cluster]
    member: str | None = None


@dataclass(frozen=True)
class Allocations(Tabular):
    """Which of the listed `clusters` each point would join, or which `features` it has."""

    n: int
    probabilities: list[list[float]]
    member: str | None = None
    of: str | None = None


@dataclass(frozen=True)
class Feature(Shown):
    size: float
    weight: float
    mean: list[float]


@dataclass(frozen=True)
class Features(Tabular, WithLevels):
    """The parts that a `buffet` takes its observations to be sums of."""

    n: int
    count: dict[str, float]
    features: list[Feature]
    member: str | None = None


@dataclass(frozen=True)
class HiddenState(Tabular):
    """The posterior of what a `state_space` or a `dynamic_logit` follows, after the latest item."""

    n: int
    state: dict[str, ParameterSummary]
    member: str | None = None


@dataclass(frozen=True)
class Member(Shown):
    log_evidence: float
    weight: float
    log_bayes_factor: float


@dataclass(frozen=True)
class Members(Tabular):
    """An ensemble's members, by name."""

    n: int
    members: dict[str, Member]
    leader: str


@dataclass(frozen=True)
class Incident(Shown):
    """A stretch of a metric that a person should look at."""

    id: str
    model: str
    labels: dict[str, str]
    status: str
    kind: str
    direction: str
    started_at: datetime
    opened_at: datetime
    ended_at: datetime | None
    worst_at: datetime
    x: float
    expected: float
    summary: str


@dataclass(frozen=True)
class Incidents(Tabular):
    """A page of incidents, newest first."""

    incidents: list[Incident]
    next_cursor: str | None


@dataclass(frozen=True)
class Settings(Shown):
    """What can be changed on a live model."""

    labels: dict[str, str]
    alarm: dict[str, float] | None
    incidents: dict[str, Any] | None
    silences: list[dict[str, Any]]


@dataclass(frozen=True)
class Silenced(Shown):
    """The models that now have a silence, and for any that could not take it, the reason."""

    models: list[str]
    refused: dict[str, str]


@dataclass(frozen=True)
class Update(Shown):
    """Where a model stands, as an event."""

    n: int
    status: str
    ess: float | None


@dataclass(frozen=True)
class Lost(Update):
    """The same, in place of some events that were missed and are no longer kept."""


@dataclass(frozen=True)
class ModelSummary(Shown):
    """A model in a list. One that cannot be loaded has only its name and status."""

    name: str
    status: str
    n: int | None = None
    ess: float | None = None
    preset: str | None = None
    method: str | None = None
    kernel: str | None = None
    recent_alarms: int | None = None
    updated_at: datetime | None = None
    labels: dict[str, str] | None = None
    last_time: float | None = None
    surprise: float | None = None
    incident: Incident | None = None
    """The one that is open, if any."""
    step: float | None = None
    missing_since: float | None = None
    """If a metric's latest items have no value, the time of the first of them."""
    silenced_until: float | None = None
