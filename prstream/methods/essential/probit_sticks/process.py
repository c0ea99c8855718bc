"""`probit_sticks` as a process and a method. Its components are the clusters of `dp`."""

from functools import cached_property
from typing import Any

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.methods.essential import covariates
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.particles import draw_rows
from prstream.methods.essential.probit_sticks import filter as compiled
from prstream.methods.essential.process import (
    Particles,
    Process,
    Scales,
    Tables,
    mixing_distribution,
    mixture_of,
)
from prstream.methods.particle_learning import normal_records
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.normal import NormalFamily
from prstream.methods.particle_learning.parameters import MIXING_DRAWS
from prstream.methods.shared.method import Extent
from prstream.methods.shared.resampling import resample
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.essential import ProbitSticksSpec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.mixture import Mixture
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem

_AUTO_SLOPE_SD = 2.0  # for a standardised covariate. The intercept's 1 is a Dirichlet process's
_LEAST_MASS = 1e-200  # of a component, in a prediction
_CROWDED = 0.05  # of the items, in the last component


class Sticks(Process):
    """Its tables are the components' records, (components, particles, width), and the sticks."""

    def __init__(self, spec: ProbitSticksSpec, scales: Scales) -> None:
        self.count, self._spec, self._dim = spec.particles, spec, spec.dim
        self._family = NormalFamily(spec.whole_base, spec.dim, np.array(scales)[:2, : spec.dim])
        self._scales = scales.part(slice(spec.dim, None))

    def start(self, key: int) -> Particles:
        spec, sd = self._spec, self._spec.stick_sd
        intercept_sd, slope_sd = (1.0, _AUTO_SLOPE_SD) if sd == "auto" else (sd, sd)
        sds = [intercept_sd, *[slope_sd] * spec.covariates]
        stick = np.r_[np.zeros(len(sds)), np.diag(sds).ravel()][:, np.newaxis]
        records = np.tile(self._family.prior, (spec.components, self.count, 1))
        return Particles.equal(records, np.tile(stick, (spec.components - 1, self.count)))

    def packed(self, items: Rows) -> Floats:
        """As `normal_records.absorb` reads an item with no rounding, and then the design."""
        x, design = items.x, covariates.design(items, self._scales)
        return np.hstack([x, x.clip(-LARGEST, LARGEST), np.zeros(x.shape), design])

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        """With a draw of the component that the item joins."""
        (records, sticks), x = particles.tables, item[: self._dim]
        pool, is_known = records.reshape(-1, records.shape[2]), ~np.isnan(x)
        terms, own = compiled.log_shares(sticks, item[3 * self._dim :]), np.empty((1, len(pool)))
        students = self._family.predictive(pool)
        if not is_known.all():
            students = students.marginal(np.flatnonzero(is_known).tolist())
        students.log_density(Rows({"x": x[np.newaxis, is_known]}), own)
        terms += own.reshape(terms.shape)
        notes = np.empty((2, self.count))
        draw_rows(terms, key, 0, notes[0], notes[1])
        return notes

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        (records, sticks), joined, end = particles.tables, notes[1].astype(np.intp), 3 * self._dim
        places = joined * self.count + np.arange(self.count)
        normal_records.absorb(records.reshape(-1, records.shape[2]), places, item[:end])
        compiled.propagate(sticks, item[end:], joined, key)
        return particles.tables

    def is_valid(self, particles: Particles) -> bool:
        records, sticks = particles.tables
        return bool(
            self._family.is_valid(records.reshape(-1, records.shape[2]))
            and records[..., SIZE].min() >= 0
            and (records[..., SIZE].sum(axis=0) == particles.n).all()
            and np.abs(sticks).max(initial=0) < 1e90
        )

    @property
    def chosen(self) -> dict[str, Any]:
        return {"base": self._family.base, "covariates": covariates.described(self._scales)}

    def warnings(self, particles: Particles) -> list[str]:
        unvaried = covariates.warnings_of(self._scales)
        last = particles.tables[0][-1, :, SIZE] @ particles.weights
        if self._spec.components == 1 or last <= max(_CROWDED * particles.n, 2):
            return unvaried
        return [
            *unvaried,
            f"The last of the {self._spec.components} components holds {last / particles.n:.0%} "
            "of the observations, so there may be too few. Raise components.",
        ]

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        """Those of the component of an observation so far, whatever its covariates."""
        records = particles.tables[0]
        masses = ((records[..., SIZE] + (not particles.n)) * particles.weights).ravel()
        random = np.random.default_rng(key % 2**63)
        drawn = records.reshape(len(masses), -1)[resample(masses, MIXING_DRAWS, random)]
        labels = (axis.label for axis in self._family.axes)
        values = dict(zip(labels, self._family.draw(drawn, random), strict=True))
        return mixing_distribution(values, np.full(MIXING_DRAWS, 1 / MIXING_DRAWS))

    def _mixture(self, particles: Particles, fields: Fields) -> Mixture:
        records, sticks = particles.tables
        z = covariates.design_of_next(fields, self._scales)
        masses = np.exp(compiled.log_shares(sticks, z)) * particles.weights
        # The empty components are all the base, so it stands once for them.
        is_used = (records[..., SIZE] > 0) & (masses > _LEAST_MASS)
        pool = np.vstack([records[is_used], self._family.prior])
        masses = np.r_[masses[is_used], max(masses[~is_used].sum(), _LEAST_MASS)]
        return mixture_of(self._family.predictive(pool), masses / masses.sum(), self._dim)

    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution:
        plain = NextItem(item.coordinate, item.given, {})
        return self._mixture(particles, item.fields).predictive(plain)

    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats:
        return self._mixture(particles, fields).sample(count, {}, random)


class ProbitSticks(EssentialMethod):
    spec_type, has_posteriors = ProbitSticksSpec, False
    spec: ProbitSticksSpec

    def __init__(self, spec: ProbitSticksSpec) -> None:
        self.spec, self.shape = spec, ItemShape(spec.dim, covariates.item_fields(spec.covariates))

    @classmethod
    def completed(cls, spec: ProbitSticksSpec) -> ProbitSticksSpec:
        return spec if spec.base == "auto" else spec.model_copy(update={"base": spec.whole_base})

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "probit_sticks", "covariates": 1}]

    @cached_property
    def extents(self) -> list[Extent]:
        spec, size = self.spec, 1 + self.spec.covariates
        record = NormalFamily.width(spec.whole_base, spec.dim)
        numbers = spec.components * (record + size * (size + 1))
        parameters = spec.dim * (spec.dim + 3) // 2
        beside = 64 * MIXING_DRAWS * parameters + 100 * spec.particles * spec.components
        return [self.extent(numbers, 30 * spec.components + numbers, parameters, beside)]

    @property
    def _is_standardised(self) -> bool:
        return self.spec.stick_sd == "auto" and self.spec.covariates > 0

    @property
    def needs_warmup(self) -> bool:
        return self.spec.whole_base.is_auto or self._is_standardised

    def scales(self, values: Rows) -> Scales:
        """The base's, for each coordinate; then the covariates'."""
        own = np.array([np.zeros(self.spec.dim), np.ones(self.spec.dim)])
        if len(values):
            own = NormalFamily.choose(self.spec.whole_base, values)
        others = covariates.as_given(self.spec.covariates)
        if self._is_standardised:
            others = covariates.scales_of(values)
        return Scales(*np.hstack([Scales.of(*own), others]))

    def first_beyond(self, items: Rows, scales: Scales) -> tuple[int, Scales] | None:
        """Only a first unit matters: slopes stand still, so too wide a prior does no harm."""
        own, others = scales.part(slice(self.spec.dim)), scales.part(slice(self.spec.dim, None))
        boundless = others._replace(units=np.where(others.shown, LARGEST, others.units))
        if others.shown.all() or not (found := covariates.first_beyond(items, boundless)):
            return None
        return found[0], Scales(*np.hstack([own, np.where(others.shown, others, found[1])]))

    def process(self, scales: Scales) -> Sticks:
        return Sticks(self.spec, scales)
