"""Passing an ensemble's items to one member, which may refuse some of them."""

import math
from contextlib import suppress

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError, PrstreamError
from prstream.methods.shared.capabilities import Predicts
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Method
from prstream.numerics.pacing import checkpoint
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted


class Member:
    """A member's place in an ensemble. It sees only the fields that its own items have."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.own = method.shape.own

    def own_fields(self, fields: Fields) -> Fields:
        return {name: fields[name] for name in self.method.shape.fields}

    def own_item(self, item: NextItem) -> NextItem:
        return NextItem(item.coordinate, item.given, self.own_fields(item.fields))

    def feed(
        self, learner: Learner, items: Rows, wanted: Wanted, *, learning: bool
    ) -> tuple[Learner, Scores]:
        """Learn or score the items. One that the member refuses is skipped, and scores -inf."""
        checkpoint()
        items = self.own(items)
        with suppress(InvalidObservationError):
            self.method.check(items, NOTHING_MORE, learning=learning)
            if learning:
                return learner.learn(items, wanted)
            return learner, learner.score(items, wanted)
        if len(items) == 1:
            scores = self._refusal(learner, items, wanted)
            if learning:
                learner = self._after_gap(learner, items, wanted)
                scores.columns["ess"][0] = learner.ess
            return learner, scores
        scores, half = Scores.blank(len(items), wanted), len(items) // 2
        for start, part in ((0, items[:half]), (half, items[half:])):
            learner, found = self.feed(learner, part, wanted, learning=learning)
            scores.place(start, found)
        return learner, scores

    def _refusal(self, learner: Learner, item: Rows, wanted: Wanted) -> Scores:
        scores = Scores.blank(1, wanted)
        if np.isnan(item.x).any() and not item.bins:
            return scores  # another member's gap, which says nothing against this one
        scores.columns["log_predictive"][0] = -math.inf
        if (wanted.cdf or wanted.tail_probability) and not item.bins:
            fields = {name: item.columns[name][0] for name in self.method.shape.fields}
            with suppress(PrstreamError):
                self.method.check_fields(item)
                predictive = learner.offering(Predicts).predictive(NextItem(0, {}, fields))
                for name in scores.columns.keys() & {"cdf", "at_most", "at_least"}:
                    scores.columns[name][:] = predictive.tail(item.x[0], upper=name == "at_least")
        return scores

    def _after_gap(self, learner: Learner, item: Rows, wanted: Wanted) -> Learner:
        """A member that takes gaps is given one, so that its lags stay aligned."""
        fields = {name: item.columns[name] for name in self.method.shape.fields}
        gap = Rows({"x": np.full_like(item.x, math.nan), **fields})
        with suppress(InvalidObservationError):
            self.method.check(gap, NOTHING_MORE, learning=True)
            return learner.learn(gap, wanted)[0]
        return learner
