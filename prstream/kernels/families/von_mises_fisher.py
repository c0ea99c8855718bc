"""The von Mises–Fisher kernel, on a sphere in any dimension."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.kernels.families.spherical import (
    Direction,
    OnSphere,
    SphericalKernel,
    chordal_log_density,
    from_diffuse_to,
    typical_reach,
    unit_vectors,
)
from prstream.kernels.initial import Values
from prstream.kernels.parameters import NON_NEGATIVE, Parameter
from prstream.numerics.arrays import Floats, Indices, aligned_copy
from prstream.spec.distributions import Choice
from prstream.spec.schema import Spec

# Outside these the Bessel function underflows or fails, and its series are exact enough.
_FLAT, _SHARP = 1e-4, 1e8


class VonMisesFisherKernel(SphericalKernel):
    """In proportion to exp(kappa · direction·x)."""

    name = "von_mises_fisher"
    dims = range(2, 65)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.parameters = [
            Direction("direction", length=spec.dim),
            Parameter("kappa", NON_NEGATIVE),
        ]
        self.shape = ItemShape(spec.dim, {}, "unit vectors")

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        reach = typical_reach(unit_vectors(rows.x))
        return {"kappa": from_diffuse_to((self.spec.dim - 1) / reach**2)}

    def components(self, values: Values, blur: Floats) -> Components:
        return VonMisesFishers(values["direction"], values["kappa"][0])


def log_peak(kappa: Floats, dim: int) -> Floats:
    """The log density at the mode."""
    if dim == 2:
        on_circle: Floats = -np.log(2 * np.pi * special.i0e(kappa))
        return on_circle
    order, held = dim / 2 - 1, np.maximum(kappa, _FLAT)
    sharp = (dim - 1) / 2 * np.log(held / (2 * np.pi)) + (4 * order**2 - 1) / (8 * held)
    if dim == 3:
        usual = sharp - np.log(-np.expm1(-2 * held))
    else:
        bessel = special.ive(order, np.minimum(held, _SHARP))
        usual = order * np.log(held) - dim / 2 * math.log(2 * math.pi) - np.log(bessel)
    log_area = math.log(2) + dim / 2 * math.log(math.pi) - math.lgamma(dim / 2)
    flat = kappa - kappa**2 / (2 * dim) - log_area
    return np.where(kappa < _FLAT, flat, np.where(kappa > _SHARP, sharp, usual))


class VonMisesFishers(OnSphere):
    """From directions (dim, particles) and concentrations (particles,)."""

    def __init__(self, direction: Floats, kappa: Floats) -> None:
        self._direction = aligned_copy(direction)
        self._half_kappa = aligned_copy(kappa[np.newaxis] / 2)
        self._log_peak = aligned_copy(log_peak(kappa, len(direction)))

    def log_density(self, rows: Rows, out: Floats) -> None:
        x = unit_vectors(rows.x)
        chordal_log_density(x, self._direction, self._half_kappa, self._log_peak, out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        center = self._direction.T[particles]
        drop = _drops(2 * self._half_kappa[0, particles], center.shape[1], random)[:, np.newaxis]
        noise = random.standard_normal(center.shape)
        sideways = unit_vectors(noise - center * np.vecdot(noise, center)[:, np.newaxis])
        return (1 - drop) * center + np.sqrt(drop * (2 - drop)) * sideways


def _drops(kappa: Floats, dim: int, random: np.random.Generator) -> Floats:
    """Draws of 1 - direction·x, by Wood's (1994) rejection method, arranged not to cancel."""
    free = dim - 1
    drops, waiting = np.empty(len(kappa)), np.arange(len(kappa))
    while len(waiting):
        own = kappa[waiting]
        b = free / (2 * own + np.hypot(2 * own, free))
        beta = random.beta(free / 2, free / 2, len(own))
        denominator = 1 - beta + b * beta
        drop = 2 * b * beta / denominator
        log_chance = own * (2 * b / (1 + b) - drop) + free * np.log((1 + b) / (2 * denominator))
        taken = random.exponential(size=len(own)) >= -log_chance
        drops[waiting[taken]] = np.minimum(drop[taken], 2)
        waiting = waiting[~taken]
    return drops
