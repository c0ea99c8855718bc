"""The scales of covariates: from the warm-up, and again when a later one shows them wrong."""

from typing import Any

import numpy as np

from prstream.data.items import ItemField
from prstream.data.rows import Rows
from prstream.kernels.auto import center_and_spread
from prstream.methods.essential.process import Scales
from prstream.numerics.arrays import Floats
from prstream.summaries.queries import Fields

LARGEST_COVARIATE = 1e50
_FAR = 8  # units from its center, beyond which a covariate widens its unit
_MOST_WARNINGS = 3


def item_fields(count: int) -> dict[str, ItemField]:
    return {"covariates": ItemField(length=count)} if count else {}


def as_given(count: int) -> Scales:
    """The scales that leave covariates as they are."""
    return Scales.of(np.zeros(count), 1)


def _of(items: Rows) -> Floats:
    return items.columns.get("covariates", items.x[:, :0])


def scales_of(values: Rows) -> Scales:
    """Spreads that a glitch does not move. A covariate that has not varied is taken at its size."""
    found = np.tile([0.0, 1.0, 0.0], (_of(values).shape[1], 1))
    for row, column in zip(found, _of(values).T if len(values) else (), strict=False):
        center, spread = center_and_spread(column)
        departures = np.abs(column - center)[column != center]
        if len(departures) == 1:
            spread = departures[0] / 2
        row[:] = center, spread if len(departures) else abs(center) or 1, len(departures) > 0
    return Scales.of(*found.T)


def first_beyond(items: Rows, scales: Scales) -> tuple[int, Scales] | None:
    """The first item that shows a unit, or that lies far outside one; and the scales for it."""
    if not len(scales.units):
        return None
    distances = np.abs(_of(items) - scales.centers) * ~np.isnan(items.x[:, :1])
    is_beyond = distances > _FAR * scales.units * scales.shown
    if not is_beyond.any():
        return None
    at = int(is_beyond.any(axis=1).argmax())
    units = np.where(is_beyond[at], distances[at] / 2, scales.units)
    return at, Scales.of(scales.centers, units, np.maximum(scales.shown, is_beyond[at]))


def design(items: Rows, scales: Scales) -> Floats:
    """(items, 1 + covariates) a 1 for the intercept, and the covariates in these scales."""
    standard = (_of(items) - scales.centers) / scales.units
    return np.column_stack(
        [np.ones(len(items)), standard.clip(-LARGEST_COVARIATE, LARGEST_COVARIATE)]
    )


def design_of_next(fields: Fields, scales: Scales) -> Floats:
    """The one row of `design` for an item that is yet to come."""
    row: Floats = design(Rows.repeating(np.zeros((1, 1)), fields), scales)[0]
    return row


def described(scales: Scales) -> dict[str, Any]:
    return {"center": scales.centers.tolist(), "unit": scales.units.tolist()}


def warnings_of(scales: Scales) -> list[str]:
    return [
        f"covariates[{at}] has always been {scales.centers[at]:g}, so its effect is unknown."
        for at in np.flatnonzero(scales.shown == 0)[:_MOST_WARNINGS]
    ]
