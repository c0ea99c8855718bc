"""What a learner may offer beside learning and scoring.

Callers ask with `learner.offering(...)`. So a learner that wraps others passes on whatever it
does not change, and need not know what there is.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.methods.shared.learner import Capability, Learner
from prstream.numerics.arrays import Floats
from prstream.summaries.episodes import Policy
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import Scores


class Predicts(Capability):
    gives = "a predictive distribution"

    @abstractmethod
    def predictive(self, item: NextItem) -> Distribution:
        """A subclass with a density, tails and a mean gets its quantiles and grid from those."""

    @abstractmethod
    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        """Observations of shape (count, dim). Lags may be given for each of them apart."""


class Outlook(NamedTuple):
    times: Floats | None
    quantiles: Floats  # (levels, steps)
    warnings: list[str]


class Forecasts(Capability):
    gives = "a forecast by the clock"

    @property
    @abstractmethod
    def step(self) -> float:
        """In seconds."""

    @abstractmethod
    def forecast(self, steps: int, levels: Sequence[float]) -> Outlook: ...


class Watches(Forecasts):
    gives = "incidents, which need the preset metric"

    @property
    @abstractmethod
    def time(self) -> float:
        """Of the latest item."""

    @abstractmethod
    def under(self, policy: Policy | None) -> Learner:
        """The same learner, which from now on reports episodes by this policy, or none."""


class Simulates(Capability):
    gives = "a forecast, which needs the preset metric, lags or a hidden state"

    @abstractmethod
    def paths(self, count: int, fields: Fields, random: np.random.Generator) -> Iterator[Floats]:
        """The values of so many futures, one step after another, without end."""


class BoundsPredictions(Capability):
    gives = "intervals"

    @abstractmethod
    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        """For the density at each x, the cdf at each cut, and last the mean: NaN if it has none."""


class Mixes(Capability):
    gives = "a mixing distribution"

    @abstractmethod
    def mixing(self) -> MixingDistribution: ...


class BoundsMixing(Capability):
    gives = "intervals"

    @abstractmethod
    def probability_bounds(
        self, index: int, low: float, high: float, confidence: Confidence
    ) -> Bounds:
        """For one quantity: the probability that the parameter at `index` is in a range."""


class Rebalances(Capability):
    gives = "rebalancing"

    @abstractmethod
    def rebalance(self, method: str | None) -> tuple[Learner, results.RebalanceEvent]: ...


class Refits(Capability):
    gives = "a refit"

    @abstractmethod
    def refit(self, permutations: int, epochs: int) -> tuple[Learner, results.Refit]: ...


class ReportsAttrition(Capability):
    gives = "attrition"

    @abstractmethod
    def attrition(self) -> results.Attrition: ...


class ParticleCounts(NamedTuple):
    particles: int
    rebalances: int = 0


class CountsParticles(Capability):
    gives = "particles"

    @abstractmethod
    def particle_counts(self) -> ParticleCounts:
        """The part of attrition that takes no pass over the data."""


class LooksBack(Capability):
    gives = "diagnostics"

    @abstractmethod
    def recent_tails(self, recent: Rows) -> Scores:
        """The tails of the latest items, as nearly as they can now be told."""


class Kept(NamedTuple):
    items: Rows  # the latest
    observations: float  # how many have been learned in all


class Keeps(Capability):
    gives = "a history"

    @abstractmethod
    def kept(self) -> Kept: ...


class Allocates(Capability):
    gives = "allocations, which need the method dp, finite or buffet"

    @abstractmethod
    def allocations(self, items: Rows) -> results.Allocations: ...


class Clusters(Allocates):
    gives = "clusters"

    @abstractmethod
    def clusters(self) -> results.Clusters: ...


class HasFeatures(Allocates):
    gives = "features, which need the method buffet"

    @abstractmethod
    def features(self) -> results.Features: ...


class Tracks(Capability):
    gives = "a hidden state, which needs the method state_space or dynamic_logit"

    @abstractmethod
    def state(self, levels: Sequence[float]) -> dict[str, results.ParameterSummary]: ...


class HasMembers(Capability):
    gives = "members"

    @abstractmethod
    def members(self) -> results.Members: ...

    @abstractmethod
    def member(self, name: str | None) -> tuple[str, Learner]:
        """By default the leader."""
