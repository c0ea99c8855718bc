"""`lasso` as a process and a method."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.methods.essential.lasso import filter as compiled
from prstream.methods.essential.lasso.filter import SIZES, SQUARES, Form
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.process import Particles, Process, Scales, Tables, weighted
from prstream.methods.shared.method import Extent
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.results import ParameterSummary, Posterior
from prstream.spec.essential import LassoSpec, ScalePrior
from prstream.summaries.mixing import DEFAULT_LEVELS, MixingDistribution, level_key
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem

# With "auto", τ is seldom below a tenth of a standard error, and can be far above. The two priors
# give θ the same variance. Stored models depend on these numbers.
_AUTO_SHAPE, _AUTO_SCALES = 0.5, {"laplace": 0.0025, "normal": 0.005}
_FARTHEST = 1e50
_FINENESS = 16.0  # of the grid on which τ is reported
_NEGLIGIBLE = 1e-14


class Signals(Process):
    def __init__(self, spec: LassoSpec, scales: Scales) -> None:
        self.count, self._is_laplace = spec.particles, spec.prior == "laplace"
        self._unit = scales.units.item()
        self._shape, self._scale = _AUTO_SHAPE, _AUTO_SCALES[spec.prior]
        if spec.scale != "auto":
            self._shape, self._scale = getattr(spec.scale, "shape", 0.0), 1.0

    def _form(self, particles: Particles) -> Form:
        return Form(self._is_laplace, 2 * self._shape + particles.n if self._shape else 0.0)

    def start(self, key: int) -> Tables:
        table = np.zeros((2, self.count))
        table[SQUARES] = self._scale
        return (table,)

    def packed(self, items: Rows) -> Floats:
        with np.errstate(over="ignore"):
            scaled = np.column_stack([items.x, items.columns["se"]]) / self._unit
        return scaled.clip([-_FARTHEST, 1 / _FARTHEST], _FARTHEST)

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        (table,), (x, se) = particles.tables, item.tolist()
        return compiled.weigh(table, self._form(particles), x, se, math.log(self._unit), key)

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        if self._shape:
            (table,), (x, se) = particles.tables, item.tolist()
            compiled.propagate(table, self._form(particles), x, se, notes, key)
        return particles.tables

    def is_valid(self, particles: Particles) -> bool:
        (table,) = particles.tables
        learned, other = (SIZES, SQUARES) if self._is_laplace else (SQUARES, SIZES)
        first = self.start(0)[0]
        return bool(
            (table[other] == first[other]).all()
            and (table[learned] >= first[learned]).all()
            and table.max() < 1e120
        )

    @property
    def chosen(self) -> dict[str, Any]:
        prior = {"shape": self._shape, "scale": self._scale * self._unit**2}
        return {"scale": prior if self._shape else self._unit}

    def _inverses(
        self, particles: Particles, x: float = 0.0, se: float = 1.0, fineness: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Values of 1/τ that serve for this item, and their log probabilities before it."""
        (table,), form = particles.tables, self._form(particles)
        inverses = compiled.grid(table, form, x, se, fineness)
        return inverses, compiled.log_masses(table, form, inverses, particles.weights)

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        inverses, logs = self._inverses(particles, fineness=_FINENESS)
        scales = {"scale": (self._unit / inverses).clip(max=LARGEST)} if self._shape else {}
        return weighted(scales, special.softmax(logs))

    def posterior(self, particles: Particles, item: Floats, above: float | None) -> Posterior:
        x, se = item.tolist()
        found = compiled.halves_of(self._is_laplace, x, se, *self._inverses(particles, x, se))
        up, down = (side[side[:, 0] > _NEGLIGIBLE, :3].copy() for side in found)
        masses, signed = found[..., 0], found[..., 3] * [[1], [-1]]
        mean, negative = float((masses * signed).sum()), masses[1].sum()
        variance = (masses * (found[..., 4] + (signed - mean) ** 2)).sum()

        def quantile(level: float) -> float:
            if level < negative:
                return -compiled.exceeded(down, level)
            return compiled.exceeded(up, 1 - level)

        def past(cut: float) -> float:
            cut = min(max(cut / self._unit, -_FARTHEST), _FARTHEST)
            chance = compiled.beyond(up, cut) if cut >= 0 else 1 - compiled.beyond(down, -cut)
            return min(max(chance, 0.0), 1.0)

        summary = ParameterSummary(
            mean=self._unit * mean,
            sd=self._unit * math.sqrt(variance),
            quantiles={level_key(level): self._unit * quantile(level) for level in DEFAULT_LEVELS},
            atoms=[],
            probability_above=None if above is None else past(float(above)),
        )
        return {"mean": summary}

    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution:
        se = self.packed(Rows.repeating(np.zeros((1, 1)), item.fields))[0, 1]
        return _Noisy(self._is_laplace, self._unit, se, *self._inverses(particles))

    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats:
        inverses, logs = self._inverses(particles)
        scales = self._unit / random.choice(inverses, count, p=special.softmax(logs))
        signals = random.laplace(0, scales) if self._is_laplace else random.normal(0, scales)
        return random.normal(signals, fields["se"])[:, np.newaxis]


class _Noisy(Distribution):
    def __init__(
        self, is_laplace: bool, unit: float, se: float, inverses: Floats, logs: Floats
    ) -> None:
        self._is_laplace, self._unit, self._se = is_laplace, unit, se
        self._inverses, self._logs = inverses, logs

    def _sizes(self, x: Floats) -> list[float]:
        return [min(abs(value) / self._unit, _FARTHEST) for value in x.tolist()]

    def log_density(self, x: Floats) -> Floats:
        terms = np.empty((len(x), len(self._logs)))
        for row, size in zip(terms, self._sizes(x), strict=True):
            row[:] = compiled.log_densities(self._is_laplace, size, self._se, self._inverses)
        total: Floats = np.logaddexp.reduce(terms + self._logs, axis=1)
        return total - math.log(self._unit)

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        mixture = self._se, self._inverses, self._logs
        far = [compiled.upper_tail(self._is_laplace, size, *mixture) for size in self._sizes(x)]
        return np.where((x > 0) == upper, far, 1 - np.array(far)).clip(0, 1)

    def mean(self) -> float:
        return 0.0


class Lasso(EssentialMethod):
    spec_type = LassoSpec
    shape = ItemShape(1, {"se": ItemField(default=1.0)})
    spec: LassoSpec

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "lasso"}]

    @cached_property
    def extents(self) -> list[Extent]:
        return [self.extent(2, work=200, parameters=1, beside=2**24)]

    @property
    def needs_warmup(self) -> bool:
        return self.spec.scale == "auto"

    def scales(self, values: Rows) -> Scales:
        scale, errors = self.spec.scale, values.columns["se"]
        if scale == "auto":
            unit = float(np.median(errors)) if len(errors) else 1.0
        else:
            unit = math.sqrt(scale.scale) if isinstance(scale, ScalePrior) else scale
        return Scales(np.zeros(1), np.array([unit]))

    def process(self, scales: Scales) -> Signals:
        return Signals(self.spec, scales)

    def check_fields(self, items: Rows) -> None:
        se = items.columns["se"]
        refuse("se", se, (se < SMALLEST) | (se > LARGEST), f"it must be above 0, to {LARGEST:g}")
