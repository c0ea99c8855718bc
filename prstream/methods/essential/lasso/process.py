"""`lasso` as a process and a method."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.methods.essential.lasso import filter as compiled
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.particles import LEAST_WEIGHT, log_mean_density
from prstream.methods.essential.process import (
    Particles,
    Process,
    Scales,
    Tables,
    mixing_distribution,
)
from prstream.methods.shared.method import Extent
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.numerics.compiled import dot, effective_size
from prstream.numerics.pacing import checkpoint
from prstream.results import ParameterSummary, Posterior
from prstream.spec.essential import LassoSpec, ScalePrior
from prstream.summaries.mixing import DEFAULT_LEVELS, MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream_common.levels import level_key

# With "auto", τ is seldom below a tenth of a standard error, and can be far above. The two priors
# give θ the same variance. Stored models depend on these numbers, and on where the particles are.
_AUTO_SHAPE, _AUTO_SCALES = 0.5, {"laplace": 0.0025, "normal": 0.005}
_REACH = 100  # of log τ, above the prior's mode
_FARTHEST = 1e40  # in units
_NEGLIGIBLE = 1e-14  # a share of an item's posterior
_FEWEST = 3  # particles' worth of weight


class Signals(Process):
    """The particles are a grid of τ, finest at the prior's mode. The table is log weights."""

    resampled_below = 0.0

    def __init__(self, spec: LassoSpec, scales: Scales) -> None:
        self.count, self._is_laplace = spec.particles, spec.prior == "laplace"
        self._unit = scales.units.item()
        # Of τ²'s prior, in that unit. A shape of 0 stands for a τ that is given.
        self._shape, self._scale = _AUTO_SHAPE, _AUTO_SCALES[spec.prior]
        if spec.scale != "auto":
            self._shape = spec.scale.shape if isinstance(spec.scale, ScalePrior) else 0.0
            self._scale = 1.0
        self._inverses, self._log_prior = np.ones(self.count), np.zeros(self.count)
        if self._shape:
            # Signals that are all 0 take τ below the mode only slowly, as the fourth root of n.
            width = min(2, 20 / math.sqrt(self._shape))
            edges = np.linspace(-math.asinh(5 / width), math.asinh(_REACH / width), self.count + 1)
            logs = width * np.sinh(places := (edges[1:] + edges[:-1]) / 2)
            self._inverses = np.exp(-logs) * math.sqrt(self._shape / self._scale)
            self._log_prior = np.log(np.cosh(places)) - self._shape * (2 * logs + np.exp(-2 * logs))

    def start(self, key: int) -> Particles:
        logs = special.log_softmax(self._log_prior)
        return Particles((logs[np.newaxis],), np.maximum(np.exp(logs), LEAST_WEIGHT))

    def packed(self, items: Rows) -> Floats:
        with np.errstate(over="ignore"):
            scaled = np.column_stack([items.x, items.columns["se"]]) / self._unit
        return scaled.clip([-_FARTHEST, 1 / _FARTHEST], _FARTHEST)

    def _joint(self, particles: Particles, x: float, se: float) -> Floats:
        """For each particle, the log of its weight times its density at x."""
        joint = np.empty(self.count)
        compiled.fill_log_densities(self._is_laplace, x, se, self._inverses, joint)
        joint += particles.tables[0][0]
        return joint

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        """A weight that has underflowed can still come back, so the log weights set it right."""
        joint = self._joint(particles, *item.tolist())
        return np.array([joint - np.log(particles.weights) - math.log(self._unit), joint])

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        """The log weights, normalised by the heaviest particle, whose weight is exact."""
        best = particles.weights.argmax()
        return (notes[1:] - notes[1, best] + math.log(particles.weights[best]),)

    def is_valid(self, particles: Particles) -> bool:
        logs = particles.tables[0][0]
        return bool(logs.max() < 1e-6 and np.allclose(np.exp(logs), particles.weights))

    @property
    def chosen(self) -> dict[str, Any]:
        prior = {"shape": self._shape, "scale": self._scale * self._unit**2}
        return {"scale": prior if self._shape else self._unit}

    def warnings(self, particles: Particles) -> list[str]:
        if not self._shape or effective_size(particles.weights) >= _FEWEST:
            return []
        return [
            "The scale is known more exactly than the particles can show, so its interval and "
            "log_evidence are rough. Use more particles."
        ]

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        scales = (self._unit / self._inverses).clip(max=LARGEST)
        found = mixing_distribution({"scale": scales} if self._shape else {}, particles.weights)
        return replace(found, warnings=self.warnings(particles))

    def posterior(self, particles: Particles, item: Floats, above: float | None) -> Posterior:
        x, se = item.tolist()
        shares = special.softmax(self._joint(particles, x, se))
        kept = np.flatnonzero(shares > _NEGLIGIBLE)
        found = compiled.halves_of(self._is_laplace, x, se, self._inverses[kept], shares[kept])
        up, down = (side[:, :3].T.copy() for side in found)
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
        kept = particles.weights > 1e-100
        mixture = self._inverses[kept], particles.weights[kept]
        return _Noisy(self._is_laplace, self._unit, se, *mixture)

    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats:
        scales = self._unit / random.choice(self._inverses, count, p=particles.weights)
        signals = random.laplace(0, scales) if self._is_laplace else random.normal(0, scales)
        return random.normal(signals, fields["se"])[:, np.newaxis]


class _Noisy(Distribution):
    """The next observation: a signal at any of the scales, plus its noise."""

    def __init__(
        self, is_laplace: bool, unit: float, se: float, inverses: Floats, masses: Floats
    ) -> None:
        self._is_laplace, self._unit, self._se = is_laplace, unit, se
        self._inverses, self._masses = inverses, masses

    def _sizes(self, x: Floats) -> list[float]:
        return [min(abs(value) / self._unit, _FARTHEST) for value in x.tolist()]

    def log_density(self, x: Floats) -> Floats:
        found, each = np.empty(len(x)), np.empty(len(self._masses))
        for at, size in enumerate(self._sizes(x)):
            checkpoint()
            compiled.fill_log_densities(self._is_laplace, size, self._se, self._inverses, each)
            found[at] = log_mean_density(self._masses, each) - math.log(self._unit)
        return found

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        far = np.empty(len(x))
        for at, size in enumerate(self._sizes(x)):
            checkpoint()
            tails = compiled.upper_tails(self._is_laplace, size, self._se, self._inverses)
            far[at] = dot(self._masses, tails)
        return np.where((x > 0) == upper, far, 1 - far).clip(0, 1)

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
        return [self.extent(3, work=20, parameters=1)]

    @property
    def needs_warmup(self) -> bool:
        return self.spec.scale == "auto"

    def scales(self, values: Rows) -> Scales:
        scale, errors = self.spec.scale, values.columns["se"]
        if scale == "auto":
            unit = float(np.median(errors)) if len(errors) else 1.0
        else:
            unit = math.sqrt(scale.scale) if isinstance(scale, ScalePrior) else scale
        return Scales.of([0], [unit])

    def process(self, scales: Scales) -> Signals:
        return Signals(self.spec, scales)

    def check_fields(self, items: Rows) -> None:
        se = items.columns["se"]
        refuse("se", se, (se < SMALLEST) | (se > LARGEST), f"it must be above 0, to {LARGEST:g}")
