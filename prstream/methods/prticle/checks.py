"""Checking ranges, histograms and tables against what a kernel and its spec allow."""

from collections.abc import Callable

import numpy as np

from prstream.data.binned import flattened, tallies_in
from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError
from prstream.kernels.base import Kernel
from prstream.numerics.arrays import Mask
from prstream.summaries.atoms import within


def check_binned(kernel: Kernel, items: Rows, check_plain: Callable[[Rows], None]) -> None:
    kernel.check_fields(items)
    if kernel.spec.lags and (tallies := tallies_in(items)):
        problem = "a histogram or a table has no order, which a model with lags needs"
        raise InvalidObservationError(problem, field="counts", index=tallies[0])
    flat, owners = flattened(items)
    is_range = flat.columns["low"] < flat.columns["high"]
    try:
        check_plain(flat[~is_range])
    except InvalidObservationError as error:
        index = int(owners[~is_range][error.index or 0])
        if index not in items.bins:
            raise InvalidObservationError(error.reason, field=error.field, index=index) from None
        problem = "one of the values" + error.reason.removeprefix("x")
        raise InvalidObservationError(problem, field="values", index=index) from None

    ranges = np.flatnonzero(is_range & (flat.columns["count"] > 0))
    if len(ranges) and not kernel.on_real_line:
        problem = "a range or a histogram needs a kernel with a cdf on the real line"
        raise InvalidObservationError(problem, index=int(owners[ranges[0]]))
    if len(wrong := ranges[~_is_possible(kernel, flat[ranges])]):
        low, high, index = flat.columns["low"][wrong[0]], flat.columns["high"][wrong[0]], wrong[0]
        problem = f"the range ({low:.15g}, {high:.15g}] holds no value that this model allows"
        if np.any(high == kernel.reach(flat[index : index + 1])[0]):
            problem += f'; for values of exactly {high:.15g}, give the spec "point_masses"'
        raise InvalidObservationError(
            problem,
            field="counts" if items.bins[int(owners[index])].is_tally else "low",
            index=int(owners[index]),
        )


def _is_possible(kernel: Kernel, ranges: Rows) -> Mask:
    low, high = ranges.columns["low"], ranges.columns["high"]
    least, most = kernel.reach(ranges)
    possible: Mask = np.maximum(low, least) < np.minimum(high, most)
    if kernel.shape.kind == "counts":
        possible = np.maximum(np.floor(low) + 1, least) <= np.minimum(high, most)
    possible |= within(kernel.spec.point_masses or [], low, high).any(axis=1)
    return possible
