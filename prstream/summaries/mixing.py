"""The mixing distribution: weighted parameter values, and their summaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import InvalidRequestError, choices, quoted
from prstream.kernels.axes import Axis
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.pacing import checkpoint
from prstream.results import Atom, ParameterSummary, Posterior
from prstream.summaries.circular import unroll
from prstream_common.levels import level_key

DEFAULT_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)

_TRIMMED_SHARE = 0.1
_LEAST_TRIM = 1e-6
_ROUNDING_SLACK = 1 - 1e-12  # so that 0.1 + 0.4 reaches the median


class Support:
    """Where the particles are: `values` (axes, particles), and their `initial` masses."""

    def __init__(self, axes: Sequence[Axis], values: Floats, initial: Floats) -> None:
        self.axes = axes
        self.values = values
        self.initial = initial

    @property
    def labels(self) -> list[str]:
        return [axis.label for axis in self.axes]

    @property
    def is_curved(self) -> bool:
        """Whether any parameter is an angle or part of a direction."""
        return any(axis.geometry != "line" for axis in self.axes)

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
        checkpoint()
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

    def finer(
        self, items: Rows, kernel: Floats, posteriors: Floats
    ) -> Iterator[tuple[int, "Support", Floats]]:
        """Better points and masses, for rows whose posterior these are too sparse to show."""
        yield from ()

    def summarise(
        self, masses: Floats, trims: Floats, levels: Sequence[float], above: float | None = None
    ) -> list[Posterior]:
        """Every parameter's summary, for each row of masses (rows, particles)."""
        if self.is_curved:
            rows = zip(masses, trims, strict=True)
            return [self._summarise_curved(row, trim, levels, above) for row, trim in rows]
        keys = [level_key(level) for level in levels]
        wanted = np.column_stack([trims, 1 - trims, np.tile(levels, (len(masses), 1))])
        summaries: list[Posterior] = [{} for _ in masses]
        for index, axis in enumerate(self.axes):
            quantiles = self.quantiles(index, masses, wanted)
            means, offsets = self.centered(index, masses, quantiles[:, :2])
            sds = np.sqrt(np.vecdot(masses, offsets**2))
            atoms = self.atoms(index, masses)
            beyond = None if above is None else np.vecdot(masses, self.values[index] > above)
            signs = self._false_sign_rates(index, masses)
            for row, summary in enumerate(summaries):
                summary[axis.label] = ParameterSummary(
                    mean=float(means[row]),
                    sd=float(sds[row]),
                    quantiles=dict(zip(keys, quantiles[row, 2:].tolist(), strict=True)),
                    atoms=atoms[row],
                    probability_above=None if beyond is None else min(float(beyond[row]), 1.0),
                    lfsr=signs[row],
                )
        return summaries

    def _false_sign_rates(self, index: int, masses: Floats) -> Sequence[float | None]:
        if 0 not in self.axes[index].atoms:
            return [None] * len(masses)
        # Each side is summed by itself, since one minus the other would lose a tiny rate.
        values = self.values[index]
        smaller = np.minimum(np.vecdot(masses, values >= 0), np.vecdot(masses, values <= 0))
        rates: list[float] = np.minimum(smaller, 1).tolist()
        return rates

    def _summarise_curved(
        self, masses: Floats, trim: float, levels: Sequence[float], above: float | None
    ) -> Posterior:
        unrolled, block = unroll(self.axes, self.values, masses), masses[np.newaxis]
        bare = [Axis(axis.label, far_reaching=axis.far_reaching) for axis in self.axes]
        flat = Support(bare, unrolled.values, self.initial)
        plain = flat.summarise(block, np.array([trim]), levels, above)[0]
        return {
            label: replace(
                summary,
                mean=unrolled.means.get(index, summary.mean),
                sd=unrolled.sds.get(index, summary.sd),
                atoms=self.atoms(index, block)[0],
            )
            for index, (label, summary) in enumerate(plain.items())
        }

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
    warnings: Sequence[str] = ()

    @cached_property
    def trim(self) -> float:
        return float(self.support.trims(self.masses[np.newaxis])[0])

    @cached_property
    def values(self) -> Floats:
        """The support's values, with angles and axes laid out around their centre."""
        axes, values = self.support.axes, self.support.values
        return unroll(axes, values, self.masses).values if self.support.is_curved else values

    def summaries(self, levels: Sequence[float]) -> dict[str, ParameterSummary]:
        (found,) = self.support.summarise(self.masses[np.newaxis], np.array([self.trim]), levels)
        return {label: replace(summary, lfsr=None) for label, summary in found.items()}

    def atoms(self, index: int) -> list[Atom]:
        return self.support.atoms(index, self.masses[np.newaxis])[0]

    def correlation(self) -> Floats:
        """A parameter that does not vary is uncorrelated with the rest."""
        masses, levels = self.masses[np.newaxis], np.array([[self.trim, 1 - self.trim]])
        support = self.support
        if support.is_curved:
            support = Support(support.axes, self.values, support.initial)
        scaled = np.empty(support.values.shape)
        for index in range(len(scaled)):
            limits = support.quantiles(index, masses, levels)
            weighted = support.centered(index, masses, limits)[1][0] * np.sqrt(self.masses)
            scaled[index] = weighted / (np.linalg.norm(weighted) or 1)
        correlation: Floats = np.clip(scaled @ scaled.T, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def within(self, index: int, low: float, high: float) -> Mask:
        """The particles in a closed range, which for an angle is an arc."""
        if self.support.axes[index].geometry == "angle" and np.isfinite(high - low):
            inside: Mask = (self.support.values[index] - low) % (2 * np.pi) <= high - low
        else:
            inside = (low <= self.values[index]) & (self.values[index] <= high)
        return inside

    def probability(self, index: int, low: float, high: float) -> float:
        return min(float(self.masses[self.within(index, low, high)].sum()), 1.0)

    def sample(self, count: int, random: np.random.Generator) -> dict[str, Floats]:
        drawn = random.choice(len(self.masses), count, p=self.masses)
        return dict(zip(self.support.labels, self.support.values.take(drawn, axis=1), strict=True))
