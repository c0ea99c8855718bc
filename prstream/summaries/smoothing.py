"""A density through weighted particles, by a binned Gaussian kernel estimate."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from prstream.numerics.arrays import SMALLEST, Floats
from prstream.summaries.mixing import MixingDistribution

_LEAST_TAIL = 1e-3  # of each tail, left off the grid
_MARGIN = 3  # bandwidths
_PILOT_BINS = 1024
_MOST_DOUBLINGS = 2
_MOST_OF_A_TURN = 1.5 * math.pi  # an angle that spreads wider is drawn on the whole circle

# Either keeps the mass on the grid, and a flat density flat at its edge.
_Mode = Literal["wrap", "reflect"]


def smoothed_density(
    mixing: MixingDistribution, indices: Sequence[int], points: int
) -> tuple[Floats, Floats]:
    """Grids of shape (parameters, points), and the density over them.

    One parameter's atoms are left out; a surface keeps them.
    """
    values, masses = mixing.values[list(indices)], mixing.masses
    if len(indices) == 1 and mixing.support.axes[indices[0]].atoms:
        spread = mixing.support.off_atoms(indices[0])
        if not len(spread):
            return np.linspace(*_range(values[0], masses, 0), points)[np.newaxis], np.zeros(points)
        values, masses = values[:, spread], masses[spread]
    total = min(float(masses.sum()), 1.0)
    masses = masses / masses.sum()

    ranges: list[tuple[float, float]] = []
    bandwidths: list[float] = []
    modes: list[_Mode] = []
    periodic = [mixing.support.axes[index].geometry == "angle" for index in indices]
    for each, wraps in zip(values, periodic, strict=True):
        low, high = _range(each, masses, max(_LEAST_TAIL, mixing.trim))
        bandwidth = (high - low) * _bandwidth((each - low) / (high - low), masses, len(values))
        # Room for the smoothed ends, but not past the outermost particles.
        low = min(low, max(low - _MARGIN * bandwidth, each.min()))
        high = max(high, min(high + _MARGIN * bandwidth, each.max()))
        if wraps and high - low > _MOST_OF_A_TURN:
            middle = (each.min() + each.max()) / 2
            low, high = middle - math.pi, middle + math.pi
        modes.append("wrap" if wraps and high - low > _MOST_OF_A_TURN else "reflect")
        ranges.append((low, high))
        bandwidths.append(points * bandwidth / (high - low))
    grids = np.array([np.linspace(low, high, points) for low, high in ranges])
    units = (values - grids[:, :1]) / (grids[:, -1:] - grids[:, :1])
    counts, _ = np.histogramdd(units.T, points, [(0, 1)] * len(units), weights=masses)
    density = _adaptive_filter(counts, np.array(bandwidths), modes)
    area: Floats | float = density
    for low, high in ranges:
        area = np.trapezoid(area, dx=(high - low) / (points - 1))
    return grids, density * (total / area)


def _adaptive_filter(counts: Floats, bandwidths: Floats, modes: Sequence[_Mode]) -> Floats:
    """Smooths more where the density is low, by Abramson's (1982) square-root law.

    One bandwidth, fitted to a narrow mode, would leave a wide one beside it in lumps.
    """
    pilot = np.maximum(gaussian_filter(counts, bandwidths, mode=modes), SMALLEST)
    typical = np.average(pilot, weights=counts)
    doublings = np.clip(np.log2(typical / pilot) / 2, 0, _MOST_DOUBLINGS)
    density = np.zeros(counts.shape)
    for level in range(_MOST_DOUBLINGS + 1):
        share = counts * np.maximum(1 - np.abs(doublings - level), 0)
        density += gaussian_filter(share, bandwidths * 2**level, mode=modes)
    return density


def _range(values: Floats, masses: Floats, tail: float) -> tuple[float, float]:
    low, high = np.quantile(values, [tail, 1 - tail], weights=masses, method="inverted_cdf")
    if high - low > max(1e-12 * abs(low), SMALLEST):
        return float(low), float(high)
    margin = max(1e-3 * abs(low), SMALLEST) if low else 1e-3
    return float(low - margin), float(high + margin)


def _bandwidth(units: Floats, masses: Floats, dimensions: int) -> float:
    """A plug-in bandwidth for values in [0, 1], with the ESS for the sample size.

    A rule of thumb would smooth separate modes into one. This starts from one, and then
    estimates the density's roughness R in h = (2√π · ESS · R)^(-1/5) a few times over.
    """
    ess = 1 / float(masses @ masses)
    counts = np.histogram(units, _PILOT_BINS, (0, 1), weights=masses)[0] * _PILOT_BINS
    bandwidth: float = 0.2 * ess**-0.2
    for _ in range(3):
        pilot = max(bandwidth * ess ** (2 / 35) * _PILOT_BINS, 2)
        smooth = gaussian_filter1d(counts, pilot, mode="reflect")
        roughness = float(np.mean((np.diff(smooth, 2) * _PILOT_BINS**2) ** 2))
        bandwidth = min((2 * math.sqrt(math.pi) * ess * max(roughness, 1e-9)) ** -0.2, 0.1)
    return bandwidth * math.pow(ess, 0.2 - 1 / (4 + dimensions))
