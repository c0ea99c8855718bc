"""What a model returns. The service sends the same fields as JSON, with null for NaN."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from prstream import plots
from prstream.numerics.arrays import Floats, Mask
from prstream.results.base import Result as Result
from prstream.results.comparison import Comparison as Comparison
from prstream.results.comparison import MovedRange as MovedRange
from prstream.results.comparison import QuantileChange as QuantileChange
from prstream.results.documenting import documented_as
from prstream.results.incidents import Incident as Incident
from prstream.results.incidents import Incidents as Incidents
from prstream.results.incidents import Settings as Settings
from prstream_common.results import Tabular, WithLevels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Vector = Annotated[Floats, documented_as(list[float])]
Column = Annotated[Floats, documented_as(list[float | None])]
Matrix = Annotated[Floats, documented_as(list[list[float]])]
VectorOrMatrix = Annotated[Floats, documented_as(list[float] | list[list[float]])]
Flags = Annotated[Mask, documented_as(list[bool])]
Status = Literal["warming_up", "ready"]


class Plottable(Result):
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result. This needs matplotlib.

        Args:
            ax: the axes to draw on; by default, those of a new figure.

        Returns:
            The axes.

        >>> from matplotlib.figure import Figure
        >>> model = prstream.fit(np.random.default_rng(0).normal(50, 5, 100))
        >>> model.predictive().plot(Figure().add_subplot()).get_ylabel()
        'density'
        """
        return plots.plot(self, ax)


@dataclass(frozen=True)
class Atom(Result):
    """A value with a probability of its own."""

    at: float
    mass: float


@dataclass(frozen=True)
class ParameterSummary(Result, WithLevels):
    """The distribution of one parameter."""

    mean: float
    sd: float
    quantiles: dict[str, float]
    """Keyed by probability, such as "0.975"."""
    atoms: list[Atom]
    probability_above: float | None = None
    """In a posterior, the probability of exceeding `above`."""
    lfsr: float | None = None
    """In a posterior with an atom at 0, the local false sign rate: min(P(θ ≥ 0), P(θ ≤ 0))."""


Posterior = dict[str, ParameterSummary]


@dataclass(frozen=True)
class Scored(Plottable, Tabular):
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
    alarm: Flags | None = None
    """Whether the tail probability is below the `alarm`'s; false if unscored or silenced."""
    posterior: list[Posterior | None] | None = None
    """The item's own parameters, given its value."""
    intensity: Column | None = None
    """For a point process: the predictive density times the count of items before this one."""
    late: int | None = None
    """For a metric: how many items were no later than the last one learned, and were left out."""
    expected: Column | None = None
    """For a metric: the median of the item's prediction."""
    low: Column | None = None
    """For a metric: the bottom of the 99% range."""
    high: Column | None = None
    """For a metric: the top of the 99% range."""
    surprise: Column | None = None
    """For a metric: how many times its usual error it has lately been off. About 1 as a rule."""
    incident: Flags | None = None
    """For a metric: whether an incident is open after the item."""
    silenced: int | None = None
    """For a model with silences: how many items they kept from being learned."""


@dataclass(frozen=True)
class Calibration(Result, WithLevels):
    """Whether values have fallen where they were predicted to."""

    histogram: Vector
    """The share of values in each tenth of their predictive distributions; ideally 0.1."""
    coverage: dict[str, float]
    """The share inside the central 50%, 90% and 99% intervals, keyed "0.5", "0.9" and "0.99"."""


@dataclass(frozen=True)
class Diagnostics(Result):
    """Checks on up to 1,000 recent predictions."""

    count: int
    calibration: Calibration
    autocorrelation: Vector
    """Of the prediction errors, as normal scores, at lags 1 to 10; ideally 0."""
    suggested_lags: list[int]
    """Lags at which much is left."""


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
    diagnostics: Diagnostics | None
    """Null until 50 items have scores, and where an observation is not one number."""


@dataclass(frozen=True)
class Mixing(Plottable, Tabular):
    """The mixing distribution: how the kernel's parameters vary between observations."""

    n: int
    parameters: dict[str, ParameterSummary]
    correlation: Matrix
    """Between the parameters, in the order of `parameters`."""
    member: str | None = None
    """In an ensemble, the member that this describes."""
    warnings: list[str] | None = None
    """Any reasons to doubt it."""


@dataclass(frozen=True)
class MixingDensity(Plottable, Tabular):
    """A smoothed density of one parameter, or a surface over two."""

    n: int
    parameters: list[str]
    grid: VectorOrMatrix
    """Evenly spaced values; for a surface, a list of them for each parameter."""
    density: VectorOrMatrix
    """Integrates to 1 minus the atoms. A surface is indexed [first][second]."""
    atoms: list[Atom]
    """Empty for a surface, which spreads them with the rest."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class MixingProbability(Result):
    """The probability that a parameter lies in a closed range."""

    n: int
    parameter: str
    probability: float
    interval: list[float] | None = None
    """Low and high, at the `level` asked for."""
    interval_method: str | None = None
    interval_note: str | None = None
    """A reason to doubt the interval's coverage."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class Particles(Plottable, Tabular):
    """The mixing distribution as weighted points."""

    n: int
    values: dict[str, Vector]
    masses: Vector
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class Band(Result):
    low: Vector
    high: Vector


@dataclass(frozen=True)
class Predictive(Plottable, Tabular, WithLevels):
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
    band: Band | None = None
    """Pointwise bounds on the density, at the `level` asked for."""
    mean_interval: list[float] | None = None
    interval_method: str | None = None
    interval_note: str | None = None
    """A reason to doubt the intervals' coverage."""
    quantile_intervals: dict[str, list[float | None]] | None = None
    """Low and high for each quantile, at that `level`; null for an end that nothing bounds."""
    point_masses: list[Atom] | None = None
    """For a model that has them, each one's probability. At an x that is exactly on one,
    `density` is that probability, and elsewhere it is the density of the continuous part."""
    warnings: list[str] | None = None
    """Reasons to doubt this reply, such as a quantile beyond what the data can show."""


@dataclass(frozen=True)
class Samples(Plottable, Tabular):
    """Random draws."""

    n: int
    samples: VectorOrMatrix | dict[str, Vector]
    """Observations, or a list of values for each mixed parameter."""
    columns: list[str] | None = None
    """The names of an observation's coordinates, if the spec has them."""


@dataclass(frozen=True)
class Refit(Result):
    """The outcome of a refit."""

    n: int
    log_likelihood: float
    """Of the data under the new estimate."""
    order_spread: float | None
    """The sd of that log-likelihood between single orders; null if the data were not reordered."""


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
class Attrition(Plottable, Tabular):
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
    verdict: str = "healthy"
    """healthy, concentrated but fitting, or too few particles."""
    advice: str = ""
    """Why, and what to do about it."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class RecentObservation(Result):
    """An observation, with the scores that it got before it was learned."""

    n: int
    """Its place in the stream, from 1."""
    x: float | list[float] | None
    label: str | None
    fields: dict[str, float | list[float]]
    """What else it carried, such as se."""
    log_predictive: float | None
    tail_probability: float | None
    """Null unless the model is a metric or has an `alarm`."""
    alarm: bool
    time: float | None = None
    """In seconds since 1970: its own, or else when the service received it."""


@dataclass(frozen=True)
class Recent(Plottable, Tabular):
    """The latest observations, oldest first."""

    n: int
    observations: list[RecentObservation]
    columns: list[str] | None = None
    """The names of an observation's coordinates, if the spec has them."""


@dataclass(frozen=True)
class Forecast(Plottable, Tabular, WithLevels):
    """The distribution of each of the next values."""

    n: int
    quantiles: dict[str, Vector]
    """For each level, such as "0.975", a value at each step."""
    warnings: list[str]
    time: Vector | None = None
    """Of each step, in seconds since 1970; absent for a model with no clock."""


@dataclass(frozen=True)
class Timeline(Plottable, Tabular):
    """A metric's values beside what was predicted for them then, oldest first."""

    n: int
    time: Vector
    """In seconds since 1970."""
    x: Column
    """For a counter, its rate a second."""
    expected: Column
    low: Column
    high: Column
    surprise: Column


@dataclass(frozen=True)
class Cluster(Result):
    size: float
    """How many observations it holds."""
    weight: float
    """The probability that the next observation joins it."""
    parameters: dict[str, float]
    """Posterior means, named as in `mixing`."""


@dataclass(frozen=True)
class Clusters(Plottable, Tabular, WithLevels):
    """The clusters of a Dirichlet process or finite mixture."""

    n: int
    count: dict[str, float]
    """The posterior of the number of clusters, keyed by number."""
    clusters: list[Cluster]
    """Those of one representative particle, largest first."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class Allocations(Result, Tabular):
    """Which of the listed `clusters` each point would join, or which `features` it has."""

    n: int
    probabilities: Matrix
    """A row for each point: one column for each that is listed, and a last for a new one."""
    member: str | None = None
    """In an ensemble, the member that this describes."""
    of: Literal["features"] | None = None
    """For a `buffet`. A point may have several features, so a row need not sum to 1."""


@dataclass(frozen=True)
class Feature(Result):
    size: float
    """How many observations have it."""
    weight: float
    """The probability that the next one does."""
    mean: Vector
    """What it adds to each coordinate: the posterior mean."""


@dataclass(frozen=True)
class Features(Plottable, Tabular, WithLevels):
    """The parts that a `buffet` takes its observations to be sums of."""

    n: int
    count: dict[str, float]
    """The posterior of the number of features, keyed by number."""
    features: list[Feature]
    """Those of one representative particle, commonest first."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class HiddenState(Plottable, Tabular):
    """The posterior of what a `state_space` or a `dynamic_logit` follows, after the latest item."""

    n: int
    state: dict[str, ParameterSummary]
    """Of "level"; or of "intercept", "slopes[0]" and so on, in log odds."""
    member: str | None = None
    """In an ensemble, the member that this describes."""


@dataclass(frozen=True)
class Member(Result):
    log_evidence: float
    """Over the items that every member scored."""
    weight: float
    log_bayes_factor: float
    """Against the member with the most evidence."""


@dataclass(frozen=True)
class Members(Plottable, Tabular):
    """An ensemble's members, by name."""

    n: int
    members: dict[str, Member]
    leader: str
