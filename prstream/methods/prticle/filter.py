"""The PRticle filter as a learner: an estimate, its history, and when it is rebalanced."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prstream.data import resolution
from prstream.data.rows import History, Rows
from prstream.errors import InvalidObservationError, NotApplicableError
from prstream.format.checks import Stored
from prstream.kernels.base import Kernel
from prstream.methods.prticle import storage
from prstream.methods.prticle.attrition import AttritionRecord, report
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.intervals import IntervalSource
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.rebalancing.rebalance import RENEWAL_ROWS, by_renewal, by_replay
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.methods.prticle.rebalancing.triggers import Triggers
from prstream.methods.prticle.refit import average_over_orders, shuffled
from prstream.methods.shared.capabilities import (
    BoundsMixing,
    BoundsPredictions,
    CountsParticles,
    LooksBack,
    Mixes,
    ParticleCounts,
    Predicts,
    Rebalances,
    Refits,
    ReportsAttrition,
)
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.ordering import order_warnings
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import running_total
from prstream.numerics.randomness import Purpose, generator
from prstream.results import Attrition, RebalanceEvent, Refit
from prstream.spec.schema import Spec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, TAILS, Scores, Wanted

_MEMORY = 10  # with a floor, a replay covers this many times 1/floor observations
_REFIT_FADES_AT = 4  # times the observations that it saw


@dataclass(frozen=True)
class ParticleFilter(
    Learner,
    Predicts,
    BoundsPredictions,
    Mixes,
    BoundsMixing,
    Rebalances,
    Refits,
    ReportsAttrition,
    CountsParticles,
    LooksBack,
):
    kind = "pr"

    estimate: Estimate
    history: History
    triggers: Triggers
    record: AttritionRecord
    n: int
    log_evidence: float

    @classmethod
    def start(cls, kernel: Kernel, warmup: Rows) -> "ParticleFilter":
        estimate = Estimate.initial(ParticleSet.draw(kernel, warmup))
        return cls(
            estimate,
            History.of(warmup[:0], kernel.spec.history),
            Triggers(),
            AttritionRecord(),
            0,
            0.0,
        )

    @property
    def spec(self) -> Spec:
        return self.estimate.particle_set.kernel.spec

    def learn(self, items: Rows, wanted: Wanted) -> tuple["ParticleFilter", Scores]:
        scores = Scores.blank(len(items), wanted)
        learner = self
        while (done := learner.n - self.n) < len(items):
            # Runs stop at counts fixed in advance, so that batching changes nothing.
            review_at = resolution.next_review(learner.n)
            learner, trigger = learner._run(
                items[done : done + review_at - learner.n], scores, done
            )
            if learner.n == review_at:
                learner = learner._with_resolution_reviewed()
            if trigger:
                wanted.begin_revision()
                learner, event = learner._rebalanced(trigger, self.spec.rebalance.method)
                scores.rebalances.append(event)
                scores.columns["ess"][learner.n - self.n - 1] = learner.ess
                scores.columns["rebalanced"][learner.n - self.n - 1] = 1
        return learner, scores

    def _run(self, items: Rows, scores: Scores, offset: int) -> tuple["ParticleFilter", str | None]:
        """Learn the items, or those up to the first trigger."""
        try:
            estimate = self.estimate.after(items, scores, offset)
        except InvalidObservationError as error:
            # Go only as far as that item, since a rebalance before it may bring it within reach.
            if error.index in (None, offset):
                raise
            return self._run(items[: (error.index or 0) - offset], scores, offset)
        rows = slice(offset, offset + len(items))
        triggers, trigger = self.triggers, None
        if self._rebalances_itself:
            particles = len(estimate.masses)
            least_ess = self.spec.rebalance.ess_below * particles
            columns = [scores.columns[name][rows] for name in ("log_constant", "coverage", "ess")]
            triggers, length, trigger = triggers.scan(
                self.n, columns, least_ess, particles, self._replayable
            )
            if length < len(items):
                # Stopping to look every few rows would cost more than running these again.
                items, rows = items[:length], slice(offset, offset + length)
                estimate = self.estimate.after(items, scores, offset)
        learner = ParticleFilter(
            estimate,
            self.history.extended(items),
            triggers,
            self.record.with_ess(self.n, scores.columns["ess"][rows]),
            estimate.steps,
            running_total(self.log_evidence, scores.columns["log_predictive"][rows]),
        )
        return learner, trigger

    def _with_resolution_reviewed(self) -> "ParticleFilter":
        particle_set = self.estimate.particle_set.reviewed(self.history.latest(resolution.WINDOW))
        return replace(self, estimate=replace(self.estimate, particle_set=particle_set))

    @property
    def _rebalances_itself(self) -> bool:
        return (
            self.spec.rebalance.method != "none" and not self.estimate.particle_set.initial.is_grid
        )

    @property
    def _position(self) -> int:
        """The latest item's place in the stream, in which items that took no step count too."""
        positions = self.history.latest(1).columns.get("position")
        return int(positions[0]) if positions is not None and len(positions) else self.n

    @property
    def _memory(self) -> float:
        """How many observations the estimate can remember."""
        floor = self.spec.weights.floor
        return _MEMORY / floor if floor else math.inf

    @property
    def _window(self) -> Window | None:
        """All the items that the estimate remembers, if the history still has them."""
        rows = math.ceil(min(self._memory, self.n))
        return (
            Window(self.history.latest(rows), self.n - rows) if rows <= len(self.history) else None
        )

    @property
    def _replayable(self) -> tuple[float, float]:
        """The first and last steps at which a replay would know all that the masses do."""
        kept = float(self.spec.history)
        first = float(_REFIT_FADES_AT * self.record.refitted_at)
        return first, kept if kept < self._memory else math.inf

    @property
    def _is_refitted(self) -> bool:
        return self.n < self._replayable[0]

    def rebalance(self, method: str | None) -> tuple["ParticleFilter", RebalanceEvent]:
        if self.estimate.particle_set.initial.is_grid or not self.n:
            return self, RebalanceEvent(self._position, "manual", "none", self.ess, self.ess, None)
        own = self.spec.rebalance.method
        return self._rebalanced("manual", method or ("move" if own == "none" else own))

    def _rebalanced(self, trigger: str, method: str) -> tuple["ParticleFilter", RebalanceEvent]:
        random = generator(self.spec.seed, Purpose.REBALANCE, self.n, self.record.rebalances)
        if (window := self._window) and not self._is_refitted:
            rows = len(window.items)
            outcome = by_replay(self.estimate, window, method, random)
        else:
            rows = RENEWAL_ROWS
            outcome = by_renewal(self.estimate, self.history.latest(rows), random)
        event = RebalanceEvent(
            self._position,
            trigger,
            outcome.method,
            self.ess,
            outcome.estimate.ess,
            outcome.acceptance,
        )
        triggers = self.triggers.having_rebalanced(trigger, self.n, rows, helped=outcome.helped)
        record = self.record.with_event(event)
        return replace(self, estimate=outcome.estimate, triggers=triggers, record=record), event

    def refit(self, permutations: int, epochs: int) -> tuple["ParticleFilter", Refit]:
        if self.spec.follows_order:
            raise NotApplicableError(
                "a model with lags or a floor depends on order, so it cannot be refitted"
            )
        if len(self.history) < self.n:
            raise NotApplicableError(
                f"a refit needs all {self.n} observations, and the history keeps "
                f"{len(self.history)}; use a spec with a larger history"
            )
        if not self.n:
            return self, Refit(0, 0.0, order_spread=None)
        random = generator(self.spec.seed, Purpose.REFIT, self.n)
        items = shuffled(self.history.items, random)
        # Start again, so that neither what was chosen nor where the particles are owes anything
        # to the order of arrival.
        fresh, _ = self.start(self.estimate.particle_set.kernel, items).learn(items, NOTHING_MORE)
        if fresh.record.rebalances:
            fresh, _ = fresh.rebalance(None)
        estimate, refit = average_over_orders(
            fresh.estimate.particle_set, items, permutations, epochs, random
        )
        record = replace(self.record, refitted_at=self.n)
        return replace(self, estimate=estimate, history=fresh.history, record=record), refit

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        scores = Scores.blank(len(items), wanted)
        self.estimate.mixture.score(items, scores, self.estimate.particle_set.support)
        return scores

    def recent_tails(self, recent: Rows) -> Scores:
        items, count = self.history.latest(len(recent)), len(recent)
        if (positions := items.columns.get("position")) is None or not len(items):
            return self._tails_in_hindsight(items)
        # With their gaps put back, so that a season keeps its length.
        places = (positions - positions[-1]).astype(np.intp) + count - 1
        inside = np.flatnonzero((places >= 0) & (places < count))
        return self._tails_in_hindsight(items[inside]).spread(places[inside], count)

    def _tails_in_hindsight(self, items: Rows) -> Scores:
        if self.spec.weights.floor:
            # A kernel of bounded support may no longer reach an item that it has forgotten.
            with suppress(InvalidObservationError):
                return Window(items, self.n - len(items)).replay(self.estimate.particle_set, TAILS)[
                    1
                ]
        # With no floor one observation barely moves the estimate, so hindsight does little harm.
        return self.score(items, TAILS)

    @property
    def ess(self) -> float:
        return self.estimate.ess

    @property
    def chosen(self) -> dict[str, Any]:
        return storage.dump_chosen(self.estimate.particle_set)

    @property
    def warnings(self) -> list[str]:
        return [] if self.spec.follows_order else order_warnings(self.history.items)

    def mixing(self) -> MixingDistribution:
        return MixingDistribution(self.estimate.particle_set.support, self.estimate.reported)

    def predictive(self, item: NextItem) -> Distribution:
        return self.estimate.mixture.predictive(item, self.mixing().trim, self.history.items)

    def probability_bounds(
        self, index: int, low: float, high: float, confidence: Confidence
    ) -> Bounds:
        inside = self.mixing().within(index, low, high)
        return self._interval_source.bounds(
            lambda masses: masses[inside].sum(keepdims=True), confidence
        )

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        mixture, trim = self.estimate.mixture, self.mixing().trim

        center = self.predictive(item).mean() if mixture.components.space == "circle" else None

        def summary(masses: Floats) -> Floats:
            found = replace(mixture, masses=masses).predictive(item, trim, self.history.items)
            mean = found.mean()
            if center is not None and mean is not None:
                mean = center + math.remainder(mean - center, math.tau)  # the nearer way round
            return np.append(found.density(x), math.nan if mean is None else mean)

        return self._interval_source.bounds(summary, confidence)

    @property
    def _interval_source(self) -> IntervalSource:
        return IntervalSource(
            self.estimate, self.history.latest(1), self._window, self._is_refitted
        )

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self.estimate.mixture.sample(count, fields, random)

    def particle_counts(self) -> ParticleCounts:
        return ParticleCounts(len(self.estimate.masses), self.record.rebalances)

    def attrition(self) -> Attrition:
        return report(self.estimate, self.record, self.history.latest(RENEWAL_ROWS))

    def dump(self) -> Stored:
        return storage.dump(
            self.estimate, self.history, self.triggers, self.record, self.log_evidence
        )

    @classmethod
    def load(cls, kernel: Kernel, stored: Stored, like: Rows) -> "ParticleFilter":
        estimate, history, triggers, record, log_evidence = storage.load(kernel, stored, like)
        return cls(estimate, history, triggers, record, estimate.steps, log_evidence)
