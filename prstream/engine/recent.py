"""The latest observations, with the scores that they got when they arrived."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from prstream.data.items import Batch, ItemShape, checked_label
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored
from prstream.numerics.arrays import Floats
from prstream.results import RecentObservation
from prstream.summaries.scores import two_sided

CAPACITY = 1000


@dataclass(frozen=True, slots=True)
class RecentLog:
    history: History  # the items' columns, and their scores'
    labels: tuple[str | None, ...] = ()  # of the latest items; earlier ones have none

    @classmethod
    def empty(cls, shape: ItemShape, scores: list[str]) -> "RecentLog":
        columns = {**shape.no_items().columns, **{name: np.empty(0) for name in scores}}
        return cls(History.of(Rows(columns), CAPACITY))

    def extended(self, batch: Batch, scores: dict[str, Floats]) -> "RecentLog":
        history, labels = self.history.extended(Rows(batch.items.columns | scores)), self.labels
        if labels or batch.labels:
            labels = (*labels, *(batch.labels or [None] * len(batch.items)))[-CAPACITY:]
        return RecentLog(history, labels)

    def latest(
        self, limit: int, n: int, shape: ItemShape, alarm_below: float | None
    ) -> list[RecentObservation]:
        rows = self.history.latest(limit)
        columns = {name: _listed(column) for name, column in rows.columns.items()}
        labels = (*[None] * len(rows), *self.labels)[len(self.labels) :]
        tails = [None] * len(rows) if alarm_below is None else _listed(two_sided(rows.columns))
        return [
            RecentObservation(
                n=n - len(rows) + index + 1,
                x=columns["x"][index] if shape.dim > 1 else columns["x"][index][0],
                label=labels[index],
                fields={name: columns[name][index] for name in shape.fields},
                log_predictive=columns["log_predictive"][index],
                tail_probability=tail,
                alarm=tail is not None and alarm_below is not None and tail < alarm_below,
            )
            for index, tail in enumerate(tails)
        ]

    def dump(self) -> Stored:
        first = next((at for at, label in enumerate(self.labels) if label), len(self.labels))
        return {"columns": self.history.items.columns, "labels": self.labels[first:]}

    def loaded(self, stored: Stored) -> "RecentLog":
        """The stored log, which should have the same columns as this one."""
        rows = Rows.stored(stored["columns"], self.history.items, allow_nan=True)
        labels = stored["labels"]
        if not len(labels) <= len(rows) <= CAPACITY:
            raise ValueError("there are too many recent items or labels")
        checked = tuple(checked_label(label, index) for index, label in enumerate(labels))
        return RecentLog(History.of(rows, CAPACITY), checked)


def _listed(column: Floats) -> list[Any]:
    if column.ndim > 1:
        return [_listed(row) for row in column]
    return [None if math.isnan(value) else value for value in column.tolist()]
