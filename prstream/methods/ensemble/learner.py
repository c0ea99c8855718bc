"""An ensemble as a learner: its members' states, and their standing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.errors import (
    InvalidObservationError,
    InvalidRequestError,
    NotApplicableError,
    PrstreamError,
    WarmingUpError,
    choices,
    quoted,
)
from prstream.format.checks import Stored, stored_array, stored_count, stored_number
from prstream.methods.ensemble.blend import blend
from prstream.methods.ensemble.member import Member
from prstream.methods.ensemble.weighing import EVIDENCE, LOG_WEIGHT, REFUSALS, weigh
from prstream.methods.shared.capabilities import (
    BoundsPredictions,
    HasMembers,
    Predicts,
    Rebalances,
    Refits,
    Simulates,
)
from prstream.methods.shared.learner import Learner, Offered
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import running_total
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

Answer = TypeVar("Answer")

_NEGLIGIBLE = 1e-15  # a weight whose member is left out of predictions
_MINOR = 1e-3  # and out of intervals, which cost more


@dataclass(frozen=True)
class Composition:
    """What an ensemble's spec fixes."""

    names: tuple[str, ...]
    members: tuple[Member, ...]
    switch: float


@dataclass(frozen=True)
class Ensemble(Learner, Predicts, Simulates, BoundsPredictions, Rebalances, Refits, HasMembers):
    kind = "ensemble"

    composition: Composition
    learners: Sequence[Learner]
    standing: Floats  # (3, members), as `weigh` keeps it
    n: int
    log_evidence: float

    @classmethod
    def start(cls, composition: Composition) -> "Ensemble":
        standing = np.zeros((3, len(composition.members)))
        standing[LOG_WEIGHT] -= math.log(len(composition.members))
        learners = [member.method.start() for member in composition.members]
        return cls(composition, learners, standing, 0, 0.0)

    @property
    def status(self) -> results.Status:
        for learner in self.learners:
            if learner.status != "ready":
                return learner.status
        return "ready"

    @property
    def _leader(self) -> int:
        return int(self.standing[LOG_WEIGHT].argmax())

    @property
    def ess(self) -> float | None:
        return self.learners[self._leader].ess if self.status == "ready" else None

    @property
    def chosen(self) -> dict[str, Any] | None:
        chosen = zip(self.composition.names, (each.chosen for each in self.learners), strict=True)
        return {"members": dict(chosen)} if self.status == "ready" else None

    @property
    def warnings(self) -> list[str]:
        found = []
        refusals = self.standing[REFUSALS]
        for name, learner, count in zip(
            self.composition.names, self.learners, refusals, strict=True
        ):
            found += [f"member {quoted(name)}: {warning}" for warning in learner.warnings]
            if count:
                found.append(
                    f"member {quoted(name)} gave zero probability to {count:.0f} of the "
                    "observations, and skipped them"
                )
        return found

    def learn(self, items: Rows, wanted: Wanted) -> tuple["Ensemble", Scores]:
        if self.status == "ready":
            return self._feed(items, wanted, learning=True)
        # One at a time, to see exactly when the last member becomes ready.
        ensemble, scores, done = self, Scores.blank(len(items), wanted), 0
        try:
            while done < len(items) and ensemble.status != "ready":
                ensemble, found = ensemble._feed(items[done : done + 1], wanted, learning=True)
                standing = np.vstack([self.standing[:REFUSALS], ensemble.standing[REFUSALS]])
                ensemble = replace(ensemble, standing=standing)._counting_warmup()
                scores.columns["rebalanced"][done] = found.rebalanced
                scores.columns["ess"][done] = ensemble.ess
                if ensemble.status == "ready":
                    scores.rebalances.extend(found.rebalances)
                done += 1
            if done < len(items):
                ensemble, found = ensemble._feed(items[done:], wanted, learning=True)
                scores.place(done, found)
        except InvalidObservationError as error:
            raise _impossible(done + (error.index or 0)) from None
        return ensemble, scores

    def _counting_warmup(self) -> "Ensemble":
        """The warm-up counts toward the evidence once it is learned, but not toward the weights."""
        if self.status != "ready":
            return replace(self, log_evidence=0.0)
        total = np.logaddexp.reduce([learner.log_evidence for learner in self.learners])
        return replace(self, log_evidence=float(total) - math.log(len(self.learners)))

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        if self.status != "ready":
            return Scores.blank(len(items), wanted)
        return self._feed(items, wanted, learning=False)[1]

    def _feed(self, items: Rows, wanted: Wanted, *, learning: bool) -> tuple["Ensemble", Scores]:
        learners, parts = [], []
        for member, before in zip(self.composition.members, self.learners, strict=True):
            learner, part = member.feed(before, items, wanted, learning=learning)
            learners.append(learner)
            parts.append(part)
        columns = [column for part in parts for column in part.columns.values()]
        names, count = parts[0].columns, len(items)
        table = np.concatenate(columns).reshape(len(parts), len(names), count)
        standing, combined = self.standing.copy(), np.empty(table.shape[1:])
        leaders = np.empty(count, np.intp)
        refused = weigh(table, standing, self.composition.switch, learning, combined, leaders)
        if refused >= 0:
            raise _impossible(refused)
        posteriors = (
            [parts[m].posteriors[i] for i, m in enumerate(leaders)] if wanted.posterior else []
        )
        rebalances = parts[standing[LOG_WEIGHT].argmax()].rebalances  # the leader's
        scores = Scores(wanted, dict(zip(names, combined, strict=True)), posteriors, rebalances)
        log_evidence = running_total(self.log_evidence, combined[0])
        return Ensemble(self.composition, learners, standing, self.n + count, log_evidence), scores

    def rebalance(self, method: str | None) -> tuple["Ensemble", results.RebalanceEvent]:
        self._require_ready()
        ensemble, event = self._revised(
            lambda learner: learner.offering(Rebalances).rebalance(method)
        )
        return ensemble, replace(event, n=self.n)

    def refit(self, permutations: int, epochs: int) -> tuple["Ensemble", results.Refit]:
        for name, learner in zip(self.composition.names, self.learners, strict=True):
            if self.n and not learner.n and learner.status != "ready":
                raise WarmingUpError(
                    f"member {quoted(name)} has refused every observation, so it has nothing to "
                    "choose from; post some that it takes, or leave it out of the spec"
                )
        ensemble, refit = self._revised(
            lambda learner: learner.offering(Refits).refit(permutations, epochs)
        )
        if self.status != "ready":
            ensemble = ensemble._counting_warmup()
        return ensemble, replace(refit, n=self.n)

    def _revised(
        self, revise: Callable[[Learner], tuple[Learner, Answer]]
    ) -> tuple["Ensemble", Answer]:
        """Revise every member that allows it. The heaviest of them gives the answer."""
        outcomes = self._ask(lambda m: revise(self.learners[m]), self.standing[LOG_WEIGHT])
        learners = [outcomes[m][0] if m in outcomes else was for m, was in enumerate(self.learners)]
        return replace(self, learners=learners), next(iter(outcomes.values()))[1]

    def _ask(
        self, question: Callable[[int], Answer], log_weights: Floats, least: float = 0.0
    ) -> dict[int, Answer]:
        """The answers of the members that have one, heaviest first, down to a share `least`."""
        answers: dict[int, Answer] = {}
        refusals = []
        for m in np.argsort(-log_weights, kind="stable").tolist():
            if answers and math.exp(log_weights[m] - log_weights[next(iter(answers))]) < least:
                break
            try:
                answers[m] = question(m)
            except NotApplicableError as error:
                refusals.append(error)
        if not answers:
            raise refusals[0]
        return answers

    def _average(
        self, question: Callable[[Learner, NextItem], Answer], item: NextItem, least: float
    ) -> tuple[list[Answer], Floats]:
        """The members' answers about the next item, and their weights given what is known of it."""
        self._require_ready()
        members, log_weights = self.composition.members, self.standing[LOG_WEIGHT].copy()
        if item.given:
            x = np.full((1, members[0].method.shape.dim), math.nan)
            x[0, list(item.given)] = list(item.given.values())
            for m, (member, learner) in enumerate(zip(members, self.learners, strict=True)):
                known = Rows.repeating(x, member.own_fields(item.fields))
                log_weights[m] += learner.score(known, NOTHING_MORE).columns["log_predictive"][0]
        answers = self._ask(
            lambda m: question(self.learners[m], members[m].own_item(item)), log_weights, least
        )
        weights = np.exp(log_weights[list(answers)] - log_weights[next(iter(answers))])
        return list(answers.values()), weights / weights.sum()

    def predictive(self, item: NextItem) -> Distribution:
        parts, weights = self._average(
            lambda each, own: each.offering(Predicts).predictive(own), item, _NEGLIGIBLE
        )
        return blend(parts, weights)

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        parts, weights = self._average(
            lambda each, own: each.offering(BoundsPredictions).predictive_bounds(
                own, x, confidence
            ),
            item,
            _MINOR,
        )
        if len(parts) == 1:
            return parts[0]
        notes = ["The members' bounds are averaged, which leaves out doubt about their weights."]
        return Bounds(
            low=weights @ np.array([part.low for part in parts]),
            high=weights @ np.array([part.high for part in parts]),
            method=", ".join(dict.fromkeys(part.method for part in parts)),
            note=" ".join(dict.fromkeys(notes + [part.note for part in parts if part.note])),
        )

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        def able(learner: Learner, item: NextItem) -> tuple[Predicts, Fields]:
            (sampler := learner.offering(Predicts)).sample(0, item.fields, random)
            return sampler, item.fields

        parts, weights = self._average(able, NextItem(0, {}, fields), _NEGLIGIBLE)
        shares = zip(
            parts, random.multinomial(count, weights), random.spawn(len(parts)), strict=True
        )
        drawn = [each.sample(int(size), own, stream) for (each, own), size, stream in shares]
        return random.permutation(np.concatenate(drawn))

    def paths(self, count: int, fields: Fields, random: np.random.Generator) -> Iterator[Floats]:
        def able(learner: Learner, item: NextItem) -> tuple[Simulates, Fields]:
            next((simulator := learner.offering(Simulates)).paths(1, item.fields, random))
            return simulator, item.fields

        parts, weights = self._average(able, NextItem(0, {}, fields), _NEGLIGIBLE)
        shares = zip(parts, random.multinomial(count, weights), strict=True)
        each = [
            simulator.paths(int(size), own, random) for (simulator, own), size in shares if size
        ]
        return map(np.concatenate, zip(*each, strict=True))

    def members(self) -> results.Members:
        log_weights, evidences = self.standing[[LOG_WEIGHT, EVIDENCE]].tolist()
        members = {
            name: results.Member(evidence, math.exp(log_weight), evidence - max(evidences))
            for name, log_weight, evidence in zip(
                self.composition.names, log_weights, evidences, strict=True
            )
        }
        return results.Members(self.n, members, self.composition.names[self._leader])

    def member(self, name: str | None) -> tuple[str, Learner]:
        names = self.composition.names
        if name is None:
            self._require_ready()
            name = names[self._leader]
        if name not in names:
            raise InvalidRequestError(
                f"member: {quoted(name)} is unknown; {choices(name, names)}", field="member"
            )
        return name, self.learners[names.index(name)]

    def offering(self, capability: type[Offered]) -> Offered:
        """What it does not average over its members, its leader answers."""
        return self if isinstance(self, capability) else self.member(None)[1].offering(capability)

    def _require_ready(self) -> None:
        for name, learner in zip(self.composition.names, self.learners, strict=True):
            if learner.status != "ready":
                raise WarmingUpError(
                    f"member {quoted(name)} is warming up; post more observations, "
                    "or end the warm-up now with a refit"
                )

    def dump(self) -> Stored:
        return {
            "members": [{"kind": each.kind, "learner": each.dump()} for each in self.learners],
            "standing": self.standing,
            "n": self.n,
            "log_evidence": self.log_evidence,
        }

    @classmethod
    def load(cls, composition: Composition, stored: Stored) -> "Ensemble":
        standing = stored_array(stored, "standing", 3, len(composition.members))
        if abs(np.logaddexp.reduce(standing[LOG_WEIGHT])) > 1e-6:
            raise ValueError("the members' weights do not sum to 1")
        learners = [
            member.method.load(each["kind"], each["learner"])
            for member, each in zip(composition.members, stored["members"], strict=True)
        ]
        n, log_evidence = stored_count(stored, "n"), stored_number(stored, "log_evidence")
        return cls(composition, learners, standing, n, log_evidence)


def _impossible(index: int) -> PrstreamError:
    return InvalidObservationError(
        "x has zero probability under every member; use a spec whose parameters reach it",
        field="x",
        index=index,
    )
