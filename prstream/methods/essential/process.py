"""What a model must provide to be learned by resampling and propagating.

Its *essential state* is whatever makes the next item's density, and the state after that item,
computable: sufficient statistics, a Kalman filter's moments, drawn parameters. The states are held
in tables, with the particles along the second axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from prstream.data.measurement import Measurement
from prstream.data.rows import Rows
from prstream.kernels.axes import Axis
from prstream.kernels.base import Components
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.results import Posterior
from prstream.summaries.mixing import MixingDistribution, Support
from prstream.summaries.mixture import Mixture
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem

Tables = tuple[Floats, ...]

GIVEN_PRECISION = 1e300  # of a coefficient that the spec fixes, so that no item moves it


class Particles(NamedTuple):
    tables: Tables
    weights: Floats  # which sum to 1
    n: int = 0  # of the items that they have learned
    gaps: int = 0  # among those

    @classmethod
    def equal(cls, *tables: Floats) -> Self:
        """With equal weights."""
        count = tables[0].shape[1]
        return cls(tables, np.full(count, 1 / count))

    def copied(self) -> "Particles":
        """With tables that may be overwritten."""
        return Particles(tuple(table.copy() for table in self.tables), *self[1:])


class Scales(NamedTuple):
    """What a warm-up shows of some quantities. A process works in these units."""

    centers: Floats
    units: Floats
    shown: Floats  # 1, or 0 where the unit is only a guess, as for what has not yet varied

    @classmethod
    def of(cls, centers: ArrayLike, units: ArrayLike, shown: ArrayLike = 1) -> Self:
        centers, units, shown = np.array(np.broadcast_arrays(centers, units, shown), np.float64)
        return cls(centers.clip(-LARGEST, LARGEST), units.clip(SMALLEST, LARGEST), shown)

    def part(self, which: slice) -> "Scales":
        return Scales(*(each[which] for each in self))


class Process(ABC):
    """An `item` is one row of `packed`, and a `key` gives all the randomness of one call."""

    count: int  # of particles
    resampled_below = 0.5  # the ESS, as a share of them
    history = 0  # how many of the latest items are kept for it

    @abstractmethod
    def start(self, key: int) -> Particles:
        """Draws from the prior."""

    @abstractmethod
    def packed(self, items: Rows) -> Floats:
        """(items, width) in the process's units, with x first."""

    @abstractmethod
    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        """The *notes* on an item: a few rows, with a column for each particle.

        The first row is log p(item | state) in the user's units, or 0 for a gap. The others are
        whatever `propagate` would otherwise work out again.
        """

    @abstractmethod
    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        """Draws from p(next state | state, item). It may overwrite the tables."""

    def next_move(self, n: int) -> int | None:
        """The next count at which it moves, which is no more than its `history`."""
        return None

    def move(self, particles: Particles, items: Floats, key: int) -> Tables:
        """Markov moves that leave the posterior as it is. It may overwrite the tables."""
        return particles.tables

    def rescaled(self, particles: Particles, new: Scales) -> Tables:
        """The tables for a process whose covariates have these wider or first scales."""
        return particles.tables

    @abstractmethod
    def is_valid(self, particles: Particles) -> bool:
        """Whether stored tables, which are finite, could have been learned."""

    def shapes(self, n: int) -> list[tuple[int, ...]]:
        """Of the tables, after n items."""
        return [table.shape for table in self.start(0).tables]

    # Reads.

    @property
    @abstractmethod
    def chosen(self) -> dict[str, Any]:
        """What the warm-up chose, as JSON."""

    @abstractmethod
    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        """The posterior of the parameters that are learned."""

    @abstractmethod
    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution: ...

    @abstractmethod
    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats: ...

    def posterior(self, particles: Particles, item: Floats, above: float | None) -> Posterior:
        """Of the item's own unknowns. A method whose process has none refuses to be asked."""
        raise NotImplementedError

    def warnings(self, particles: Particles) -> list[str]:
        return []


def mixing_distribution(
    values: Mapping[str, Floats], masses: Floats, atoms: Mapping[str, float] | None = None
) -> MixingDistribution:
    """From each parameter's value in every particle, and any value on which it has an atom."""
    axes = [Axis(label, (atoms[label],) if atoms and label in atoms else ()) for label in values]
    table = np.array(list(values.values())).reshape(len(values), len(masses))
    return MixingDistribution(Support(axes, table, masses), masses)


def mixture_of(components: Components, masses: Floats, dim: int = 1) -> Mixture:
    """With no transform and no rounding."""
    return Mixture(components, Measurement([None] * dim, np.zeros(dim)), masses)


def prior_squares(shape: float, least: float, most: float, count: int, key: int) -> Floats:
    """For each particle, twice the scale of an inverse gamma prior on a variance.

    One inverse gamma would favour the low end of a wide range of sds, and so be too sure of the
    state early on. Between them, these spread over the log of the sd, and lean to its high end.
    """
    places = np.random.default_rng(key % 2**63).permutation(count) + 0.5
    squares: Floats = 2 * shape * (least * (most / least) ** (places / count) ** 0.75) ** 2
    return squares
