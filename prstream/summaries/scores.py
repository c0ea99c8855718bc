"""Per-item results, as learners produce them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from prstream.errors import InvalidRequestError, choices, quoted
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.immutable import immutable
from prstream.results import Posterior, RebalanceEvent
from prstream.summaries.episodes import UNLEARNED, Episode

_INCLUDABLE = ("cdf", "tail_probability", "posterior", "intensity")


class RevisionDue(Exception):  # noqa: N818
    """Learning stopped short of a revision, such as the end of a warm-up, as it was asked to."""


@dataclass(frozen=True)
class Wanted:
    """What to compute beside the log predictive density, and whether revisions may run."""

    cdf: bool = False
    tail_probability: bool = False
    posterior: bool = False
    above: float | None = None
    revisions: bool = True
    intensity: bool = False
    silences: tuple[tuple[float, float, bool], ...] = ()  # from, to, and whether to learn

    @classmethod
    def parse(cls, include: str | Iterable[str] | None, above: float | None) -> "Wanted":
        listed = [include] if isinstance(include, str) else include or ()
        names = {name.strip() for each in listed for name in each.split(",")} - {""}
        if unknown := sorted(names.difference(_INCLUDABLE)):
            raise InvalidRequestError(
                f"include: {quoted(unknown[0])} is unknown; {choices(unknown[0], _INCLUDABLE)}",
                field="include",
            )
        if above is not None and not (
            isinstance(above, Real) and math.isfinite(above) and "posterior" in names
        ):
            raise InvalidRequestError(
                "above: must be a finite number, and needs include=posterior", field="above"
            )
        return cls(
            "cdf" in names,
            "tail_probability" in names,
            "posterior" in names,
            above,
            intensity="intensity" in names,
        )

    def refuse_tails(self) -> None:
        """For a model whose observations have no cdf."""
        if self.cdf or self.tail_probability:
            raise InvalidRequestError(
                "include: cdf and tail_probability need one number on the real line",
                field="include",
            )

    def begin_revision(self) -> None:
        """Call before any step that is slow, or that another machine might not reproduce."""
        if not self.revisions:
            raise RevisionDue

    @cached_property
    def with_tails(self) -> "Wanted":
        return replace(self, tail_probability=True)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those of `Scores` that it adds."""
        return ("cdf",) * self.cdf + ("at_most", "at_least") * self.tail_probability

    def __bool__(self) -> bool:
        """Whether a learner has more to compute. An intensity follows from the density alone."""
        return self.cdf or self.tail_probability or self.posterior


NOTHING_MORE = Wanted()
TAILS = Wanted(tail_probability=True)


@immutable
class Scores:
    """Columns to be filled in, one entry for each item. NaN stands for no score.

    The columns are "log_predictive"; "ess"; "rebalanced", 1 where a rebalance followed the item;
    "log_constant" and "coverage", which the PRticle filter keeps for its own use;
    and where wanted "cdf", and "at_most" and "at_least", the two tails that include the
    item's own rounding step.

    A learner with a clock adds "time"; "value", which for a counter is its rate; "is_late";
    and "expected", "low", "high", "surprise", "incident" and "silence".
    """

    wanted: Wanted
    columns: dict[str, Floats]
    posteriors: list[Posterior | None]
    rebalances: list[RebalanceEvent]
    episodes: list[Episode] = field(default_factory=list)  # as they stood, in order
    gains: dict[int, Any] = field(default_factory=dict)  # by place, the filter's record of a tally

    @classmethod
    def blank(cls, count: int, wanted: Wanted) -> "Scores":
        names = ("log_predictive", "ess", "rebalanced", "log_constant", "coverage", *wanted.columns)
        table = np.empty((len(names), count))
        table.fill(math.nan)
        columns = {name: table[index] for index, name in enumerate(names)}
        return cls(wanted, columns, [None] * count if wanted.posterior else [], [])

    @classmethod
    def of_one(cls, log_predictive: float, ess: float, wanted: Wanted) -> "Scores":
        """With any other columns that are wanted left to be filled in."""
        row = np.array((log_predictive, ess, 0.0, math.nan, math.nan))
        columns = {
            "log_predictive": row[:1],
            "ess": row[1:2],
            "rebalanced": row[2:3],
            "log_constant": row[3:4],
            "coverage": row[4:],
        }
        for name in wanted.columns:
            columns[name] = np.empty(1)
        return cls(wanted, columns, [None] if wanted.posterior else [], [], [], {})

    def place(self, start: int, part: "Scores") -> None:
        stop = start + len(part.columns["ess"])
        for name, column in part.columns.items():
            self._column(name)[start:stop] = column
        self.posteriors[start:stop] = part.posteriors
        self.rebalances.extend(part.rebalances)
        self.episodes.extend(part.episodes)

    def spread(self, places: Indices, count: int) -> "Scores":
        """These, as the scores at some places among `count` items."""
        if len(places) == count:
            return self
        whole = Scores.blank(count, self.wanted)
        for name, column in self.columns.items():
            whole._column(name)[places] = column
        for place, posterior in zip(places, self.posteriors, strict=False):
            whole.posteriors[place] = posterior
        whole.rebalances.extend(self.rebalances)
        return whole

    def _column(self, name: str) -> Floats:
        if name not in self.columns:
            self.columns[name] = np.full(len(self.columns["ess"]), math.nan)
        return self.columns[name]

    @property
    def late(self) -> int | None:
        """How many items were no later than the one before. None for a learner with no clock."""
        is_late = self.columns.get("is_late")
        return None if is_late is None else int(np.count_nonzero(is_late))

    @property
    def silenced(self) -> int | None:
        """How many items a silence kept from being learned. None if there are no silences."""
        if not self.wanted.silences:
            return None
        return int(np.count_nonzero(self.columns["silence"] == UNLEARNED))

    @property
    def rebalanced(self) -> bool:
        return 1 in self.columns["rebalanced"].tolist()

    @property
    def tail_probability(self) -> Floats | None:
        return two_sided(self.columns) if self.wanted.tail_probability else None


def two_sided(columns: dict[str, Floats]) -> Floats:
    """Each item's tail probability: twice its smaller tail, and at most 1."""
    at_most, at_least = columns["at_most"], columns["at_least"]
    if len(at_most) == 1 and at_most[0] + at_least[0] > 0:  # one item, and no NaN
        return np.array((min(2 * at_most.item(), 2 * at_least.item(), 1.0),))
    smaller: Floats = np.minimum(at_most, at_least)
    return np.minimum(2 * smaller, 1)
