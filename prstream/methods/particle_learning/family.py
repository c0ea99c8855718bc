"""What a conjugate family must provide.

A cluster is a *record*: a row of numbers that holds its posterior, and starts with its size.
The base measure is a record of size 0, so opening a cluster is the same update as joining one.
Beside this class, a family has two compiled functions, which `step` calls: one gives records'
predictive densities, and one adds an observation to a record.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.axes import Axis
from prstream.kernels.base import Components
from prstream.numerics.arrays import Floats, Indices
from prstream.spec.schema import MixtureSpec

SIZE = 0  # in every record, how many observations it holds

NORMAL, POISSON = range(2)  # compiled code that is cached cannot be passed a function


class Family(ABC):
    """A kernel with its conjugate base. Records have shape (records, width)."""

    code: ClassVar[int]
    chosen_rows: ClassVar[int]  # of what `choose` gives

    dim: int
    axes: Sequence[Axis]
    prior: Floats  # (width,) the base's record
    learns: bool  # whether the base is itself learned

    @abstractmethod
    def __init__(self, base: Any, dim: int, chosen: Floats) -> None: ...

    @staticmethod
    @abstractmethod
    def shape_for(spec: MixtureSpec) -> ItemShape:
        """Raises for a spec that the family cannot take."""

    @staticmethod
    @abstractmethod
    def width(base: Any, dim: int) -> int:
        """Of a record."""

    @staticmethod
    @abstractmethod
    def choose(base: Any, rows: Rows) -> Floats:
        """(chosen_rows, dim) what stands for "auto" in the base. The last row is a scale."""

    @staticmethod
    def check_fields(items: Rows) -> None:
        """Refuse an item for a field other than x."""

    @staticmethod
    def typical_fields(recent: Rows) -> dict[str, float | Floats]:
        """The fields that a prediction assumes when it is given none."""
        return {}

    @property
    @abstractmethod
    def base(self) -> dict[str, Any]:
        """The base as JSON, with whatever was "auto" filled in."""

    @abstractmethod
    def packed(self, rows: Rows, blur: Floats) -> Floats:
        """Each row as the numbers that the compiled functions read."""

    @abstractmethod
    def predictive(self, records: Floats) -> Components:
        """For each record, the distribution of an observation that joins it."""

    @abstractmethod
    def draw(self, records: Floats, random: np.random.Generator) -> Floats:
        """(axes, records) parameters drawn from each record's posterior."""

    @abstractmethod
    def estimates(self, records: Floats) -> Floats:
        """(axes, records) the posterior means of clusters that are not empty."""

    @abstractmethod
    def kernels(self, values: Floats) -> Components:
        """The kernel at parameters of shape (axes, count)."""

    @abstractmethod
    def move_bases(
        self, bases: Floats, clusters: Floats, owners: Indices, random: np.random.Generator
    ) -> None:
        """A Gibbs step, in place: redraw each base, and rebuild the clusters that belong to it.

        `owners` gives each cluster's base, in increasing order. Either every base has a
        cluster or none has, and then they are drawn from their prior.
        """

    @abstractmethod
    def is_valid(self, records: Floats) -> bool:
        """Whether stored records, which are finite, could have been learned."""

    def imputed(self, records: Floats, x: Floats, random: np.random.Generator) -> Floats:
        """(records, dim) an observation x, with its NaN coordinates drawn from each record."""
        return np.tile(x, (len(records), 1))


def by_owner(values: Floats, owners: Indices) -> Floats:
    """Sums along the first axis, over runs of the same owner. With no values, one row of 0."""
    if not len(values):
        return np.zeros((1, *values.shape[1:]))
    return np.add.reduceat(values, np.flatnonzero(np.diff(owners, prepend=-1)))
