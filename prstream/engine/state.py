"""A whole model at one moment. `Model` holds the latest; the service keeps one for each log."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from prstream import results
from prstream.data.items import Batch
from prstream.data.rows import Rows
from prstream.engine import options
from prstream.engine.recent import RecentLog
from prstream.engine.specs.parsing import validate_spec
from prstream.errors import (
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    UnreadableModelError,
    counting_from,
)
from prstream.format import container
from prstream.methods.registry import method_for
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Method
from prstream.numerics.arrays import Floats, slices
from prstream.spec.schema import BaseSpec
from prstream.summaries.diagnostics import diagnose, diagnostic_warnings
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, TAILS, Scores, Wanted

_ITEMS_AT_ONCE = 4096


@dataclass(frozen=True, slots=True)
class State:
    method: Method
    learner: Learner
    recent: RecentLog
    is_member: bool = False  # if so, the scores in `recent` are the whole ensemble's

    @classmethod
    def new(cls, spec: BaseSpec) -> "State":
        method = method_for(spec)
        if spec.alarm and not _has_tails(method):
            problem = "alarm: needs observations that are single numbers on the real line"
            raise InvalidSpecError(problem, field="alarm")
        return cls(method, method.start(), _empty_log(method))

    @property
    def spec(self) -> BaseSpec:
        return self.method.spec

    def observe(self, batch: Batch, wanted: Wanted) -> tuple["State", results.Scored]:
        self.method.check(batch.items, wanted, learning=True)
        state, scores = self.learn(batch, wanted)
        return state, state.reply(scores)

    def learn(self, batch: Batch, wanted: Wanted) -> tuple["State", Scores]:
        """For a batch that has already been checked."""
        learner = self.learner

        def step(items: Rows, wanted: Wanted) -> Scores:
            nonlocal learner
            learner, scores = learner.learn(items, wanted)
            return scores

        scores = _in_parts(step, batch.items, self._with_alarms(wanted))
        kept = {name: scores.columns[name] for name in _kept_scores(self.spec)}
        return State(self.method, learner, self.recent.extended(batch, kept)), scores

    def score(self, batch: Batch, wanted: Wanted) -> results.Scored:
        items = self._own(batch.items)
        self.method.check(items, wanted, learning=False)
        scores = _in_parts(self.learner.score, items, self._with_alarms(wanted))
        log_predictive = scores.columns["log_predictive"]
        log_predictive[np.isinf(log_predictive)] = math.nan
        return self.reply(scores, learned=False)

    def _own(self, items: Rows) -> Rows:
        """Without any scores, or fields that only other members of an ensemble take."""
        return Rows({name: items.columns[name] for name in ("x", *self.method.shape.fields)})

    def _with_alarms(self, wanted: Wanted) -> Wanted:
        return replace(wanted, tail_probability=True) if self.spec.alarm else wanted

    def reply(self, scores: Scores, *, learned: bool = True) -> results.Scored:
        n, log_predictive = self.learner.n, scores.columns["log_predictive"]
        intensity: Floats | None = None
        if scores.wanted.intensity:
            before = np.arange(n - len(log_predictive), n, 1.0) if learned else float(n)
            intensity = np.exp(np.minimum(log_predictive, 600)) * before
        tails, alarm = scores.tail_probability, self.spec.alarm
        return results.Scored(
            n=n,
            status=self.learner.status,
            ess=self.learner.ess,
            rebalanced=scores.rebalanced,
            log_predictive=log_predictive,
            cdf=scores.columns.get("cdf"),
            tail_probability=tails,
            alarm=None if alarm is None or tails is None else tails < alarm.tail_below,
            posterior=scores.posteriors if scores.wanted.posterior else None,
            intensity=intensity,
        )

    def rebalance(self, method: str | None) -> tuple["State", results.RebalanceEvent]:
        learner, event = self.learner.rebalance(options.rebalance_method(method))
        return replace(self, learner=learner), event

    def refit(self, permutations: int, epochs: int) -> tuple["State", results.Refit]:
        counts = options.whole("permutations", permutations, 1), options.whole("epochs", epochs, 1)
        learner, refit = self.learner.refit(*counts)
        return replace(self, learner=learner), refit

    def member(self, name: str | None) -> tuple[str | None, "State"]:
        """An ensemble's member, by default its leader. Any other model stands for itself."""
        name, learner = self.learner.member(name)
        if name is None:
            return None, self
        return name, State(self.method.member(name), learner, self.recent, is_member=True)

    def allocations(self, batch: Batch, member: str | None) -> results.Allocations:
        member, state = self.member(member)
        items = state._own(batch.items)
        state.method.check(items, NOTHING_MORE, learning=True)
        return replace(state.learner.allocations(items), member=member)

    def describe(self) -> results.Description:
        learner, diagnostics = self.learner, self._diagnose()
        lags = getattr(self.member(None)[1].spec, "lags", []) if diagnostics else []
        return results.Description(
            status=learner.status,
            n=learner.n,
            spec=self.spec.model_dump(),
            chosen=learner.chosen,
            log_evidence=learner.log_evidence,
            warnings=[*learner.warnings, *diagnostic_warnings(diagnostics, lags)],
            diagnostics=diagnostics,
        )

    def _diagnose(self) -> results.Diagnostics | None:
        if self.learner.status != "ready" or not _has_tails(self.method):
            return None
        items = self.recent.history.items
        columns = items.columns
        if self.is_member or not self.spec.alarm:
            columns = self.learner.recent_tails(self._own(items)).columns
        return diagnose(columns["at_most"], columns["at_least"])

    def latest(self, limit: int) -> results.Recent:
        n, alarm = self.learner.n, self.spec.alarm
        below = alarm.tail_below if alarm else None
        return results.Recent(n, self.recent.latest(limit, n, self.method.shape, below))

    def fields_of_next(self, given: Mapping[str, object]) -> Fields:
        """The fields that a prediction is for: those given, and typical ones for the rest."""
        shape = self.method.shape
        fields = {**self.method.typical_fields(self.recent.history.items), **given}
        try:
            item = shape.read_arrays(np.zeros(shape.dim), fields).items
            self.method.check_fields(item)
        except InvalidObservationError as error:
            raise InvalidRequestError(error.reason, field=error.field) from None
        return {name: item.columns[name][0] for name in shape.fields}

    def to_bytes(self) -> bytes:
        return container.pack(
            {
                "spec": self.spec.model_dump(),
                "kind": self.learner.kind,
                "learner": self.learner.dump(),
                "recent": self.recent.dump(),
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "State":
        tree = container.unpack(data)
        try:
            method = method_for(validate_spec(tree["spec"]))
            learner = method.load(tree["kind"], tree["learner"])
            return cls(method, learner, _empty_log(method).loaded(tree["recent"]))
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise UnreadableModelError(f"the model's contents are not valid: {error}") from None


def _in_parts(step: Callable[[Rows, Wanted], Scores], items: Rows, wanted: Wanted) -> Scores:
    """So that what a learner makes for each item, such as its lags, is never all held at once."""
    if len(items) <= _ITEMS_AT_ONCE:
        return step(items, wanted)
    scores = Scores.blank(len(items), wanted)
    for part in slices(len(items), _ITEMS_AT_ONCE):
        with counting_from(part.start):
            scores.place(part.start, step(items[part], wanted))
    return scores


def _has_tails(method: Method) -> bool:
    try:
        method.check(method.shape.no_items(), TAILS, learning=True)
    except InvalidRequestError:
        return False
    return True


def _kept_scores(spec: BaseSpec) -> list[str]:
    # Tails cost several times what learning does, so only a model with an alarm works them out.
    return ["log_predictive", "at_most", "at_least"] if spec.alarm else ["log_predictive"]


def _empty_log(method: Method) -> RecentLog:
    return RecentLog.empty(method.shape, _kept_scores(method.spec))
