"""The von Mises kernel: an angle on the circle, or independent angles on a torus."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.axes import wrapped
from prstream.kernels.base import Components, Kernel
from prstream.kernels.families.spherical import chordal_log_density, from_diffuse_to, typical_reach
from prstream.kernels.families.von_mises_fisher import log_peak
from prstream.kernels.initial import Piece, Values
from prstream.kernels.parameters import NON_NEGATIVE, Given, Parameter
from prstream.numerics.arrays import Floats, Indices, aligned_copy
from prstream.numerics.compiled import exp, inline, jit
from prstream.spec.distributions import Choice, Continuous, Uniform
from prstream.spec.schema import Spec

_CIRCLE = Uniform(dist="uniform", low=-math.pi, high=math.pi)
_NODES, _RULE = np.polynomial.legendre.leggauss(20)
_NEGLIGIBLE = 30.0  # nats below the peak


class _Angle(Parameter):
    def pieces(self, given: Given, chosen: Mapping[str, Continuous]) -> list[Piece]:
        pieces = super().pieces(given, chosen)
        for piece in pieces:
            piece.axes = tuple(replace(axis, geometry="angle") for axis in piece.axes)
        return pieces


class VonMisesKernel(Kernel):
    """In proportion to exp(Σ_j kappa_j · cos(x_j - angle_j))."""

    name = "von_mises"
    scale_parameter = "kappa"
    untransformable = "its observations are angles"

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        length = spec.dim if spec.dim > 1 else None
        self._kappa = Parameter("kappa", NON_NEGATIVE, length)
        self.parameters = [_Angle("angle", length=length, natural=_CIRCLE), self._kappa]
        self.shape = ItemShape(spec.dim, {}, "angles")

    @property
    def on_real_line(self) -> bool:
        return False

    def _default_resolution(self) -> float:
        return 0.0

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        return {
            label: from_diffuse_to(typical_reach(_on_circles(column[:, np.newaxis])) ** -2 / 2)
            for label, column in zip(self._kappa.labels, rows.x.T, strict=True)
        }

    def components(self, values: Values, blur: Floats) -> Components:
        kappa = values["kappa"]
        with np.errstate(over="ignore"):
            # 1/κ is the variance of a concentrated angle, and rounding adds to it.
            return VonMiseses(values["angle"], kappa / (1 + kappa * blur[:, np.newaxis]))


def _on_circles(angles: Floats) -> Floats:
    """From (count, dim) to (count, 2·dim): each angle's cosine and then its sine."""
    points = np.empty((len(angles), 2 * angles.shape[1]))
    np.cos(angles, out=points[:, ::2])
    np.sin(angles, out=points[:, 1::2])
    return points


class VonMiseses(Components):
    """From arrays of shape (dim, particles).

    The circle is unrolled: `tail` counts from a fixed place, and gains 1 with each full turn.
    """

    space = "circle"

    def __init__(self, angle: Floats, kappa: Floats) -> None:
        self._angle = angle
        self._kappa = kappa
        self._center = aligned_copy(_on_circles(angle.T).T)
        self._half_kappa = aligned_copy(kappa / 2)
        self._log_peak = aligned_copy(log_peak(kappa, 2).sum(axis=0))

    def log_density(self, rows: Rows, out: Floats) -> None:
        x = _on_circles(rows.x)
        chordal_log_density(x, self._center, self._half_kappa, self._log_peak, out)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        kappa = self._kappa[0]
        reach = 2 * np.arcsin(np.sqrt(_NEGLIGIBLE / np.maximum(2 * kappa, _NEGLIGIBLE)))
        peak = np.exp(self._log_peak)
        _unrolled_cdf(rows.x, wrapped(self._angle[0]), kappa, reach, peak, _NODES, _RULE, out)
        if upper:
            np.subtract(1, out, out=out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        return wrapped(random.vonmises(self._angle.T[particles], self._kappa.T[particles]))

    def resultants(self) -> tuple[Floats, Floats]:
        length = special.i1e(self._kappa[0]) / special.i0e(self._kappa[0])
        return length * self._center[0], length * self._center[1]

    def marginal(self, coordinates: Sequence[int]) -> Components:
        return VonMiseses(self._angle[list(coordinates)], self._kappa[list(coordinates)])

    def conditional(self, given: Rows) -> Components:
        return self.marginal([len(self._angle) - 1])


@inline
def _sine(x: float) -> float:
    """For |x| ≤ π/2, by a Taylor series, which vectorises."""
    s = x * x
    far = 1 - s * (1 / 156) * (1 - s * (1 / 210) * (1 - s * (1 / 272) * (1 - s * (1 / 342))))
    near = 1 - s * (1 / 42) * (1 - s * (1 / 72) * (1 - s * (1 / 110) * far))
    return x * (1 - s * (1 / 6) * (1 - s * (1 / 20) * near))


@jit
def _unrolled_cdf(
    x: Floats,
    angle: Floats,
    kappa: Floats,
    reach: Floats,
    peak: Floats,
    nodes: Floats,
    rule: Floats,
    out: Floats,
) -> None:
    """By Gauss–Legendre quadrature from each mode, as far as the density is not negligible."""
    span, total = np.empty(len(angle)), np.empty(len(angle))
    for i in range(len(x)):
        value, result = x[i, 0], out[i]
        for t in range(len(angle)):
            turns = np.floor((value - angle[t]) / (2 * math.pi) + 0.5)
            span[t] = min(max(value - angle[t] - 2 * math.pi * turns, -reach[t]), reach[t])
            result[t], total[t] = turns + 0.5, 0.0
        for j in range(len(nodes)):
            half_way, weight = (nodes[j] + 1) / 4, rule[j] / 2
            for t in range(len(angle)):
                total[t] += weight * exp(-2 * kappa[t] * _sine(half_way * span[t]) ** 2)
        for t in range(len(angle)):
            result[t] += peak[t] * span[t] * total[t]
