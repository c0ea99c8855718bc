"""A whole model at one moment. `Model` holds the latest; the service keeps one for each log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from prstream import container, options
from prstream.errors import InvalidObservationError, UnreadableModelError
from prstream.items import Batch
from prstream.learner import Learner
from prstream.methods import Method, method_for
from prstream.results import Refit, Scored
from prstream.scores import NOTHING_MORE, Scores, Wanted
from prstream.spec.parse import validate_spec
from prstream.spec.schema import Spec
from prstream.summaries.mixture import Fields


@dataclass(frozen=True, slots=True)
class State:
    spec: Spec
    method: Method
    learner: Learner

    @classmethod
    def new(cls, spec: Spec) -> "State":
        method = method_for(spec)
        return cls(spec, method, method.start())

    def with_learner(self, learner: Learner) -> "State":
        return State(self.spec, self.method, learner)

    def observe(self, batch: Batch, wanted: Wanted) -> tuple["State", Scored]:
        self.method.check(batch.items, wanted, learning=True)
        return self.learn(batch, wanted)

    def learn(self, batch: Batch, wanted: Wanted) -> tuple["State", Scored]:
        """`observe`, for a batch that has already been checked."""
        learner, scores = self.learner.learn(batch.items, wanted)
        return self.with_learner(learner), _reply(learner, scores)

    def score(self, batch: Batch, wanted: Wanted) -> Scored:
        self.method.check(batch.items, wanted, learning=False)
        scores = self.learner.score(batch.items, wanted)
        log_predictive = scores.columns["log_predictive"]
        log_predictive[np.isinf(log_predictive)] = math.nan
        return _reply(self.learner, scores)

    def refit(self) -> tuple["State", Refit]:
        learner = self.learner.end_warmup()
        scores = learner.score(learner.recent_items, NOTHING_MORE)
        log_likelihood = float(np.nansum(scores.columns["log_predictive"]))
        return self.with_learner(learner), Refit(learner.n, log_likelihood)

    def fields_of_next(self, given: Mapping[str, object]) -> Fields:
        """The fields that a prediction is for: those given, and typical ones for the rest."""
        shape = self.method.shape
        fields = {**self.method.typical_fields(self.learner.recent_items), **given}
        try:
            item = shape.read_arrays(np.zeros(shape.dim), fields).items
            self.method.check_fields(item)
        except InvalidObservationError as error:
            raise options.invalid(error.field or "fields", error.reason) from None
        return {name: item.columns[name][0] for name in shape.fields}

    def to_bytes(self) -> bytes:
        return container.pack(
            {
                "spec": self.spec.model_dump(),
                "kind": self.learner.kind,
                "learner": self.learner.dump(),
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "State":
        tree = container.unpack(data)
        try:
            spec = validate_spec(tree["spec"])
            method = method_for(spec)
            return cls(spec, method, method.load(tree["kind"], tree["learner"]))
        except (LookupError, TypeError, ValueError) as error:
            raise UnreadableModelError(f"the model's contents are not valid: {error}") from None


def _reply(learner: Learner, scores: Scores) -> Scored:
    return Scored(
        n=learner.n,
        status=learner.status,
        ess=learner.ess,
        rebalanced=False,
        log_predictive=scores.columns["log_predictive"],
        cdf=scores.columns.get("cdf"),
        tail_probability=scores.tail_probability,
        posterior=scores.posteriors if scores.wanted.posterior else None,
    )
