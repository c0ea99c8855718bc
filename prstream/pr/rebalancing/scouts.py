"""New particles placed on observations that the present ones do not explain.

A random walk would never find a narrow mode a million standard deviations away.
"""

import math

import numpy as np
from scipy import special

from prstream.arrays import SMALLEST, Floats, Indices
from prstream.initial import Spread
from prstream.kernels.located import LocatedKernel
from prstream.pr.cloud import Cloud
from prstream.rows import Rows

_MOST_ANCHORS = 64
_NEIGHBOURS = 32  # the latest items, whose spacing suggests a scale


def draw_scouts(
    cloud: Cloud, items: Rows, unexplained: Indices, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Coordinates z of up to `count` particles, and the log of their mass under P_0.

    Each is centred on one of the unexplained items. There are none if the kernel gives no hint
    of how to do that.
    """
    kernel, initial = cloud.kernel, cloud.initial
    nothing = np.empty((initial.width, 0)), np.empty(0)
    if not isinstance(kernel, LocatedKernel) or not len(unexplained) or not count:
        return nothing
    locations = initial.spreads(kernel.location_parameter)
    if len(locations) < kernel.shape.dim:
        return nothing
    anchors = cloud.measurement.rows(items[_favouring_recent(unexplained, random)])
    nearby = np.concatenate([anchors.x, cloud.measurement.rows(items[-_NEIGHBOURS:]).x])

    z = random.standard_normal((initial.width, count))
    log_masses = np.full(count, -math.log(count))
    with np.errstate(all="ignore"):
        for j, (at, piece) in initial.spreads(kernel.scale_parameter).items():
            low, high = _log_scales(nearby[:, j], math.sqrt(cloud.measurement.blur[j]), piece)
            scales = np.exp(random.uniform(low, high, count))
            z[at] = piece.coordinate_of(scales)
            log_masses += piece.log_density(z[at]) + np.log(scales * (high - low))

        # Shift each so that a draw of its own lands on its anchor. The location's density is
        # then the kernel itself, averaged over the anchors.
        own = anchors[np.arange(count) % len(anchors)]
        for at, _ in locations.values():
            z[at] = 0
        shifts = own.x - cloud.components_at(z).sample(np.arange(count), own, random)
        for j, (at, piece) in locations.items():
            z[at] = piece.coordinate_of(piece.continuous(z[at]) + shifts[:, j])
            log_masses += np.where(piece.is_on_atom(z[at:]), -np.inf, piece.log_density(z[at]))
        log_kernel = np.empty((len(anchors), count))
        cloud.components_at(z).log_density(anchors, log_kernel)
        log_masses -= special.logsumexp(log_kernel, axis=0) - math.log(len(anchors))
    # One that could not reach its anchor has an absurd weight.
    usable = np.isfinite(log_masses) & (log_masses < 0)
    return np.ascontiguousarray(z[:, usable]), log_masses[usable]


def _favouring_recent(places: Indices, random: np.random.Generator) -> Indices:
    if len(places) <= _MOST_ANCHORS:
        return places
    half = _MOST_ANCHORS // 2
    return np.concatenate([random.choice(places[:-half], half, replace=False), places[-half:]])


def _log_scales(values: Floats, blur: float, piece: Spread) -> tuple[float, float]:
    """From the smallest gap between the values to their range, within what P_0 allows."""
    distinct = np.unique(values)
    low, high = (np.diff(distinct).min(), np.ptp(distinct)) if len(distinct) > 1 else (blur, blur)
    if len(distinct) < len(values):
        low = min(low, blur or 1e-6 * low) / 2
    least, most = piece.continuous(np.array([-np.inf, np.inf]))
    low, high = np.clip([low, 2 * high], max(least, SMALLEST), most)
    return math.log(low), math.log(high)
