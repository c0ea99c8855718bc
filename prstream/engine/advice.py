"""Warnings that a model would do better with a bound, a point mass, another scale or order."""

import json
import math
from contextlib import suppress

import numpy as np

from prstream.data.binned import tabled_values
from prstream.data.features import bounds_in, recurring_in
from prstream.data.measurement import open_reach
from prstream.data.rows import RECENT_ITEMS, Rows
from prstream.errors import NotApplicableError, quoted
from prstream.methods.shared.capabilities import Keeps, Predicts
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Method
from prstream.numerics.arrays import Floats
from prstream.spec.schema import MOST_POINT_MASSES, MixtureSpec
from prstream.summaries.queries import NextItem

# Of the recent values, how many the model would have put past a bound that none has crossed.
_TELLING_COUNT = 4
# And above the largest, where a right model expects that many once in 400 times.
_TELLING_PAST_THE_TOP = 6
_MOST_COLUMNS, _MOST_SPELLED = 3, 4


def shape_warnings(method: Method, learner: Learner, recent: Rows) -> list[str]:
    spec, is_real = method.spec, method.shape.kind == "real numbers"
    if not isinstance(spec, MixtureSpec) or not is_real or (recent.column("se") > 0).any():
        return []
    values = np.concatenate([recent.x[~np.isnan(recent.x)], _tabled(learner, recent)])
    warnings = _of_ties(spec, values) if spec.dim == 1 else _of_tied_columns(spec, recent)
    with suppress(NotApplicableError):
        if spec.dim == 1:
            warnings += _of_bounds(spec, method, learner, recent, values)
        warnings += _of_log_tails(spec, method, learner, recent)
    return warnings


def order_warnings(method: Method, recent: Rows) -> list[str]:
    times = recent.columns["time"]
    is_ordered = method.follows_order or getattr(method.spec, "lags", None)
    if not is_ordered or len(times) < 3 or np.mean(times[1:] < times[:-1]) < 0.5:
        return []
    return [
        "The items came newest first, but this model takes each as the next step, so it now "
        "describes the oldest. Send them oldest first."
    ]


def _tabled(learner: Learner, recent: Rows) -> Floats:
    """The values in recent frequency tables, which only the learner's history has whole."""
    with suppress(NotApplicableError):
        if "count" in recent.columns:
            return tabled_values(learner.offering(Keeps).kept().items[-len(recent) :], RECENT_ITEMS)
    return np.empty(0)


def _of_ties(spec: MixtureSpec, values: Floats) -> list[str]:
    own = spec.point_masses or []
    # Plain rounding is left to the resolution.
    points = _tied_in(values[~np.isin(values, own)] if own else values, with_steps=False)
    if not points or len(own) + len(points) > MOST_POINT_MASSES:
        return []
    return [
        f"{_share_on(points, values)}, which a smooth density spreads to both sides. "
        f'Add "point_masses": {_written(sorted([*own, *points]))}.'
    ]


def _of_tied_columns(spec: MixtureSpec, recent: Rows) -> list[str]:
    columns = (column[~np.isnan(column)] for column in recent.x.T)
    return [
        f"In {_column(spec, at)}, {_share_on(points, values)}, which a smooth density spreads to "
        "both sides, so its cdf, quantiles and samples are wrong there. Only a model of one "
        "number takes point_masses, so for those give it a model of its own."
        for at, values in enumerate(columns)
        if (points := _tied_in(values, with_steps=True))
    ][:_MOST_COLUMNS]


def _tied_in(values: Floats, *, with_steps: bool) -> list[float]:
    """A constant says nothing of what else may come."""
    is_varied = len(values) and values.min() < values.max()
    return recurring_in(values, with_steps=with_steps) if is_varied else []


def _share_on(points: list[float], values: Floats) -> str:
    which = "exactly " + " or ".join(f"{point:g}" for point in points)
    if len(points) > _MOST_SPELLED:
        which = f"on {len(points)} levels from {points[0]:g} to {points[-1]:g}"
    return f"{np.isin(values, points).mean():.0%} of recent values are {which}"


def _column(spec: MixtureSpec, at: int) -> str:
    return f"column {quoted(spec.columns[at])}" if spec.columns else f"coordinate {at}"


def _of_log_tails(spec: MixtureSpec, method: Method, learner: Learner, recent: Rows) -> list[str]:
    is_conditional = getattr(spec, "lags", None) or "covariates" in recent.columns
    if is_conditional or np.isnan(recent.x).any():  # a range may reach above every value
        return []
    warnings = []
    for at in (at for at, each in enumerate(spec.transforms) if each and each.type == "log"):
        item, top = NextItem(at, {}, method.typical_fields(recent)), recent.x[:, at].max()
        past = learner.offering(Predicts).predictive(item).tail(np.array([top]), upper=True)[0]
        if past * len(recent) >= _TELLING_PAST_THE_TOP and np.ptp(recent.x[:, at]):
            where = f" in {_column(spec, at)}" * (spec.dim > 1)
            warnings.append(
                f"No recent value{where} is above {top:g}, yet on its log scale the model puts "
                f"{past:.1%} of its probability there, so its high quantiles and its mean are too "
                'large. For those, leave out the log, with "transform": null.'
            )
    return warnings[:_MOST_COLUMNS]


def _of_bounds(
    spec: MixtureSpec, method: Method, learner: Learner, recent: Rows, values: Floats
) -> list[str]:
    (low, high), (least, most) = bounds_in(values), open_reach(spec)
    low, high = None if math.isfinite(least) else low, None if math.isfinite(most) else high
    if low is None and high is None:
        return []
    item = NextItem(0, {}, method.typical_fields(recent))
    predictive = learner.offering(Predicts).predictive(item)
    leaks = []
    for bound, upper in ((low, False), (high, True)):
        leak = 0.0
        if bound is not None:
            past = np.array([bound if upper else np.nextafter(bound, -1)])
            leak = float(predictive.tail(past, upper=upper)[0])
        leaks.append(leak if leak * len(values) >= _TELLING_COUNT else 0.0)
    if not any(leaks):
        return []
    ends = zip((low, high), leaks, spec.support or (None, None), strict=True)
    support = [bound if leak else own for bound, leak, own in ends]
    sides = zip(("below", "above"), support, leaks, strict=True)
    where = " or ".join(f"{side} {bound:g}" for side, bound, leak in sides if leak)
    return [
        f"No recent value is {where}, yet the model puts {sum(leaks):.1%} of its probability "
        f'there. If none can be, add "support": {_written(support)}.'
    ]


def _written(values: list[float] | list[float | None]) -> str:
    return json.dumps(values).replace(".0,", ",").replace(".0]", "]")
