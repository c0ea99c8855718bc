"""Choosing initial distributions for a location and a scale from a few values."""

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, UNKNOWN_UNIT, Floats
from prstream.spec.distributions import WideLocation, WideScale

_WINSORISED_SHARE = 0.05


def center_and_spread(values: Floats, unit: float = 1.0) -> tuple[float, float]:
    """The median and a winsorised sd, which a glitch or two do not move.

    Zeros alone show no size, and `unit` stands for it.
    """
    ordered = np.sort(np.clip(values, -LARGEST, LARGEST))
    center = float(np.median(ordered))
    offsets = ordered - center
    cut = max(int(_WINSORISED_SHARE * len(ordered)), 1 if len(ordered) >= 5 else 0)
    spread = float(np.clip(offsets, offsets[cut], offsets[-1 - cut]).std())
    if spread <= 16 * np.spacing(abs(center)):
        # Nearly constant. Two departures hint at a scale; one may be a glitch.
        departures = np.abs(offsets[np.abs(offsets) > 16 * np.spacing(abs(center))])
        spread = float(departures.min()) if len(departures) > 1 else 0.01 * (abs(center) or unit)
    return center, min(max(spread, 10 * SMALLEST), LARGEST)


def location_and_scale(values: Floats) -> tuple[WideLocation, WideScale]:
    center, spread = center_and_spread(values, UNKNOWN_UNIT)
    return WideLocation(center=center, spread=spread), WideScale(median=spread / 2, log_spread=1.0)
