"""The mixed parameters, as replies name and summarise them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from prstream.numerics.arrays import Floats

# "direction" and "axis" are coordinates of one unit vector; an axis is the same as its opposite.
Geometry = Literal["line", "angle", "direction", "axis"]


@dataclass(frozen=True)
class Axis:
    """One mixed parameter, as replies name it."""

    label: str
    atoms: tuple[float, ...] = ()
    far_reaching: bool = False
    geometry: Geometry = "line"


def wrapped(angles: Floats) -> Floats:
    """The same angles, from -π to π."""
    return np.where(np.abs(angles) <= np.pi, angles, (angles + np.pi) % (2 * np.pi) - np.pi)
