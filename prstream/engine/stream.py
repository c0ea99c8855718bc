"""What is known of the stream itself, whichever method learns from it.

That is its latest items, the scores that they got when they arrived, and what raises an alarm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prstream.data.items import Batch, ItemShape, checked_label
from prstream.data.rows import History, Rows
from prstream.engine.events import MOST_ALARMS, Alarmed
from prstream.format.checks import Stored
from prstream.numerics.arrays import Floats, Mask
from prstream.results import RecentObservation
from prstream.summaries.scores import Scores, Wanted, two_sided

RECENT_ITEMS = 1000


@dataclass(frozen=True, slots=True)
class Stream:
    shape: ItemShape
    alarm_below: float | None
    recent: History  # the items' columns, and their scores'
    labels: tuple[str | None, ...] = ()  # of the latest items; earlier ones have none

    @classmethod
    def empty(cls, shape: ItemShape, alarm_below: float | None) -> "Stream":
        # Tails cost several times what learning does, so only a model with an alarm keeps them.
        scores = ["log_predictive", *(["at_most", "at_least"] if alarm_below else [])]
        columns = {**shape.no_items().columns, **{name: np.empty(0) for name in scores}}
        return cls(shape, alarm_below, History.of(Rows(columns), RECENT_ITEMS))

    def needing(self, wanted: Wanted) -> Wanted:
        """With the scores that the stream itself needs."""
        return replace(wanted, tail_probability=True) if self.alarm_below else wanted

    def extended(self, batch: Batch, scores: Scores) -> "Stream":
        recent, labels = (
            self.recent.extended(Rows(scores.columns | batch.items.columns)),
            self.labels,
        )
        if labels or batch.labels:
            labels = (*labels, *(batch.labels or [None] * len(batch.items)))[-RECENT_ITEMS:]
        return Stream(self.shape, self.alarm_below, recent, labels)

    def alarms(self, columns: dict[str, Floats]) -> Mask | None:
        """Which of these scored items raise one; None if the stream has no alarm."""
        return two_sided(columns) < self.alarm_below if self.alarm_below else None

    @property
    def recent_alarms(self) -> int:
        alarms = self.alarms(self.recent.items.columns)
        return 0 if alarms is None else int(np.count_nonzero(alarms))

    def events(self, batch: Batch, scores: Scores, n: int) -> list[Alarmed]:
        """For a batch that ends at observation n."""
        if (alarms := self.alarms(scores.columns)) is None or not (
            count := np.count_nonzero(alarms)
        ):
            return []
        places = np.flatnonzero(alarms)[-MOST_ALARMS:]
        labels = [batch.labels[at] if batch.labels else None for at in places]
        rows = Rows(scores.columns | batch.items.columns)[places]
        first, *rest = self._described(rows, (places + n - len(alarms) + 1).tolist(), labels)
        return [Alarmed(first, int(count) - len(rest)), *map(Alarmed, rest)]

    def latest(self, limit: int, n: int) -> list[RecentObservation]:
        rows = self.recent.latest(limit)
        labels = (*[None] * len(rows), *self.labels)[len(self.labels) :]
        return self._described(rows, range(n - len(rows) + 1, n + 1), labels)

    def _described(
        self, rows: Rows, numbers: Sequence[int], labels: Sequence[str | None]
    ) -> list[RecentObservation]:
        columns = {name: _listed(column) for name, column in rows.columns.items()}
        alarms = self.alarms(rows.columns)
        tails = [None] * len(rows) if alarms is None else _listed(two_sided(rows.columns))
        return [
            RecentObservation(
                n=n,
                x=columns["x"][at] if self.shape.dim > 1 else columns["x"][at][0],
                label=labels[at],
                fields={name: columns[name][at] for name in self.shape.fields},
                log_predictive=columns["log_predictive"][at],
                tail_probability=tails[at],
                alarm=alarms is not None and bool(alarms[at]),
            )
            for at, n in enumerate(numbers)
        ]

    def dump(self) -> Stored:
        first = next((at for at, label in enumerate(self.labels) if label), len(self.labels))
        return {"recent": {"columns": self.recent.items.columns, "labels": self.labels[first:]}}

    def loaded(self, stored: Stored) -> "Stream":
        """The stored stream, which should have the same columns as this one."""
        rows = Rows.stored(stored["recent"]["columns"], self.recent.items, allow_nan=True)
        labels = stored["recent"]["labels"]
        if not len(labels) <= len(rows) <= RECENT_ITEMS:
            raise ValueError("there are too many recent items or labels")
        checked = tuple(checked_label(label, index) for index, label in enumerate(labels))
        return replace(self, recent=History.of(rows, RECENT_ITEMS), labels=checked)


def _listed(column: Floats) -> list[Any]:
    if column.ndim > 1:
        return [_listed(row) for row in column]
    return [None if math.isnan(value) else value for value in column.tolist()]
