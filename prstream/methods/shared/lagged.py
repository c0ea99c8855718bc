"""A learner that remembers the latest values, and gives them to the one inside it as lags."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from prstream.data.binned import is_binned
from prstream.data.rows import History, Rows
from prstream.errors import NotApplicableError, counting_among
from prstream.format.checks import Stored
from prstream.methods.shared.capabilities import (
    BoundsPredictions,
    Predicts,
    Simulates,
)
from prstream.methods.shared.learner import Learner, Offered
from prstream.methods.shared.trace import Trace
from prstream.methods.shared.wrapper import Wrapper
from prstream.numerics.arrays import LARGEST, Floats, Indices, Mask
from prstream.numerics.compiled import jit
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import Scores, Wanted


def with_lag_columns(items: Rows, lagged: Floats, positions: Floats) -> Rows:
    """Items that stand alone, so that a replay needs to know nothing of lags or gaps."""
    return Rows({**items.columns, "lagged": lagged, "position": positions})


def _is_gap(items: Rows) -> Mask:
    unknown: Mask = np.isnan(items.x[:, 0])
    return unknown & ~is_binned(items) if unknown.any() else unknown


@jit
def _lags_of_last(count: int, values: Floats, lags: Indices) -> tuple[Floats, bool]:
    """(count, lags) for the last values of a column, and whether they and those are all known."""
    lagged, is_complete = np.empty((count, len(lags))), True
    for i in range(count):
        at = len(values) - count + i
        is_complete &= not math.isnan(values[at, 0])
        for j in range(len(lags)):
            lagged[i, j] = values[at - lags[j], 0]
            is_complete &= not math.isnan(lagged[i, j])
    return lagged, is_complete


@dataclass(frozen=True)
class Lagged(Wrapper, Predicts, Simulates, BoundsPredictions):
    """A gap, or an item with an unknown lag, counts in n but takes no step.

    A range is learned, but leaves its value unknown as a lag.
    """

    kind = "lagged"

    lags: Indices
    memory: History  # of x alone, with NaN where it is unknown

    @classmethod
    def around(
        cls, inner: Learner, lags: Sequence[int], memory: Floats, trace: Trace, n: int
    ) -> "Lagged":
        kept = History.of(Rows({"x": memory}), len(memory))
        return cls(inner, trace, n, inner.log_evidence, np.array(lags, dtype=np.intp), kept)

    def learn(self, items: Rows, wanted: Wanted) -> tuple["Lagged", Scores]:
        count = len(items)
        values = np.concatenate([self.memory.items.x, items.x])
        lagged, is_complete = _lags_of_last(count, values, self.lags)
        whole = with_lag_columns(items, lagged, np.arange(self.n + 1.0, self.n + count + 1))
        if is_complete:
            inner, scores = self.inner.learn(whole, wanted)
        else:
            usable = np.flatnonzero(~np.isnan(lagged).any(axis=1) & ~_is_gap(items))
            with counting_among(usable):
                inner, learned = self.inner.learn(whole[usable], wanted)
            scores = learned.spread(usable, count)
            if len(usable) < count:
                ess = self._ess_after_each(count, usable, learned.columns["ess"])
                scores.columns["ess"][:] = ess
        memory, trace = self.memory.extended(Rows({"x": items.x})), self.trace
        if trace.is_due(self.n + count):
            trace = trace.extended(self.n, np.fmax(scores.columns["ess"], 0))
        return Lagged(inner, trace, self.n + count, inner.log_evidence, self.lags, memory), scores

    @property
    def _next_lags(self) -> Floats:
        return self.memory.items.x[:, 0].take(-self.lags)

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        lagged = self._next_lags
        usable = np.flatnonzero(~_is_gap(items) & ~np.isnan(lagged).any())
        whole = with_lag_columns(items, np.tile(lagged, (len(items), 1)), np.zeros(len(items)))
        return self.inner.score(whole[usable], wanted).spread(usable, len(items))

    def _fields(self, fields: Fields) -> Fields:
        if np.isnan(self._next_lags).any():
            lag = self.lags[np.isnan(self._next_lags)][0]
            raise NotApplicableError(
                f"the next value depends on the one {lag} back, which is unknown; post more first"
            )
        return {**fields, "lagged": self._next_lags}

    def predictive(self, item: NextItem) -> Distribution:
        return self.inner.offering(Predicts).predictive(
            replace(item, fields=self._fields(item.fields))
        )

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        item = replace(item, fields=self._fields(item.fields))
        return self.inner.offering(BoundsPredictions).predictive_bounds(item, x, confidence)

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self.inner.offering(Predicts).sample(count, self._fields(fields), random)

    def paths(self, count: int, fields: Fields, random: np.random.Generator) -> Iterator[Floats]:
        if not len(self.lags):
            raise NotApplicableError(
                f"this model has no lags, so it does not offer {Simulates.gives}"
            )
        sampler, past = self.inner.offering(Predicts), self.memory.items.x[:, 0]
        # A lag longer than the forecast is the same on every path, so only those drawn are kept.
        values: dict[int, Floats | float] = dict(enumerate(past.tolist(), -len(past)))
        for step in itertools.count():
            lagged = np.column_stack(
                [np.broadcast_to(values[step - lag], count) for lag in self.lags]
            )
            if np.isnan(lagged[:1]).any():
                raise NotApplicableError(
                    f"step {step + 1} depends on an earlier value that is unknown; post more first"
                )
            drawn = sampler.sample(count, {**fields, "lagged": lagged}, random.spawn(1)[0])
            values[step] = within = np.clip(drawn[:, 0], -LARGEST, LARGEST)
            del values[step - len(past)]
            yield within

    def offering(self, capability: type[Offered]) -> Offered:
        # Its paths are made of the inner learner's predictions.
        inner: Any = self.inner.offering(Predicts if capability is Simulates else capability)
        return self if isinstance(self, capability) else inner

    def dump(self) -> Stored:
        inner = {"kind": self.inner.kind, "learner": self.inner.dump()}
        return {
            "memory": self.memory.items.columns,
            "trace": asdict(self.trace),
            "n": self.n,
            **inner,
        }
