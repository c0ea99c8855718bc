"""The empirical null (Efron 2004): where estimates of no effect really lie, and how widely."""

import math
from typing import Self

import numpy as np

from prstream.data.rows import Rows
from prstream.numerics.arrays import LARGEST
from prstream.spec.base import Document, Number, Positive

_FEWEST = 10
_NORMAL_MAD = 0.6745
_ITERATIONS = 60
_WIDTHS = (0.01, 100.0)
# Roughly, from one item: of the centre, in widths, and of the width's logarithm.
_STANDARD_ERROR = 1.2
_LEANING = 0.5  # standard errors


class Null(Document):
    """With no effect, x ~ N(center, (width · se)²)."""

    center: Number = 0.0
    width: Positive = 1.0

    @classmethod
    def estimated(cls, items: Rows) -> Self:
        """From the peak of the z-scores, each weighted by the null's own density there.

        So real effects count for little (Windham 1995). What they do count for widens the null,
        which errs toward fewer calls.
        """
        if len(items) < _FEWEST:
            return cls()
        x, se = items.x[:, 0].clip(-LARGEST, LARGEST), items.columns["se"]
        center = float(np.median(x))
        width = float(np.clip(np.median(np.abs(x - center) / se) / _NORMAL_MAD, *_WIDTHS))
        # No item may outweigh the rest by its precision alone, as it need not be null.
        precisions = np.minimum(np.quantile(se, 0.1) / se, 1) ** 2
        for _ in range(_ITERATIONS):
            squares = np.minimum(np.abs(x - center) / se / width, 30) ** 2
            weights = np.exp(-squares / 2)
            center = float(np.average(x, weights=weights * precisions + 1e-300))
            # Weighting a normal by its own density halves its variance.
            width *= float(np.sqrt(2 * np.average(squares, weights=weights)))
            width = min(max(width, _WIDTHS[0]), _WIDTHS[1])
        # A null that is too narrow costs far more than one that is too wide, so it leans wide.
        width *= 1 + _LEANING * _STANDARD_ERROR / math.sqrt(len(items))
        return cls(center=min(max(center, -LARGEST), LARGEST), width=width)

    def distance(self, other: "Null", items: Rows) -> float:
        """How far apart they are, in the standard errors of an estimate from these items."""
        shift = abs(self.center - other.center) / (self.width * np.median(items.columns["se"]))
        stretch = abs(np.log(self.width / other.width))
        return float(max(shift, stretch) * np.sqrt(len(items)) / _STANDARD_ERROR)
