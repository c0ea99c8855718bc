"""The PRticle filter as a learner: an estimate, its history, and when it is rebalanced."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from prstream.data import resolution
from prstream.data.binned import plain, runs_of, tallies_in
from prstream.data.bins import BINS
from prstream.data.rows import History, Rows
from prstream.errors import InvalidObservationError, NotApplicableError
from prstream.format.checks import Stored
from prstream.kernels.base import Kernel
from prstream.methods.prticle import choosing_again, storage
from prstream.methods.prticle.advice import warnings_of
from prstream.methods.prticle.attrition import AttritionRecord, report
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.intervals import IntervalSource
from prstream.methods.prticle.memory import Memory
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.rebalancing.rebalance import RENEWAL_ROWS, by_renewal, by_replay
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.methods.prticle.rebalancing.triggers import CHECK_EVERY, Triggers
from prstream.methods.prticle.refit import average_over_orders, shuffled
from prstream.methods.shared.capabilities import (
    BoundsMixing,
    BoundsPredictions,
    CountsParticles,
    Keeps,
    Kept,
    LooksBack,
    Mixes,
    ParticleCounts,
    Predicts,
    Rebalances,
    Refits,
    ReportsAttrition,
)
from prstream.methods.shared.learner import Learner
from prstream.numerics.arrays import Floats, block_length
from prstream.numerics.compiled import running_total
from prstream.numerics.immutable import immutable
from prstream.numerics.randomness import Purpose, generator
from prstream.results import Attrition, RebalanceEvent, Refit
from prstream.spec.schema import Spec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, TAILS, Scores, Wanted

_REFIT_FADES_AT = 4  # times the observations that it saw
_LEAST_TAIL = 1e-15
_RUN_BLOCKS, _YOUNG = 4, 256  # a run's blocks, of which it has one for the first so many items


@immutable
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
    Keeps,
):
    kind = "pr"

    estimate: Estimate
    memory: Memory
    triggers: Triggers
    record: AttritionRecord
    n: int
    log_evidence: float
    is_settled: bool = False  # within a refit, which has chosen from all of the items

    @classmethod
    def start(cls, kernel: Kernel, warmup: Rows) -> "ParticleFilter":
        estimate = Estimate.initial(ParticleSet.draw(kernel, warmup))
        memory = Memory(History.of(warmup[:0], kernel.spec.history), 0, kernel.spec.weights.floor)
        return cls(estimate, memory, Triggers(), AttritionRecord(), 0, 0.0)

    @property
    def spec(self) -> Spec:
        return self.estimate.particle_set.kernel.spec

    @property
    def history(self) -> History:
        return self.memory.history

    def learn(self, items: Rows, wanted: Wanted) -> tuple["ParticleFilter", Scores]:
        is_one_value = len(items) == 1 and BINS not in items.columns
        if is_one_value and (one := self._after_one(items, wanted)):
            return one
        scores = Scores.blank(len(items), wanted)
        learner = self
        for run, is_tally in runs_of(items):
            while (done := learner.n - self.n) < run.stop:
                if is_tally and not items.columns[BINS][done].total:
                    learner = learner._past_empty(run.stop - done, scores, done)
                    continue
                # Runs stop at counts fixed in advance, so that batching changes nothing.
                review_at = choosing_again.next_check(learner.estimate.particle_set, learner.n)
                stop = min(review_at - self.n, run.stop, done + learner._stride)
                part = items.part(slice(done, stop))
                learner, trigger = learner._run(part, scores, done, is_tally=is_tally)
                if learner.n == review_at:
                    learner = learner._reviewed(learner.history.latest(resolution.WINDOW))
                elif is_tally:
                    learner = learner._reviewed(part)
                if trigger or learner.n == review_at:
                    learner = learner._chosen_again(wanted, is_review=learner.n == review_at)
                    learner = learner._answering(trigger, scores, learner.n - self.n - 1)
        return learner, scores

    def _after_one(self, item: Rows, wanted: Wanted) -> tuple["ParticleFilter", Scores] | None:
        """The quick way for one value. None if a review or a trigger follows it."""
        n, particle_set = self.n + 1, self.estimate.particle_set
        # After the first check of the triggers, reviews fall only on counts that are checks.
        is_check = n <= CHECK_EVERY or not n % CHECK_EVERY
        if is_check and n == choosing_again.next_check(particle_set, self.n):
            return None
        estimate, scores, (_, log_constant, ess, coverage) = self.estimate.after_one(item, wanted)
        triggers, record = self.triggers, self.record
        if particle_set.is_watched and is_check:
            triggers, _, trigger = self._scanned(*np.array([[log_constant], [coverage], [ess]]))
            if trigger:
                return None
        elif particle_set.is_watched:
            triggers = triggers.watching(n, log_constant, coverage, len(estimate.masses))
        if record.trace.is_due(n):
            record = record.with_ess(self.n, np.array([ess]))
        evidence = self.log_evidence + scores.columns["log_predictive"].item()
        memory = self.memory.extended(item)
        learner = ParticleFilter(estimate, memory, triggers, record, n, evidence, self.is_settled)
        return learner, scores

    def _past_empty(self, count: int, scores: Scores, offset: int) -> "ParticleFilter":
        """Tallies of no observations count in n, and in nothing else."""
        ess = scores.columns["ess"][offset : offset + count]
        ess[:] = self.ess
        return replace(self, record=self.record.with_ess(self.n, ess), n=self.n + count)

    def _run(
        self, items: Rows, scores: Scores, offset: int, *, is_tally: bool
    ) -> tuple["ParticleFilter", str | None]:
        """Learn the items, or those up to the first trigger."""
        try:
            estimate = self.estimate.after(items, scores, offset)
        except InvalidObservationError as error:
            # Go only as far as that item, since a rebalance before it may bring it within reach.
            if error.index in (None, offset):
                raise
            return self._run(items[: (error.index or 0) - offset], scores, offset, is_tally=False)
        scores.gains.clear()  # only a replay has a use for them
        count, columns = len(items), scores.columns
        rows = slice(offset, offset + count)
        triggers, trigger, ess = self.triggers, None, columns["ess"][rows]
        if estimate.particle_set.is_watched:
            log_constants, coverage = columns["log_constant"][rows], columns["coverage"][rows]
            if BINS in items.columns:
                log_constants = np.where(np.isnan(items.x[:, 0]), math.nan, log_constants)
            triggers, length, trigger = self._scanned(log_constants, coverage, ess)
            if is_tally and not trigger:
                trigger = triggers.after_tally(self.n + 1, coverage[0], len(estimate.masses))
            if length < count:
                # Stopping to look every few rows would cost more than running these again.
                items, count, ess = items[:length], length, ess[:length]
                estimate = self.estimate.after(items, scores, offset)
        learner = ParticleFilter(
            estimate,
            self.memory.extended(items),
            triggers,
            self.record.with_ess(self.n, ess),
            self.n + count,
            running_total(self.log_evidence, columns["log_predictive"][offset : offset + count]),
            self.is_settled,
        )
        return learner, trigger

    def _scanned(self, *columns: Floats) -> tuple[Triggers, int, str | None]:
        particles = len(self.estimate.masses)
        least_ess = self.spec.rebalance.ess_below * particles
        return self.triggers.scan(self.n, columns, least_ess, particles, self._replayable)

    def _reviewed(self, recent: Rows) -> "ParticleFilter":
        """With the resolution that these items show."""
        particle_set = self.estimate.particle_set.reviewed(recent)
        return replace(self, estimate=replace(self.estimate, particle_set=particle_set))

    def _answering(self, trigger: str | None, scores: Scores, at: int) -> "ParticleFilter":
        """Having answered any trigger, with that noted in the scores of the item `at`."""
        learner = self
        if trigger:
            scores.wanted.begin_revision()
            learner, event = learner._rebalanced(trigger, self.spec.rebalance.method)
            scores.rebalances.append(event)
            scores.columns["rebalanced"][at] = 1
        scores.columns["ess"][at] = learner.ess
        return learner

    def _chosen_again(self, wanted: Wanted, *, is_review: bool) -> "ParticleFilter":
        if self.is_settled or self._is_refitted:
            return self
        particle_set, window = self.estimate.particle_set, self._window
        if window and (guide := choosing_again.better_guide(particle_set, window, self.n)):
            wanted.begin_revision()
            estimate, _ = window.replay(ParticleSet.draw(particle_set.kernel, guide))
            return replace(self, estimate=estimate, triggers=Triggers())
        if not (self.spec.null and is_review):
            return self
        wanted.begin_revision()
        better = choosing_again.with_better_null(particle_set, (window or self.history).items)
        if better and window:
            return replace(self, estimate=window.replay(better)[0])
        return replace(self, estimate=replace(self.estimate, particle_set=better or particle_set))

    @property
    def _stride(self) -> int:
        """The most rows in a run. One that meets a trigger is run again, and most come early."""
        blocks = _RUN_BLOCKS if self.n > _YOUNG else 1
        return blocks * block_length(len(self.estimate.masses))

    @property
    def _position(self) -> int:
        """The latest item's place in the stream, in which items that took no step count too."""
        positions = self.history.latest(1).columns.get("position")
        return int(positions[0]) if positions is not None and len(positions) else self.n

    @property
    def _window(self) -> Window | None:
        return self.memory.window(self.estimate.steps)

    @property
    def _replayable(self) -> tuple[float, float]:
        """The first and last n at which a replay would know all that the masses do."""
        return float(_REFIT_FADES_AT * self.record.refitted_at), float(self.n + self.memory.room)

    @property
    def _is_refitted(self) -> bool:
        return self.n < self._replayable[0]

    def rebalance(self, method: str | None) -> tuple["ParticleFilter", RebalanceEvent]:
        if self.estimate.particle_set.initial.is_grid or not self.memory.learned:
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
        if not self.memory.is_whole:
            raise NotApplicableError(
                f"a refit needs all {self.memory.learned} observations, and the history keeps "
                f"{len(self.history)}; use a spec with a larger history"
            )
        if not self.memory.learned:
            return self, Refit(self.n, 0.0, order_spread=None)
        random = generator(self.spec.seed, Purpose.REFIT, self.n)
        items = shuffled(self.history.items, random)
        # Start again, so that neither what was chosen nor where the particles are owes anything
        # to the order of arrival.
        start = self.start(self.estimate.particle_set.kernel, items)
        fresh, _ = replace(start, is_settled=True).learn(items, NOTHING_MORE)
        if fresh.record.rebalances:
            fresh, _ = fresh.rebalance(None)
        particle_set = fresh.estimate.particle_set
        estimate, refit = average_over_orders(particle_set, items, permutations, epochs, random)
        record = replace(self.record, refitted_at=self.n)
        refitted = replace(self, estimate=estimate, memory=fresh.memory, record=record)
        return refitted, replace(refit, n=self.n)

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        scores = Scores.blank(len(items), wanted)
        self.estimate.mixture.score(items, scores, self.estimate.particle_set.support)
        return scores

    def kept(self) -> Kept:
        return Kept(self.history.items, self.estimate.steps)

    def recent_tails(self, recent: Rows) -> Scores:
        items, count = self.history.latest(len(recent)), len(recent)
        if tallies := tallies_in(items):  # which have no tails, so only what follows them is told
            items = items[tallies[-1] + 1 :]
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
                window = Window(items, max(self.estimate.steps - len(items), 0))
                return window.replay(self.estimate.particle_set, TAILS)[1]
        # With no floor one observation barely moves the estimate, so hindsight does little harm.
        return self.estimate.mixture.tails(items, self.estimate.particle_set.support)

    @property
    def ess(self) -> float:
        return self.estimate.ess

    @property
    def chosen(self) -> dict[str, Any]:
        return storage.dump_chosen(self.estimate.particle_set)

    @property
    def warnings(self) -> list[str]:
        return warnings_of(self.estimate.particle_set, plain(self.history.items))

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
        cuts = np.array(confidence.cuts)
        center = self.predictive(item).mean() if mixture.components.space == "circle" else None

        def summary(masses: Floats) -> Floats:
            found = replace(mixture, masses=masses).predictive(item, trim, self.history.items)
            mean = found.mean()
            if center is not None and mean is not None:
                mean = center + math.remainder(mean - center, math.tau)  # the nearer way round
            # As log odds, which a symmetric interval cannot take past 0 or 1.
            odds = special.logit(found.tail(cuts, upper=False).clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
            return np.hstack([found.density(x), odds, math.nan if mean is None else mean])

        bounds = self._interval_source.bounds(summary, confidence)
        for ends in (bounds.low, bounds.high):
            ends[len(x) : -1] = special.expit(ends[len(x) : -1])
        return bounds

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
        return report(self.estimate, self.record, self.history.latest(RENEWAL_ROWS), self.n)

    def dump(self) -> Stored:
        return storage.dump(
            self.estimate, self.memory, self.triggers, self.record, self.n, self.log_evidence
        )

    @classmethod
    def load(cls, kernel: Kernel, stored: Stored, like: Rows) -> "ParticleFilter":
        return cls(*storage.load(kernel, stored, like))
