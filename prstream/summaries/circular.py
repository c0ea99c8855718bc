"""Centres and spreads of angles, directions and axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prstream.kernels.axes import Axis, wrapped
from prstream.numerics.arrays import Floats


@dataclass(frozen=True)
class Unrolled:
    """Particles laid out around their centre, so that they can be ordered like numbers."""

    values: Floats  # (axes, particles)
    means: dict[int, float]  # for the axes whose mean is not the plain one
    sds: dict[int, float]


def unroll(axes: Sequence[Axis], values: Floats, masses: Floats) -> Unrolled:
    """Angles go within half a turn of their mean, and axes to the side of the principal one."""
    found = Unrolled(values.copy(), {}, {})
    for index, axis in enumerate(axes):
        if axis.geometry == "angle":
            angles = values[index]
            mean = math.atan2(masses @ np.sin(angles), masses @ np.cos(angles))
            if angles.min() >= 0:  # the spec counts from 0 to 2π
                mean %= 2 * math.pi
            offsets = angles - mean
            found.values[index] -= 2 * np.pi * np.round((offsets - wrapped(offsets)) / (2 * np.pi))
            # √(-2 log R), with 1 - R worked out so that it does not cancel.
            shortfall = min(2 * float(masses @ np.sin(offsets / 2) ** 2), 1 - 1e-16)
            found.means[index], found.sds[index] = mean, math.sqrt(-2 * math.log1p(-shortfall))
    if group := [i for i, axis in enumerate(axes) if axis.geometry in ("direction", "axis")]:
        vectors = values[group]
        if axes[group[0]].geometry == "axis":
            center = _principal_axis(vectors, masses)
            found.values[group] = vectors * np.where(center @ vectors < 0, -1, 1)
        else:
            total = vectors @ masses
            center = total / length if (length := np.linalg.norm(total)) else vectors[:, 0]
        found.means.update(zip(group, center.tolist(), strict=True))
    return found


def _principal_axis(vectors: Floats, masses: Floats) -> Floats:
    """The leading eigenvector of the scatter matrix, with its largest coordinate positive."""
    leading: Floats = np.linalg.eigh((vectors * masses) @ vectors.T).eigenvectors[:, -1]
    return leading * math.copysign(1, leading[np.abs(leading).argmax()])
