"""Particle learning as a learner: the particles, and their diagnostics."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prstream import results
from prstream.data import resolution
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored
from prstream.methods.particle_learning import intervals, moves, parameters, search, storage
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import AnySpec, Setting
from prstream.methods.shared.capabilities import (
    BoundsMixing,
    BoundsPredictions,
    Clusters,
    CountsParticles,
    LooksBack,
    Mixes,
    ParticleCounts,
    Predicts,
    ReportsAttrition,
)
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.trace import Trace, typical_ess
from prstream.numerics.arrays import Floats, count_distinct
from prstream.numerics.compiled import effective_size, running_total
from prstream.spec.transforms import Log
from prstream.summaries.mixing import MixingDistribution, Support
from prstream.summaries.mixture import ScalarMixture
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import TAILS, Scores, Wanted

_LEAST_ESS, _LEAST_SHARE = 7, 0.15  # below either, there are too few particles
_DIAGNOSED_CLUSTERS = 256
_NO_SUPPORT = Support((), np.empty((0, 0)), np.empty(0))


@dataclass(frozen=True)
class ParticleLearner(
    Learner,
    Predicts,
    BoundsPredictions,
    Mixes,
    BoundsMixing,
    Clusters,
    ReportsAttrition,
    CountsParticles,
    LooksBack,
):
    kind = "pl"

    particles: Particles
    recent: History  # for finding the resolution and the base, and empty where neither is sought
    trace: Trace
    n: int
    log_evidence: float

    @classmethod
    def start(cls, spec: AnySpec, warmup: Rows) -> "ParticleLearner":
        setting = Setting.choose(spec, warmup)
        recent = History.of(warmup[:0], storage.window(setting))
        return cls(moves.start(setting), recent, Trace(), 0, 0.0)

    @classmethod
    def searched(cls, spec: AnySpec, warmup: Rows) -> "ParticleLearner":
        """A learner that has searched the warm-up for its base, and has learned it."""
        particles, log_evidence, ess = search.learned(Setting.choose(spec, warmup), warmup)
        setting = particles.setting
        log_evidence += np.sum(setting.measurement.rows(warmup).columns.get("log_jacobian", 0.0))
        recent = History.of(warmup, storage.window(setting))
        return cls(particles, recent, Trace().extended(0, ess), particles.n, float(log_evidence))

    def learn(self, items: Rows, wanted: Wanted) -> tuple["ParticleLearner", Scores]:
        scores = Scores.blank(len(items), wanted)
        particles, recent = self.particles, self.recent
        while (done := particles.n - self.n) < len(items):
            # Runs stop at counts fixed in advance, so that batching changes nothing.
            setting = particles.setting
            review_at = resolution.next_review(particles.n)
            move_at = moves.next_move(particles.n) if moves.has_moves(setting) else review_at
            stop = min(move_at, review_at, setting.next_choice or review_at)
            run = items[done : done + 1 if _is_scored_apart(setting, wanted) else stop - self.n]
            particles = _stepped(particles, run, scores, done)
            if particles.n == move_at and moves.has_moves(setting):
                if setting.family.learns:
                    wanted.begin_revision()
                particles = moves.moved(particles)
            if recent.capacity:
                recent = recent.extended(run)
                if particles.n == review_at:
                    roundings = resolution.review(setting.roundings, recent.items.x)
                    particles = replace(particles, setting=replace(setting, roundings=roundings))
            if particles.n == setting.next_choice:
                wanted.begin_revision()
                particles = search.learned(particles.setting, recent.items).particles
                recent = History.of(recent.items, storage.window(particles.setting))
        log_evidence = running_total(self.log_evidence, scores.columns["log_predictive"])
        trace = self.trace.extended(self.n, scores.columns["ess"])
        return ParticleLearner(particles, recent, trace, particles.n, log_evidence), scores

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        return _scores(self.particles, items, wanted)

    def recent_tails(self, recent: Rows) -> Scores:
        # Each particle is a whole mixture, and they differ by far less than a diagnostic can see.
        return _scores(self.particles.thinned(_DIAGNOSED_CLUSTERS), recent, TAILS)

    @property
    def name(self) -> str:
        return self.particles.setting.spec.method

    @property
    def ess(self) -> float:
        return effective_size(self.particles.weights)

    @property
    def chosen(self) -> dict[str, Any]:
        particles, setting = self.particles, self.particles.setting
        chosen: dict[str, Any] = {
            "base": setting.family.base,
            "resolution": [each.model_dump() for each in setting.roundings],
        }
        if not isinstance(setting.spec.concentration, float):
            alpha = particles.alpha
            chosen["concentration"] = {"mean": float(alpha.mean()), "sd": float(alpha.std())}
        return chosen

    @property
    def warnings(self) -> list[str]:
        setting = self.particles.setting
        if setting.gamma or self.particles.counts.max() < setting.cap:
            return []
        return [
            f"the number of clusters has reached max_clusters, {setting.cap}, so observations "
            "that need a new one join an old one; raise it, widen the base's scale, or for a "
            "stream that drifts use the monitor preset"
        ]

    @cached_property
    def _mixing(self) -> MixingDistribution:
        return parameters.mixing(self.particles)

    def mixing(self) -> MixingDistribution:
        return self._mixing

    def probability_bounds(
        self, index: int, low: float, high: float, confidence: Confidence
    ) -> Bounds:
        return intervals.probability_bounds(self.particles, index, low, high, confidence)

    def predictive(self, item: NextItem) -> Distribution:
        mixture = self.particles.mixture.conditional(item.coordinate, item.given)
        kind = _WithoutMean if isinstance(mixture.measurement.transforms[0], Log) else ScalarMixture
        return kind(mixture, item.fields, 0.0)

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        return intervals.predictive_bounds(self.particles, item, x, confidence)

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self.particles.mixture.sample(count, fields, random)

    def particle_counts(self) -> ParticleCounts:
        return ParticleCounts(len(self.particles.table))

    def attrition(self) -> results.Attrition:
        particles, count = self.particles, len(self.particles.table)
        trace = self.trace.points(self.n, self.ess)
        verdict, advice = _judge(typical_ess(trace), count)
        return results.Attrition(
            n=self.n,
            particles=count,
            ess=self.ess,
            ess_fraction=min(self.ess / count, 1.0),
            distinct_particles=count_distinct([*particles.table.T, particles.alpha]),
            max_mass=float(particles.weights.max()),
            rebalances=0,
            trace=trace,
            events=[],
            verdict=verdict,
            advice=advice,
        )

    def clusters(self) -> results.Clusters:
        return parameters.clusters(self.particles)

    def allocations(self, items: Rows) -> results.Allocations:
        return parameters.allocations(self.particles, items)

    def dump(self) -> Stored:
        return storage.dump(self.particles, self.recent, self.trace, self.log_evidence)

    @classmethod
    def load(cls, spec: AnySpec, stored: Stored, items: Rows) -> "ParticleLearner":
        particles, recent, trace, log_evidence = storage.load(spec, stored, items)
        return cls(particles, recent, trace, particles.n, log_evidence)


class _WithoutMean(ScalarMixture):
    """The exponential of Student's t has no mean."""

    def mean(self) -> None:
        return None


def _judge(typical: float, count: int) -> tuple[str, str]:
    """Few distinct particles prove nothing: clusters that are far apart leave no doubt."""
    if typical < max(_LEAST_ESS, _LEAST_SHARE * count):
        return "too few particles", (
            f"A typical recent value left {typical:.1f} particles' worth of weight. "
            "Use more particles, or a base that suits the data better."
        )
    return "healthy", (
        "Resampling is gentle. Even so, the particles come to share their early allocations, so "
        "the posterior of the number of clusters is too sure; compare a few seeds."
    )


def _is_scored_apart(setting: Setting, wanted: Wanted) -> bool:
    """A step gives only the density, and knows nothing of a support."""
    return bool(wanted or setting.spec.support)


def _stepped(particles: Particles, run: Rows, scores: Scores, offset: int) -> Particles:
    """After a step for each item, with its scores from `offset` on. One scored apart is alone."""
    setting = particles.setting
    if _is_scored_apart(setting, scores.wanted):
        scores.place(offset, _scores(particles, run, scores.wanted))
    log_predictive, ess = (scores.columns[name][offset:] for name in ("log_predictive", "ess"))
    apart, rows = log_predictive[0], setting.measurement.rows(run)
    packed = setting.family.packed(rows, setting.measurement.blur)
    particles = particles.after(packed, log_predictive, ess)
    if setting.spec.support:
        log_predictive[0] = apart
    elif "log_jacobian" in rows.columns:
        log_predictive[: len(run)] += rows.columns["log_jacobian"]
    return particles


def _scores(particles: Particles, items: Rows, wanted: Wanted) -> Scores:
    scores = Scores.blank(len(items), wanted)
    # The mixture's components are clusters rather than parameter values, so it has no posteriors.
    plain = replace(scores, wanted=replace(wanted, posterior=False))
    particles.mixture.score(items, plain, _NO_SUPPORT)
    for index in range(len(scores.posteriors)):
        item = items[index : index + 1]
        scores.posteriors[index] = parameters.posterior(particles, item, wanted.above)
    return scores
