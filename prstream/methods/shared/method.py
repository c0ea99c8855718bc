"""What a spec's method takes as items, and how its learner is started and loaded."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, cast

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.format.checks import Stored
from prstream.methods.shared.learner import Learner
from prstream.spec.schema import BaseSpec
from prstream.summaries.queries import Fields
from prstream.summaries.scores import Wanted


@dataclass(frozen=True)
class Extent:
    """How large one model is, in the terms that its time and memory follow from."""

    size: int  # roughly how many numbers the particles hold, and so what one observation costs
    parameters: int  # the numbers that describe one component
    item_values: int  # the numbers that are kept of an item, its lags included
    state_bytes: int  # with what is derived from the particles, and without the history
    reading_bytes: int  # the most that a read needs beside that
    learning_bytes: int  # and a write or a rebalance, beside two states
    warmup: int = 0
    history: int = 0
    atoms: int = 0  # the exact values that a summary lists
    rebalance_passes: int = 0  # how often a rebalance builds particles and replays them
    rebalances_itself: bool = False
    longest_lag: int = 0
    step_work: int = 0  # what an observation costs beside its `size`
    bytes_per_bin: int = 0  # while a histogram or a table is learned


class Method(ABC):
    """The part of a model that depends on its spec alone."""

    spec_type: ClassVar[type[BaseSpec]]

    spec: BaseSpec
    shape: ItemShape
    # Whether an item that passes `check` can still have zero probability.
    has_bounded_support = False
    # Whether it has a state that moves, so that the next item is not like the earlier ones.
    follows_order = False
    point_masses: frozenset[float] = frozenset()
    # For a method with a clock, how many items its timeline keeps. Its learner's items also have
    # a "time" and an "arrival", and its scores the columns that `Scores` lists for it.
    retention: int | None = None

    def __init__(self, spec: Any) -> None:
        self.spec = spec

    @classmethod
    def of(cls, spec: BaseSpec, method_for: Callable[[BaseSpec], "Method"]) -> "Method":
        """`method_for` serves a method that is made of others."""
        return cls(spec)

    @classmethod
    def completed(cls, spec: Any) -> BaseSpec:
        """A spec that fits its schema, checked further and with its defaults filled in."""
        return cast(BaseSpec, spec)

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        """Small specs that between them reach all of the method's compiled code."""
        return []

    @property
    @abstractmethod
    def extents(self) -> Sequence[Extent]:
        """One, or for an ensemble one for each member."""

    @cached_property
    def size(self) -> int:
        return sum(each.size for each in self.extents)

    @cached_property
    def identity(self) -> str:
        """The same object for all methods of one spec, which check items alike."""
        return sys.intern(self.spec.model_dump_json())

    @abstractmethod
    def start(self) -> Learner: ...

    @abstractmethod
    def load(self, kind: str, stored: Stored) -> Learner: ...

    @abstractmethod
    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        """Refuse items, or options, that no state of the model could take."""

    def check_fields(self, items: Rows) -> None:
        """The part of `check` that does not look at x."""

    def typical_fields(self, recent: Rows) -> Fields:
        """The fields that a prediction assumes when it is given none."""
        return self.shape.defaults

    def member(self, name: str) -> "Method":
        """The method of an ensemble's member."""
        raise KeyError(name)
