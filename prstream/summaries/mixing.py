"""The mixing distribution: weighted parameter values, and their summaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prstream.arrays import Floats, Indices
from prstream.axes import Axis
from prstream.errors import InvalidRequestError, choices, quoted
from prstream.results import Atom, ParameterSummary, Posterior

DEFAULT_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)

_TRIMMED_SHARE = 0.1
_LEAST_TRIM = 1e-6
_ROUNDING_SLACK = 1 - 1e-12  # so that 0.1 + 0.4 reaches the median


def level_key(level: float) -> str:
    return np.format_float_positional(level, trim="-")


class Support:
    """Where the particles are: `values` has shape (axes, particles)."""

    def __init__(self, axes: Sequence[Axis], values: Floats, initial: Floats) -> None:
        self.axes = axes
        self.values = values
        self.initial = initial

    @property
    def labels(self) -> list[str]:
        return [axis.label for axis in self.axes]

    def index_of(self, label: str | None) -> int:
        if label is None and len(self.axes) == 1:
            return 0
        if label is None or label not in self.labels:
            problem = "is required" if label is None else f"{quoted(label)} is not mixed over"
            raise InvalidRequestError(
                f"parameter: {problem}; {choices(label, self.labels)}", field="parameter"
            )
        return self.labels.index(label)

    @cached_property
    def _orders(self) -> Indices:
        return np.argsort(self.values, axis=1, kind="stable")

    def trims(self, masses: Floats) -> Floats:
        """For masses (rows, particles), the share of each tail that moments should winsorise.

        An "auto" initial distribution has no useful mean or sd, and a trace of it always
        remains. That trace is the least ratio of a mass to its initial mass.
        """
        if not any(axis.far_reaching for axis in self.axes):
            return np.zeros(len(masses))
        remaining: Floats = (masses / self.initial).min(axis=1)
        return np.maximum(_TRIMMED_SHARE * remaining, _LEAST_TRIM)

    def quantiles(self, index: int, masses: Floats, levels: Floats) -> Floats:
        """For masses (rows, particles) and levels (rows, levels), an array like the levels."""
        order = self._orders[index]
        cumulative = np.cumsum(masses[:, order], axis=1)
        places = [
            row.searchsorted(wanted * (row[-1] * _ROUNDING_SLACK))
            for row, wanted in zip(cumulative, levels, strict=True)
        ]
        found: Floats = self.values[index, order[np.array(places)]]
        return found

    def atoms(self, index: int, masses: Floats) -> list[list[Atom]]:
        """For masses (rows, particles), each row's atoms."""
        places = self.axes[index].atoms
        if not places:
            return [[] for _ in masses]
        which = self._atom_indices[index]
        totals = [np.bincount(which, row, len(places) + 1)[:-1] for row in masses]
        return [list(map(Atom, places, np.minimum(row, 1).tolist())) for row in totals]

    def off_atoms(self, index: int) -> Indices:
        """The particles at which a parameter is not on one of its atoms."""
        return np.flatnonzero(self._atom_indices[index] == len(self.axes[index].atoms))

    @cached_property
    def _atom_indices(self) -> list[Indices]:
        """Which atom each particle is on; one past the last stands for none."""
        indices = []
        for axis, values in zip(self.axes, self.values, strict=True):
            known = {at: index for index, at in enumerate(axis.atoms)}
            indices.append(np.array([known.get(value, len(known)) for value in values.tolist()]))
        return indices

    def summarise(
        self, masses: Floats, trims: Floats, levels: Sequence[float], above: float | None = None
    ) -> list[Posterior]:
        """Every parameter's summary, for each row of masses (rows, particles)."""
        keys = [level_key(level) for level in levels]
        wanted = np.column_stack([trims, 1 - trims, np.tile(levels, (len(masses), 1))])
        summaries: list[Posterior] = [{} for _ in masses]
        for index, axis in enumerate(self.axes):
            quantiles = self.quantiles(index, masses, wanted)
            means, offsets = self.centered(index, masses, quantiles[:, :2])
            sds = np.sqrt(np.vecdot(masses, offsets**2))
            atoms = self.atoms(index, masses)
            beyond = None if above is None else np.vecdot(masses, self.values[index] > above)
            for row, summary in enumerate(summaries):
                summary[axis.label] = ParameterSummary(
                    mean=float(means[row]),
                    sd=float(sds[row]),
                    quantiles=dict(zip(keys, quantiles[row, 2:].tolist(), strict=True)),
                    atoms=atoms[row],
                    probability_above=None if beyond is None else min(float(beyond[row]), 1.0),
                )
        return summaries

    def centered(self, index: int, masses: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Each row's mean and offsets from it, winsorised at `limits` (rows, 2) if need be."""
        values = self.values[index][np.newaxis]
        if self.axes[index].far_reaching:
            values = np.clip(values, limits[:, :1], limits[:, 1:])
        # Relative to a value with real mass, so that a large common offset costs no digits.
        origin = np.take_along_axis(values, masses.argmax(axis=1)[:, np.newaxis], axis=1)
        offsets = values - origin
        shift = np.vecdot(masses, offsets)
        return origin[:, 0] + shift, offsets - shift[:, np.newaxis]


@dataclass(frozen=True)
class MixingDistribution:
    support: Support
    masses: Floats

    @cached_property
    def trim(self) -> float:
        return float(self.support.trims(self.masses[np.newaxis])[0])

    def summaries(self, levels: Sequence[float]) -> dict[str, ParameterSummary]:
        return self.support.summarise(self.masses[np.newaxis], np.array([self.trim]), levels)[0]

    def atoms(self, index: int) -> list[Atom]:
        return self.support.atoms(index, self.masses[np.newaxis])[0]

    def correlation(self) -> Floats:
        """A parameter that does not vary is uncorrelated with the rest."""
        masses, levels = self.masses[np.newaxis], np.array([[self.trim, 1 - self.trim]])
        scaled = np.empty(self.support.values.shape)
        for index in range(len(scaled)):
            limits = self.support.quantiles(index, masses, levels)
            weighted = self.support.centered(index, masses, limits)[1][0] * np.sqrt(self.masses)
            scaled[index] = weighted / (np.linalg.norm(weighted) or 1)
        correlation: Floats = np.clip(scaled @ scaled.T, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def probability(self, index: int, low: float, high: float) -> float:
        values = self.support.values[index]
        return min(float(self.masses[(low <= values) & (values <= high)].sum()), 1.0)

    def sample(self, count: int, random: np.random.Generator) -> dict[str, Floats]:
        drawn = random.choice(len(self.masses), count, p=self.masses)
        return dict(zip(self.support.labels, self.support.values.take(drawn, axis=1), strict=True))
