"""Any process as a method: its warm-up, and how it is started and loaded."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from prstream.data.items import refuse, refuse_missing
from prstream.data.rows import Rows
from prstream.errors import counting_from, invalid
from prstream.format.checks import Stored, stored_array
from prstream.methods.essential.covariates import LARGEST_COVARIATE
from prstream.methods.essential.learner import EssentialLearner, Setting
from prstream.methods.essential.process import Process, Scales
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.methods.shared.warmup import WarmUp, stored_empty_count
from prstream.numerics.arrays import Floats
from prstream.spec.essential import EssentialSpec
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted


class _WarmUpFromAValue(WarmUp):
    """Gaps before the first value show nothing, so they do not fill it."""

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Learner, Scores]:
        is_gap = np.isnan(items.x[:, 0])
        if len(self.held) or not is_gap[:1].any():
            return super().learn(items, wanted)
        skipped = len(items) if is_gap.all() else int(is_gap.argmin())
        with counting_from(skipped):
            learner, later = replace(self, n=self.n + skipped).learn(items[skipped:], wanted)
        (scores := Scores.blank(len(items), wanted)).place(skipped, later)
        return learner, scores

    def _emptied(self, items: Rows) -> Rows:
        """As gaps, since a process takes no bins."""
        return items.with_x(items.x * np.nan)


class EssentialMethod(Method):
    learner_type: ClassVar[type[EssentialLearner]] = EssentialLearner
    has_posteriors: ClassVar[bool] = True

    spec: EssentialSpec

    @property
    def name(self) -> str:
        return str(vars(self.spec)["method"])

    @property
    @abstractmethod
    def needs_warmup(self) -> bool: ...

    @abstractmethod
    def scales(self, values: Rows) -> Scales:
        """From the warm-up's items without their gaps. There may be none."""

    @abstractmethod
    def process(self, scales: Scales) -> Process: ...

    def first_beyond(self, items: Rows, scales: Scales) -> tuple[int, Scales] | None:
        """The first item whose covariates call for other scales, and those."""
        return None

    def start(self) -> Learner:
        items = self.shape.no_items()
        return self._warmup(items) if self.needs_warmup else self._started(items)

    def _warmup(self, items: Rows, gaps: int = 0) -> WarmUp:
        return _WarmUpFromAValue.holding(items, self.spec.warmup, self._started, gaps)

    def _started(self, warmup: Rows) -> EssentialLearner:
        return self.learner_type.start(self.setting(self.scales_in(warmup)), warmup[:0])

    def scales_in(self, items: Rows) -> Scales:
        return self.scales(items[~np.isnan(items.x[:, 0])])

    def setting(self, scales: Scales) -> Setting:
        return Setting(self, scales, self.process(scales))

    def load(self, kind: str, stored: Stored) -> Learner:
        like = self.shape.no_items()
        if kind == WarmUp.kind:
            items = Rows.stored(stored["items"], like, allow_nan=self.follows_order)
            self.check(items, NOTHING_MORE, learning=True)
            return self._warmup(items, stored_empty_count(stored))
        length = len(self.scales(like).units)
        scales = Scales(*(stored_array(stored["scales"], name, length) for name in Scales._fields))
        if not np.array_equal(scales, Scales.of(*scales[:2], scales.shown > 0)):
            raise ValueError("the scales are out of range")
        learner = self.learner_type.load(self.setting(scales), stored, like)
        self.check(self.shape.own(learner.kept.items), NOTHING_MORE, learning=True)
        return learner

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        if self.shape.dim > 1:
            wanted.refuse_tails()
        if wanted.posterior and not self.has_posteriors:
            raise invalid("include", f"the method {self.name} gives no posterior")
        if not self.follows_order and (learning or self.shape.dim == 1):
            refuse_missing(items)
        self.check_fields(items)

    def check_fields(self, items: Rows) -> None:
        if (covariates := items.columns.get("covariates")) is not None:
            is_huge = ~(np.abs(covariates) <= LARGEST_COVARIATE)
            refuse("covariates", covariates, is_huge, f"it must be within ±{LARGEST_COVARIATE:g}")

    def typical_fields(self, recent: Rows) -> Fields:
        """The latest covariates, and the middle value of anything else."""
        known, typical = recent[~np.isnan(recent.x[:, 0])], dict[str, float | Floats]()
        for name, field in self.shape.fields.items():
            column = known.columns[name]
            if field.length:
                typical[name] = column[-1] if len(column) else np.zeros(field.length)
            else:
                typical[name] = float(np.sort(column)[len(column) // 2]) if len(column) else 1.0
        return typical

    def extent(self, numbers: int, work: int, parameters: int, beside: int = 0) -> Extent:
        """For a particle that holds so many numbers, and whose step takes so many nanoseconds.

        A read needs `beside` more bytes, however many particles there are.
        """
        count = self.spec.particles
        return Extent(
            size=count * numbers,
            parameters=parameters,
            item_values=self.shape.values,
            state_bytes=count * (8 * numbers + 40),
            reading_bytes=count * (24 * numbers + 400) + beside,
            learning_bytes=count * (16 * numbers + 200),
            warmup=self.spec.warmup * self.needs_warmup,
            step_work=count * work,
        )
