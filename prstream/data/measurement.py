"""How values in the user's units reach the kernel's scale: transforms, rounding and a null."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prstream.data.items import refuse
from prstream.data.null import Null
from prstream.data.rows import Rows
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.schema import MixtureSpec
from prstream.spec.transforms import Transform

# On a log scale, the width of one rounding step grows without limit toward the boundary.
# It is held at its value half a step from there.
_WIDEST_STEP = 2.0
_NO_VARIANCE = np.zeros((1, 1))


def check_transforms(transforms: Sequence[Transform | None], items: Rows) -> None:
    """Refuse an item that is on or outside a transform's boundary."""
    if not any(transforms):
        return
    low, high = np.array([each.bounds if each else (-np.inf, np.inf) for each in transforms]).T
    advice = [each.advice if each else "" for each in transforms]
    refuse("x", items.x, (items.x <= low) | (items.x >= high), advice.__getitem__)


def check_reach(spec: MixtureSpec, items: Rows, *, learning: bool) -> None:
    """Refuse a value that the transforms rule out. One outside the support can only be scored."""
    if spec.support and learning:
        low, high = spec.bounds
        outside = (items.x < low) | (items.x > high)
        refuse("x", items.x, outside, f"the model's support is from {low:.15g} to {high:.15g}")
    if spec.point_masses:
        items = items.with_x(np.where(np.isin(items.x, spec.point_masses), np.nan, items.x))
    if spec.transform:
        check_transforms(spec.transforms, items)


def open_reach(spec: MixtureSpec) -> tuple[float, float]:
    """The ends of what the first coordinate can be, its point masses aside."""
    (low, high), transform = spec.bounds, spec.transforms[0]
    least, most = transform.bounds if transform else (low, high)
    return max(low, least), min(high, most)


class Measurement:
    """A transform and a resolution for each coordinate.

    Rounding to a step r adds r²/12 to the kernel's variance. Without a transform that is the
    same for every row, and is `blur`; with one it is in each row's "variance", as se² is.
    """

    def __init__(
        self, transforms: Sequence[Transform | None], resolution: Floats, null: Null | None = None
    ) -> None:
        self.transforms = tuple(transforms)
        self.resolution = resolution
        self.null = null
        self._transformed = [(j, each) for j, each in enumerate(transforms) if each]

    @cached_property
    def blur(self) -> Floats:
        """(dim,) the variance that rounding adds to every row."""
        return np.where([each is None for each in self.transforms], self.resolution**2 / 12, 0.0)

    def select(self, coordinates: Sequence[int]) -> "Measurement":
        transforms = [self.transforms[j] for j in coordinates]
        return Measurement(transforms, self.resolution[list(coordinates)], self.null)

    def scaled(self, x: Floats, coordinate: int = 0) -> Floats:
        """One coordinate's values. One outside its transform's range goes to the far end."""
        if (transform := self.transforms[coordinate]) is None:
            return x - self.null.center if self.null else x
        low, high = transform.bounds
        with np.errstate(all="ignore"):
            return np.where(x <= low, -np.inf, np.where(x >= high, np.inf, transform.forward(x)))

    def scaled_bounds(self, spec: MixtureSpec) -> tuple[float, float]:
        low, high = self.scaled(np.array(spec.bounds)).tolist()
        return low, high

    def rows(self, items: Rows) -> Rows:
        """The items on the kernel's scale, with their "variance" and any "log_jacobian".

        A value outside a transform's range has no density.
        """
        columns = items.columns.copy()
        x, se = columns["x"], columns.get("se")
        if x.size == 1 and (se is None or not se.item()) and not self._transformed:
            columns["variance"] = _NO_VARIANCE
        elif se is None:
            columns["variance"] = np.zeros(x.shape)
        else:
            widened = se * self.null.width if self.null else se
            columns["variance"] = np.square(widened)[:, np.newaxis]
        if "low" in columns:
            columns["low"], columns["high"] = map(self.scaled, (columns["low"], columns["high"]))
        if self.null:
            columns["x"] = self.scaled(items.x)
        if self._transformed:
            columns["x"] = items.x.copy()
            columns["log_jacobian"] = np.zeros(len(items))
        for j, transform in self._transformed:
            x, (low, high) = items.x[:, j], transform.bounds
            inside = (low < x) & (x < high)
            with np.errstate(all="ignore"):
                log_slope = transform.log_slope(x)
                step = np.fmin(np.exp(np.log(self.resolution[j]) + log_slope), _WIDEST_STEP)
                if "lagged" in columns:
                    columns["lagged"] = transform.forward(columns["lagged"])
            columns["x"][:, j] = self.scaled(x, j)
            # A range, whose x is NaN, has the same probability on either scale.
            outside = np.where(np.isnan(x), 0, -np.inf)
            columns["log_jacobian"] += np.where(inside, log_slope, outside)
            columns["variance"][:, j] = np.where(inside, step**2 / 12, 0.0)
        return Rows(columns)

    def to_user(self, y: Floats) -> Floats:
        """Values of shape (rows, dim), from the kernel's scale to the user's units."""
        x = np.clip(y, -(LARGEST**2), LARGEST**2)
        for j, transform in self._transformed:
            x[:, j] = transform.inverse(y[:, j])
        return x + self.null.center if self.null else x
