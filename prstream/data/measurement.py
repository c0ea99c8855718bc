"""How values in the user's units reach the kernel's scale: transforms and rounding."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prstream.data.items import refuse
from prstream.data.rows import Rows
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.transforms import Transform

# On a log scale, the width of one rounding step grows without limit toward the boundary.
# It is held at its value half a step from there.
_WIDEST_STEP = 2.0


def check_transforms(transforms: Sequence[Transform | None], items: Rows) -> None:
    """Refuse an item that is on or outside a transform's boundary."""
    if not any(transforms):
        return
    low, high = np.array([each.bounds if each else (-np.inf, np.inf) for each in transforms]).T
    advice = [each.advice if each else "" for each in transforms]
    refuse("x", items.x, (items.x <= low) | (items.x >= high), advice.__getitem__)


class Measurement:
    """A transform and a resolution for each coordinate.

    Rounding to a step r adds r²/12 to the kernel's variance. Without a transform that is the
    same for every row, and is `blur`; with one it is in each row's "variance", as se² is.
    """

    def __init__(self, transforms: Sequence[Transform | None], resolution: Floats) -> None:
        self.transforms = tuple(transforms)
        self.resolution = resolution
        self._transformed = [(j, each) for j, each in enumerate(transforms) if each]

    @cached_property
    def blur(self) -> Floats:
        """(dim,) the variance that rounding adds to every row."""
        return np.where([each is None for each in self.transforms], self.resolution**2 / 12, 0.0)

    def select(self, coordinates: Sequence[int]) -> "Measurement":
        transforms = [self.transforms[j] for j in coordinates]
        return Measurement(transforms, self.resolution[list(coordinates)])

    def rows(self, items: Rows) -> Rows:
        """The items on the kernel's scale, with their "variance" and any "log_jacobian".

        A value outside a transform's range goes to the far end of the line, and has no density.
        """
        columns = dict(items.columns)
        if "se" in columns:
            columns["variance"] = np.square(columns["se"])[:, np.newaxis]
        else:
            columns["variance"] = np.zeros(items.x.shape)
        if self._transformed:
            columns["x"] = items.x.copy()
            columns["log_jacobian"] = np.zeros(len(items))
        for j, transform in self._transformed:
            x, (low, high) = items.x[:, j], transform.bounds
            inside = (low < x) & (x < high)
            with np.errstate(all="ignore"):
                y, log_slope = transform.forward(x), transform.log_slope(x)
                step = np.fmin(np.exp(np.log(self.resolution[j]) + log_slope), _WIDEST_STEP)
                if "lagged" in columns:
                    columns["lagged"] = transform.forward(columns["lagged"])
            columns["x"][:, j] = np.where(inside, y, np.where(x <= low, -np.inf, np.inf))
            columns["log_jacobian"] += np.where(inside, log_slope, -np.inf)
            columns["variance"][:, j] = np.where(inside, step**2 / 12, 0.0)
        return Rows(columns)

    def to_user(self, y: Floats) -> Floats:
        """Values of shape (rows, dim), from the kernel's scale to the user's units."""
        x = np.clip(y, -(LARGEST**2), LARGEST**2)
        for j, transform in self._transformed:
            x[:, j] = transform.inverse(y[:, j])
        return x
