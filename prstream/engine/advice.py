"""Warnings that a model would do better with a bound or a point mass, with the field to add."""

import json
import math
from contextlib import suppress

import numpy as np

from prstream.data.features import bounds_in, point_masses_in
from prstream.data.measurement import open_reach
from prstream.data.rows import Rows
from prstream.errors import NotApplicableError
from prstream.methods.shared.capabilities import Predicts
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Method
from prstream.numerics.arrays import Floats
from prstream.spec.schema import MixtureSpec
from prstream.summaries.queries import NextItem

# Of the recent values, how many the model would have put past a bound that none has crossed.
_TELLING_COUNT = 4


def shape_warnings(method: Method, learner: Learner, recent: Rows) -> list[str]:
    spec, shape = method.spec, method.shape
    is_on_line = shape.dim == 1 and shape.kind == "real numbers"
    if not isinstance(spec, MixtureSpec) or not is_on_line or (recent.column("se") > 0).any():
        return []
    values = recent.x[~np.isnan(recent.x)]
    others = values[~np.isin(values, spec.point_masses or [])]
    warnings = []
    if points := point_masses_in(others):
        share = np.isin(values, points).mean()
        listed = _written(sorted([*(spec.point_masses or ()), *points]))
        warnings.append(
            f"{share:.0%} of recent values are exactly {' or '.join(f'{p:g}' for p in points)}, "
            f'which a smooth density spreads to both sides. Add "point_masses": {listed}.'
        )
    with suppress(NotApplicableError):
        warnings += _of_bounds(spec, method, learner, recent, values)
    return warnings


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
        past = np.array([] if bound is None else [bound if upper else np.nextafter(bound, -1)])
        leak = float(predictive.tail(past, upper=upper).sum())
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
