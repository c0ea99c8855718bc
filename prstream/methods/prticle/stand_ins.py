"""Plain values in place of ranges, histograms and tables, and what is chosen from them."""

import math
from collections.abc import Mapping

import numpy as np

from prstream.data.binned import flattened
from prstream.data.measurement import Measurement
from prstream.data.rows import Rows
from prstream.kernels.base import Kernel
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.distributions import Choice, LogNormal, NearLocation, WideLocation, WideScale

_MOST = 50_000
_MOSTLY = 0.9  # of the observations, in ranges
_MILD_LOG_SD = 0.7


def offered_for(items: Rows, kernel: Kernel, measurement: Measurement) -> Mapping[str, Choice]:
    """What the kernel would choose from these items."""
    offered = kernel.choose(measurement.rows(stand_ins(items, kernel, measurement)))
    if not items.bins or kernel.shape.kind != "real numbers":
        return offered
    flat, _ = flattened(items)
    is_coarse = np.average(np.isnan(flat.x[:, 0]), weights=flat.columns["count"]) > _MOSTLY
    return {label: _milder(each) for label, each in offered.items()} if is_coarse else offered


def _milder(choice: Choice) -> Choice:
    """Buckets cannot rule out a spike inside one, or a component far out in an open one."""
    if type(choice) is WideLocation:
        return NearLocation(center=choice.center, spread=choice.spread)
    if isinstance(choice, WideScale):
        log_mean, log_sd = math.log(choice.median), _MILD_LOG_SD * choice.log_spread
        return LogNormal(dist="lognormal", log_mean=log_mean, log_sd=log_sd)
    return choice


def stand_ins(items: Rows, kernel: Kernel, measurement: Measurement, most: int = _MOST) -> Rows:
    """Up to so many values, evenly spread through the bins in proportion to their counts."""
    if not items.bins:
        return items
    flat, _ = flattened(items)
    counts = flat.columns["count"]
    count = min(most, max(round(counts.sum()), len(flat)))
    ends = np.cumsum(counts)
    ranks = (np.arange(count) + 0.5) / count * ends[-1]
    which = ends.searchsorted(ranks)
    within = 1 - (ends[which] - ranks) / counts[which]

    picked = dict(flat[which].columns)
    low, high, _ = (picked.pop(name) for name in ("low", "high", "count"))
    bottom, top = kernel.reach(flat[which])
    low, high = np.maximum(low, bottom), np.minimum(high, top)
    low, high = _closed(
        measurement.scaled(low), measurement.scaled(high), any(measurement.transforms)
    )
    x = measurement.to_user((low + within * (high - low))[:, np.newaxis])
    if kernel.shape.kind == "counts":
        x = np.ceil(x)
    return Rows(picked).with_x(np.where(np.isnan(picked["x"]), x, picked["x"]))


def _closed(low: Floats, high: Floats, is_transformed: bool) -> tuple[Floats, Floats]:
    """An open range is taken to be as long as a typical closed one."""
    lengths, known = high - low, np.r_[low, high][np.isfinite(np.r_[low, high])]
    if len(closed := lengths[np.isfinite(lengths) & (lengths > 0)]):
        length = float(np.median(closed))
    elif len(np.unique(known)) > 1:
        length = 0.0
    else:
        length = 1.0 if is_transformed or not known.any() else abs(known[0]) / 2
    center = float(np.median(known)) if len(known) else 0.0
    high = np.where(np.isfinite(high), high, np.where(np.isfinite(low), low + length, center))
    low = np.where(np.isfinite(low), low, high - length)
    return low.clip(-LARGEST, LARGEST), high.clip(-LARGEST, LARGEST)
