"""Predictive recursion as a method."""

from functools import partial

import numpy as np

from prstream.errors import InvalidRequestError
from prstream.items import refuse
from prstream.kernels import kernel_for
from prstream.learner import Learner, Stored
from prstream.measurement import check_transforms
from prstream.method import Method
from prstream.pr.filter import ParticleFilter
from prstream.queries import Fields
from prstream.rows import Rows
from prstream.scores import NOTHING_MORE, Wanted
from prstream.spec.schema import Spec
from prstream.warmup import WarmUp


class PredictiveRecursion(Method):
    def __init__(self, spec: Spec) -> None:
        self.spec = self._spec = spec
        self._kernel = kernel_for(spec)
        self._transforms = spec.transforms
        self.shape = self._kernel.shape

    @property
    def size(self) -> int:
        entries = sum(len(parameter.labels) for parameter in self._kernel.parameters)
        return self._kernel.particle_count * entries

    def start(self) -> Learner:
        if self._kernel.left_to_choose or "auto" in self._spec.resolutions:
            return self._warmup(self.shape.no_items())
        return ParticleFilter.start(self._kernel, self.shape.no_items())

    def load(self, kind: str, stored: Stored) -> Learner:
        like = self.shape.no_items()
        if kind == WarmUp.kind:
            items = Rows.stored(stored["items"], like)
            learner: Learner = self._warmup(items)
        else:
            learner = filtered = ParticleFilter.load(self._kernel, stored, like)
            items = filtered.history.items
        self.check(items, NOTHING_MORE, learning=True)
        return learner

    def _warmup(self, items: Rows) -> WarmUp:
        return WarmUp.holding(items, self._spec.warmup, partial(ParticleFilter.start, self._kernel))

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        if (wanted.cdf or wanted.tail_probability) and not self._kernel.on_real_line:
            raise InvalidRequestError(
                "include: cdf and tail_probability need one number on the real line",
                field="include",
            )
        if learning or self.shape.dim == 1:
            refuse("x", items.x, np.isnan(items.x), "it must be a number")
        check_transforms(self._transforms, items)
        self._kernel.check_fields(items)
        self._kernel.check_values(items)

    def check_fields(self, items: Rows) -> None:
        self._kernel.check_fields(items)

    def typical_fields(self, recent: Rows) -> Fields:
        return self._kernel.typical_fields(recent)
