"""A metric as a method."""

from functools import cached_property
from typing import Any

import numpy as np

from prstream.data.items import ItemShape, refuse
from prstream.data.rows import Rows
from prstream.format.checks import Stored
from prstream.methods.metric import review, step
from prstream.methods.metric.learner import Metric
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import LARGEST
from prstream.spec.metric import MetricSpec
from prstream.summaries.scores import Wanted

_STEP_WORK = 12_000  # a step takes as long as visiting so many particle values
_TIMELINE_VALUES = 9
_WORKING_BYTES = 2**20  # for a review, or a forecast's lane
_WITHIN_BOUNDS = f"it must be within ±{LARGEST:g}"


class SeasonalRecursion(Method):
    spec_type = MetricSpec
    shape = ItemShape(1, {})
    spec: MetricSpec

    def __init__(self, spec: MetricSpec) -> None:
        self.spec = spec
        self.retention = spec.retention

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "metric"}]

    @cached_property
    def extents(self) -> list[Extent]:
        extent = Extent(
            size=step.STATE.itemsize // 32,
            parameters=2,
            item_values=_TIMELINE_VALUES,
            state_bytes=step.STATE.itemsize,
            reading_bytes=16 * _WORKING_BYTES,
            learning_bytes=_WORKING_BYTES,
            warmup=self.spec.warmup,
            history=self.spec.retention,
            step_work=_STEP_WORK,
        )
        return [extent]

    def start(self) -> Learner:
        return Metric.of(self.spec, review.blank(self.spec), Trace())

    def load(self, kind: str, stored: Stored, *, trusted: bool = False) -> Learner:
        if kind != Metric.kind:
            raise ValueError("a metric's spec is stored with another kind of state")
        return Metric.load(self.spec, stored, trusted=trusted)

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        refuse("x", items.x, np.abs(items.x) > LARGEST, _WITHIN_BOUNDS)
        if self.spec.counter:
            refuse("x", items.x, items.x < 0, "a counter is never negative")
