"""The angular Gaussian kernel (Tyler 1987): the direction of a centred normal vector."""

from collections.abc import Mapping

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.kernels.families.spherical import (
    Direction,
    OnSphere,
    SphericalKernel,
    from_diffuse_to,
    typical_reach,
    unit_vectors,
)
from prstream.kernels.initial import Values
from prstream.kernels.parameters import POSITIVE, Parameter
from prstream.numerics.arrays import SMALLEST, Floats, Indices, aligned_copy
from prstream.numerics.compiled import jit, log
from prstream.spec.distributions import Choice


class AngularGaussianKernel(SphericalKernel):
    """|Σ|^(-1/2) · (xᵀΣ⁻¹x)^(-3/2) / 4π, with Σ = I + (β⁻² - 1)·μμᵀ."""

    name = "angular_gaussian"
    dims = range(3, 4)
    parameters = (Direction("direction", length=3, geometry="axis"), Parameter("beta", POSITIVE))
    shape = ItemShape(3, {}, "unit vectors")

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        return {"beta": from_diffuse_to(typical_reach(unit_vectors(rows.x), axial=True) / 2)}

    def components(self, values: Values, blur: Floats) -> Components:
        return AngularGaussians(values["direction"], values["beta"][0])


class AngularGaussians(OnSphere):
    """From directions (3, particles) and β (particles,)."""

    def __init__(self, direction: Floats, beta: Floats) -> None:
        self._direction = aligned_copy(direction)
        self._beta = aligned_copy(np.maximum(beta, SMALLEST))
        self._log_scale = aligned_copy(np.log(self._beta / (4 * np.pi)))

    def log_density(self, rows: Rows, out: Floats) -> None:
        _log_density(unit_vectors(rows.x), self._direction, self._beta, self._log_scale, out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        axis = self._direction.T[particles]
        noise = random.standard_normal(axis.shape)
        along = axis * np.vecdot(noise, axis)[:, np.newaxis]
        return unit_vectors(noise - along + along / self._beta[particles, np.newaxis])


@jit
def _log_density(
    x: Floats, direction: Floats, beta: Floats, log_scale: Floats, out: Floats
) -> None:
    u, v, w = direction[0], direction[1], direction[2]
    for i in range(len(x)):
        a, b, c, result = x[i, 0], x[i, 1], x[i, 2], out[i]
        for t in range(len(beta)):
            # xᵀΣ⁻¹x = sin² + β²cos². The sine is from the cross product, since 1 - cos² cancels.
            along = beta[t] * (a * u[t] + b * v[t] + c * w[t])
            first, second, third = b * w[t] - c * v[t], c * u[t] - a * w[t], a * v[t] - b * u[t]
            form = along * along + first * first + second * second + third * third
            result[t] = log_scale[t] - 1.5 * log(form)
