"""How a kernel declares its parameters, and how a spec's entries for them are checked."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import NoReturn

from prstream.errors import InvalidSpecError
from prstream.kernels.initial import Fixed, Listed, Piece, Spread
from prstream.numerics.arrays import LARGEST, SMALLEST
from prstream.spec.distributions import Auto, Continuous, Discrete
from prstream.spec.schema import Entry, spread_over

Given = Entry | list[Entry]


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take."""

    words: str
    low: float = -math.inf
    high: float = math.inf
    excludes_low: bool = False

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.excludes_low and value == self.low)

    @property
    def limits(self) -> tuple[float, float]:
        """Where drawn values are clipped, so that arithmetic on them stays finite."""
        return SMALLEST if self.low == 0 else max(self.low, -LARGEST), min(self.high, LARGEST)


REAL = Domain("a real number")
NON_NEGATIVE = Domain("0 or more", low=0)
POSITIVE = Domain("above 0", low=0, excludes_low=True)


def is_auto(entry: Entry) -> bool:
    return entry == "auto" or isinstance(entry, Auto)


def can_be(entry: Entry, value: float) -> bool:
    """Whether an entry gives exactly this value a positive probability."""
    return value in points_of(entry)


def points_of(entry: Entry) -> list[float]:
    """The values to which an entry gives a positive probability."""
    if isinstance(entry, Discrete):
        return entry.values
    if isinstance(entry, Auto | Continuous):
        return [atom.at for atom in entry.atoms]
    return [entry] if isinstance(entry, int | float) else []


@dataclass(frozen=True)
class Parameter:
    """A scalar, or with a `length` a vector whose entries are independent at the start."""

    name: str
    domain: Domain = REAL
    length: int | None = None
    _: KW_ONLY
    default: Entry = "auto"
    natural: Continuous | None = None  # what "auto" stands for, where it needs no warm-up

    @property
    def labels(self) -> list[str]:
        if self.length is None:
            return [self.name]
        return [f"{self.name}[{index}]" for index in range(self.length)]

    def entries(self, given: Given) -> dict[str, Entry]:
        return dict(zip(self.labels, spread_over(given, len(self.labels)), strict=True))

    def length_as(self, given: Given) -> int:
        """How many numbers each particle holds of it."""
        return len(self.labels)

    def check(self, given: Given) -> None:
        if isinstance(given, list) and len(given) != len(self.labels):
            self.fail(
                f"has {len(given)} entries; give one for all, or a list of {len(self.labels)}"
            )
        for entry in self.entries(given).values():
            if not isinstance(entry, int | float | str | Auto | Continuous | Discrete):
                self.fail(f"cannot have the {entry.dist} distribution")
            for point in points_of(entry):
                if not self.domain.holds(point):
                    self.fail(f"must be {self.domain.words}, not {point:g}")
            if isinstance(entry, Continuous):
                low, high = entry.support
                if low < self.domain.low or high > self.domain.high:
                    self.fail(
                        f"must be {self.domain.words}, but its distribution ranges from {low:g} "
                        f"to {high:g}; use one that stays inside"
                    )

    def fail(self, problem: str) -> NoReturn:
        field = f"parameters.{self.name}"
        raise InvalidSpecError(f"{field}: {problem}", field=field)

    def left_to_choose(self, given: Given) -> list[str]:
        """The labels of the entries that need a warm-up."""
        if self.natural:
            return []
        return [label for label, entry in self.entries(given).items() if is_auto(entry)]

    def pieces(self, given: Given, chosen: Mapping[str, Continuous]) -> list[Piece]:
        return [self._piece(label, entry, chosen) for label, entry in self.entries(given).items()]

    def _piece(self, label: str, entry: Entry, chosen: Mapping[str, Continuous]) -> Piece:
        if isinstance(entry, int | float):
            return Fixed(entry)
        if isinstance(entry, Discrete):
            return Listed(label, entry)
        if isinstance(entry, Continuous):
            return Spread(label, entry, self.domain.limits)
        atoms = entry.atoms if isinstance(entry, Auto) else []
        distribution = chosen.get(label, self.natural) if self.natural else chosen[label]
        return Spread(label, distribution.model_copy(update={"atoms": atoms}), self.domain.limits)
