"""What the kernels for directions share: unit vectors as observations and as a parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy import special

from prstream.data.items import refuse
from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError, NotApplicableError
from prstream.kernels.axes import Axis, Geometry
from prstream.kernels.base import Components, Kernel
from prstream.kernels.initial import Fixed, Piece
from prstream.kernels.parameters import Given, Parameter, is_auto, points_of
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit
from prstream.spec.distributions import Continuous, LogNormal

_LENGTH_SLACK = 0.01  # what rounding to two decimals can do
_SHORTEST_REACH = 1e-3  # radians
_TILE = 512


@dataclass(frozen=True)
class Direction(Parameter):
    """A unit vector: fixed, or uniform on the sphere at the start."""

    geometry: Geometry = "direction"

    def check(self, given: Given) -> None:
        if not isinstance(given, list) and is_auto(given) and not points_of(given):
            return
        if isinstance(given, list) and given == ["auto"] * len(self.labels):
            return
        fixed = self._fixed(given)
        if len(fixed) != len(self.labels) or abs(math.hypot(*fixed) - 1) > _LENGTH_SLACK:
            self.fail(f'must be "auto", or a unit vector: a list of {len(self.labels)} numbers')

    def _fixed(self, given: Given) -> list[float]:
        listed = given if isinstance(given, list) else [given] * len(self.labels)
        fixed = [entry for entry in listed if isinstance(entry, int | float)]
        return fixed if len(fixed) == len(listed) else []

    def left_to_choose(self, given: Given) -> list[str]:
        return []

    def pieces(self, given: Given, chosen: Mapping[str, Continuous]) -> list[Piece]:
        if fixed := self._fixed(given):
            return [Fixed(entry / math.hypot(*fixed)) for entry in fixed]
        return [_Sphere(self.labels, self.geometry)]


class _Sphere(Piece):
    """The uniform distribution on a sphere."""

    def __init__(self, labels: list[str], geometry: Geometry) -> None:
        self.axes = tuple(Axis(label, geometry=geometry) for label in labels)
        # Where there is a simple equal-area map, it keeps Sobol points evenly spread.
        self.width = len(labels) - 1 if len(labels) <= 3 else len(labels)

    def values(self, z: Floats) -> Floats:
        if self.width > 2:
            unit: Floats = z / np.maximum(np.linalg.norm(z, axis=0), 1e-300)
            return unit
        longitude = 2 * np.pi * special.ndtr(z[0])
        ring = np.array([np.cos(longitude), np.sin(longitude)])
        if self.width == 1:
            return ring
        height = special.erf(z[1:] / math.sqrt(2))
        return np.concatenate([ring * np.sqrt(1 - height**2), height])


class SphericalKernel(Kernel):
    """A kernel whose observations are unit vectors."""

    untransformable = "its observations are unit vectors"

    def check_values(self, items: Rows) -> None:
        refuse("x", items.x, np.isnan(items.x), "a direction needs all of its coordinates")
        lengths = np.hypot.reduce(np.clip(items.x, -1e300, 1e300), axis=1)
        if len(wrong := np.flatnonzero(np.abs(lengths - 1) > _LENGTH_SLACK)):
            raise InvalidObservationError(
                f"x has length {lengths[wrong[0]]:.6g}, but it must be a unit vector; "
                "divide it by its length",
                field="x",
                index=int(wrong[0]),
            )


class OnSphere(Components):
    space = "sphere"

    def marginal(self, coordinates: Sequence[int]) -> NoReturn:
        raise NotApplicableError("given: a direction's coordinates cannot be fixed one by one")


def unit_vectors(x: Floats) -> Floats:
    unit: Floats = x / np.sqrt(np.vecdot(x, x))[:, np.newaxis]
    return unit


def typical_reach(vectors: Floats, *, axial: bool = False) -> float:
    """Roughly how wide a cluster of unit vectors is: the usual chord to a fifth of the rest."""
    some = vectors[:: 1 + len(vectors) // 256]
    if len(some) < 2:
        return 1.0
    cosines = np.abs(some @ some.T) if axial else some @ some.T
    nearest = np.sort(-cosines, axis=1)[:, max(len(some) // 5, 1)]
    return max(math.sqrt(max(2 + 2 * float(np.median(nearest)), 0)), _SHORTEST_REACH)


def from_diffuse_to(estimate: float) -> LogNormal:
    """For a concentration or a width: around the estimate, and reaching back to 1, which is flat.

    The tails are light, so that tied directions cannot drive a density to infinity.
    """
    log_estimate = math.log(estimate)
    log_sd = max(1.2, abs(log_estimate) / 3)
    return LogNormal(dist="lognormal", log_mean=0.8 * log_estimate, log_sd=log_sd)


@jit
def chordal_log_density(
    x: Floats, center: Floats, half_kappa: Floats, log_peak: Floats, out: Floats
) -> None:
    """log_peak - Σ_j κ_j/2 · (x_j - center_j)², which unlike κ·(cos - 1) does not cancel.

    Consecutive coordinates share a row of `half_kappa`, if it has fewer rows than `center`.
    """
    sharing = len(center) // len(half_kappa)
    for start in range(0, len(log_peak), _TILE):
        tile = slice(start, start + _TILE)
        for i in range(len(x)):
            result, peak = out[i][tile], log_peak[tile]
            for t in range(len(peak)):
                result[t] = peak[t]
            for j in range(len(center)):
                value, own, weight = x[i, j], center[j][tile], half_kappa[j // sharing][tile]
                for t in range(len(own)):
                    result[t] -= weight[t] * (value - own[t]) ** 2
