"""Poisson clusters, on a gamma base.

With a cluster's rate ~ Gamma(a, b), the next count at exposure e is negative binomial, with size
a and probability b/(b + e). It moves the posterior to a += x, b += e.
A record is [size, a, b, total exposure].
"""

import math
from typing import Any

import numpy as np
from scipy import special

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.errors import InvalidSpecError
from prstream.kernels.axes import Axis
from prstream.kernels.base import Components
from prstream.kernels.families.counts import deviance, is_count, log_peak
from prstream.kernels.families.poisson import COUNTS, Poissons, check_exposures, typical_exposure
from prstream.methods.particle_learning.family import POISSON, SIZE, Family, by_owner
from prstream.numerics.arrays import LARGEST, LOWEST_LOG_DENSITY, SMALLEST, Floats, Indices
from prstream.numerics.compiled import jit
from prstream.spec.learning import GammaBase
from prstream.spec.schema import MixtureSpec

_SHAPE, _RATE, _EXPOSURE = range(1, 4)


class PoissonFamily(Family):
    code = POISSON
    dim = 1
    axes = (Axis("rate"),)
    chosen_rows = 1
    check_fields = staticmethod(check_exposures)
    typical_fields = staticmethod(typical_exposure)

    @staticmethod
    def shape_for(spec: MixtureSpec) -> ItemShape:
        if spec.dim != 1:
            problem = f"dim: must be 1 for the poisson kernel, not {spec.dim}"
            raise InvalidSpecError(problem, field="dim")
        for field, given in (("transform", spec.transforms), ("resolution", spec.resolutions)):
            if any(given):
                problem = "the poisson kernel takes none, since its observations are counts"
                raise InvalidSpecError(f"{field}: {problem}", field=field)
        return COUNTS

    @staticmethod
    def width(base: GammaBase, dim: int) -> int:
        return 4

    @staticmethod
    def choose(base: GammaBase, rows: Rows) -> Floats:
        """(1, 1) the b that makes the base's mean the data's, with half a count added to them."""
        total = np.minimum(rows.x, LARGEST).sum() + 0.5
        rate = base.shape * rows.columns["exposure"].sum() / total
        return np.full((1, 1), np.clip(rate, SMALLEST, LARGEST))

    def __init__(self, base: GammaBase, dim: int, chosen: Floats) -> None:
        self.learns, self._base = base.learn, base
        rate = chosen[0, 0] if base.rate == "auto" else base.rate
        self.prior = np.array([0.0, base.shape, rate, 0.0])

    @property
    def base(self) -> dict[str, Any]:
        return self._base.model_dump() | {"rate": float(self.prior[_RATE])}

    def packed(self, rows: Rows, blur: Floats) -> Floats:
        return np.column_stack([rows.x, rows.columns["exposure"]])

    def predictive(self, records: Floats) -> Components:
        return NegativeBinomials(records)

    def draw(self, records: Floats, random: np.random.Generator) -> Floats:
        return _draw_rates(records, random)[np.newaxis]

    def estimates(self, records: Floats) -> Floats:
        return (records[:, _SHAPE] / records[:, _RATE])[np.newaxis]

    def kernels(self, values: Floats) -> Components:
        return Poissons(values[0])

    def move_bases(
        self, bases: Floats, clusters: Floats, owners: Indices, random: np.random.Generator
    ) -> None:
        """With K clusters' rates θ drawn, b ~ Gamma(1 + K·a, 1/given + Σ θ)."""
        totals = 1 / self.prior[_RATE] + by_owner(_draw_rates(clusters, random), owners)
        counts = np.bincount(owners, minlength=len(bases))
        drawn = random.standard_gamma(1 + counts * self._base.shape) / totals
        bases[:, _RATE] = np.clip(drawn, SMALLEST, LARGEST)
        clusters[:, _RATE] = bases[owners, _RATE] + clusters[:, _EXPOSURE]

    def is_valid(self, records: Floats) -> bool:
        positive = records[:, [_SHAPE, _RATE]]
        return bool(records.min() >= 0 and positive.min() > 1e-170 and records.max() < 1e170)


class NegativeBinomials(Components):
    """One for each record."""

    space = "counts"

    def __init__(self, records: Floats) -> None:
        self._records = records
        self._shape, self._rate = records[:, _SHAPE], records[:, _RATE]

    def log_density(self, rows: Rows, out: Floats) -> None:
        every = np.arange(len(self._records))
        for x, exposure, result in zip(rows.x[:, 0], rows.columns["exposure"], out, strict=True):
            log_predictive(self._records, every, x, exposure, result)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        count, exposure = np.floor(rows.x), rows.columns["exposure"][:, np.newaxis]
        beyond = np.maximum(count, 0) + 1
        # P(X ≤ x) = I_p(a, x + 1) = 1 - I_q(x + 1, a). The smaller of p and q has the digits.
        flipped = exposure < self._rate
        smaller = np.minimum(exposure, self._rate) / (exposure + self._rate)
        a, b = np.where(flipped, beyond, self._shape), np.where(flipped, self._shape, beyond)
        special.betainc(a, b, smaller, out=out, where=flipped == upper)
        special.betaincc(a, b, smaller, out=out, where=flipped != upper)
        # SciPy gives up where a and x are both vast, and there the cdf is nearly a step.
        if (unknown := np.isnan(out)).any():
            out[unknown] = ((beyond / self._shape > exposure / self._rate) != upper)[unknown]
        out[count[:, 0] < 0] = upper

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        rates = _draw_rates(self._records[particles], random)
        return Poissons(rates).sample(np.arange(len(rates)), rows, random)

    def means(self, context: Rows) -> Floats:
        rates: Floats = np.minimum(self._shape / self._rate, LARGEST)
        return rates * float(context.columns["exposure"][0])


def _draw_rates(records: Floats, random: np.random.Generator) -> Floats:
    rates: Floats = random.standard_gamma(records[:, _SHAPE]) / records[:, _RATE]
    return np.clip(rates, SMALLEST, LARGEST)


@jit
def log_predictive(pool: Floats, which: Indices, x: float, exposure: float, out: Floats) -> None:
    """Fill out[i] for record which[i], in a form that keeps its digits for large counts."""
    for i, r in enumerate(which):
        shape, rate = pool[r, _SHAPE], pool[r, _RATE]
        if x == 0:
            value = -shape * math.log1p(exposure / rate)
        else:
            # a/(a + x) times a binomial probability: a successes and x failures.
            total = shape + x
            value = math.log(shape) - math.log(total) + _peak(shape) + _peak(x) - _peak(total)
            value -= shape * deviance(total * (rate / (rate + exposure)) / shape)
            value -= x * deviance(total * (exposure / (rate + exposure)) / x)
        value = value if value > LOWEST_LOG_DENSITY else LOWEST_LOG_DENSITY
        out[i] = value if is_count(x) else -np.inf


@jit
def _peak(x: float) -> float:
    """x·log x - x - log Γ(x + 1), for x that need not be whole."""
    return log_peak(x) if x >= 1 else x * math.log(x) - x - math.lgamma(x + 1)


@jit
def absorb(pool: Floats, which: Indices, x: float, exposure: float) -> None:
    for r in which:
        pool[r, SIZE] += 1
        pool[r, _SHAPE] += min(x, LARGEST)
        pool[r, _RATE] += exposure
        pool[r, _EXPOSURE] += exposure
