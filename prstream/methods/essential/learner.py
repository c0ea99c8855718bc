"""Any process as a learner."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from prstream import results
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored, stored_array, stored_count, stored_number
from prstream.methods.essential.lineage import Lineage
from prstream.methods.essential.particles import log_mean_density, step
from prstream.methods.essential.process import Particles, Process, Scales
from prstream.methods.shared.capabilities import (
    CountsParticles,
    Mixes,
    ParticleCounts,
    Predicts,
    ReportsAttrition,
)
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.trace import Trace, typical_ess
from prstream.numerics.arrays import Floats, count_distinct
from prstream.numerics.compiled import effective_size, running_total
from prstream.numerics.draws import keyed
from prstream.numerics.pacing import checkpoint
from prstream.numerics.randomness import Purpose
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import Scores, Wanted

if TYPE_CHECKING:
    from prstream.methods.essential.method import EssentialMethod

# Streams of randomness. Stored models depend on these numbers.
_START, _STEPS, _MOVES, _READS = range(4)
_TOO_FEW = 0.2  # of the ESS at which they are resampled


class Setting(NamedTuple):
    """What stays fixed while the particles learn."""

    method: "EssentialMethod"
    scales: Scales
    process: Process

    def key(self, stream: int) -> int:
        return keyed(keyed(self.method.spec.seed, Purpose.ESSENTIAL_STATE.value), stream)


@dataclass(frozen=True)
class EssentialLearner(Learner, Predicts, Mixes, ReportsAttrition, CountsParticles):
    kind = "essential"

    setting: Setting
    particles: Particles
    lineage: Lineage
    kept: History  # the latest items, each with its "log_predictive"
    trace: Trace
    last_ess: float  # before any resampling
    n: int
    log_evidence: float

    @classmethod
    def start(cls, setting: Setting, no_items: Rows) -> Self:
        process = setting.process
        particles = process.start(setting.key(_START))
        kept = History.of(_scored(no_items, np.empty(0)), process.history)
        ess = effective_size(particles.weights)
        return cls(setting, particles, Lineage.start(process.count), kept, Trace(), ess, 0, 0.0)

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Self, Scores]:
        learner, scores = self, Scores.blank(len(items), wanted)
        while (done := learner.n - self.n) < len(items):
            # Runs stop at counts fixed in advance, so that batching changes nothing.
            revise_at, (method, scales, process) = learner._next_revision, learner.setting
            run = items[done : None if revise_at is None else revise_at - self.n]
            at, wider = method.first_beyond(run, scales) or (len(run), None)
            learner = learner.after(run[:at], scores, done)
            if wider:
                particles = learner.particles
                particles = particles._replace(tables=process.rescaled(particles, wider))
                learner = replace(learner, setting=method.setting(wider), particles=particles)
            elif learner.n == revise_at:
                wanted.begin_revision()
                learner = learner._revised()
        return learner, scores

    def after(self, items: Rows, scores: Scores, offset: int = 0) -> Self:
        """Having taken a step for each item, and no more. Their scores go from `offset` on."""
        process, steps = self.setting.process, self.setting.key(_STEPS)
        own = slice(offset, offset + len(items))
        log_predictive, ess = scores.columns["log_predictive"][own], scores.columns["ess"][own]
        particles, lineage, is_asked = self.particles.copied(), self.lineage, bool(scores.wanted)
        for at, item in enumerate(process.packed(items)):
            checkpoint()
            if is_asked:
                self._elaborate(particles, items[at : at + 1], scores, offset + at)
            taken = step(process, particles, item, keyed(steps, self.n + at))
            particles, log_predictive[at], ess[at], _ = taken
            lineage = lineage.after(taken, self.n + at + 1)
        return type(self)(
            self.setting,
            particles,
            lineage,
            self.kept.extended(_scored(items, log_predictive)),
            self.trace.extended(self.n, ess),
            float(ess[-1]) if len(ess) else self.last_ess,
            self.n + len(items),
            running_total(self.log_evidence, log_predictive),
        )

    @property
    def _next_revision(self) -> int | None:
        return self.setting.process.next_move(self.n)

    def _revised(self) -> Self:
        process, key = self.setting.process, keyed(self.setting.key(_MOVES), self.n)
        tables = process.move(self.particles.copied(), process.packed(self.kept.items), key)
        particles = self.particles._replace(tables=tables)
        return replace(self, particles=particles, lineage=self.lineage.renewed())

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        process, particles = self.setting.process, self.particles
        scores, key = Scores.blank(len(items), wanted), self._read_key(particles)
        packed, log_predictive = process.packed(items), scores.columns["log_predictive"]
        for at in np.flatnonzero(~np.isnan(items.x).all(axis=1)).tolist():
            checkpoint()
            log_densities = process.weigh(particles, packed[at], key)[0]
            log_predictive[at] = log_mean_density(particles.weights, log_densities)
            if wanted:
                self._elaborate(particles, items[at : at + 1], scores, at)
        return scores

    def _elaborate(self, particles: Particles, item: Rows, scores: Scores, at: int) -> None:
        """Fill in what is wanted beside the density."""
        process, wanted, x = self.setting.process, scores.wanted, item.x[0]
        if wanted.posterior:
            scores.posteriors[at] = process.posterior(
                particles, process.packed(item)[0], wanted.above
            )
        if not wanted.columns or math.isnan(x[0]):
            return
        fields = {name: column[0] for name, column in item.columns.items() if name != "x"}
        found = process.predictive(particles, NextItem(0, {}, fields), self._read_key(particles))
        below = found.tail(x, upper=False)[0]
        for name in wanted.columns:
            tail = found.tail(x - found.discrete, upper=True)[0] if name == "at_least" else below
            scores.columns[name][at] = tail

    def _read_key(self, particles: Particles) -> int:
        return keyed(self.setting.key(_READS), particles.n)

    @property
    def name(self) -> str:
        return self.setting.method.name

    @property
    def ess(self) -> float:
        return self.last_ess

    @property
    def chosen(self) -> dict[str, Any]:
        return self.setting.process.chosen

    @property
    def warnings(self) -> list[str]:
        return [*self.setting.process.warnings(self.particles), *self.lineage.evidence_warnings]

    @cached_property
    def _mixing(self) -> MixingDistribution:
        found = self.setting.process.parameters(self.particles, self._read_key(self.particles))
        if not (found.support.axes and self.setting.process.resampled_below):
            return found
        warnings = self.lineage.parameter_warnings(self.particles.weights, self.n)
        return replace(found, warnings=warnings)

    def mixing(self) -> MixingDistribution:
        return self._mixing

    def predictive(self, item: NextItem) -> Distribution:
        return self.setting.process.predictive(self.particles, item, self._read_key(self.particles))

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self.setting.process.sample(self.particles, count, fields, random)

    def particle_counts(self) -> ParticleCounts:
        return ParticleCounts(self.setting.process.count)

    def attrition(self) -> results.Attrition:
        count, trace = self.setting.process.count, self.trace.points(self.n, self.ess)
        verdict, advice = "healthy", "The weight is spread over enough particles."
        typical, doubts = typical_ess(trace), self._mixing.warnings
        if typical < max(_TOO_FEW * count * self.setting.process.resampled_below, 2):
            verdict = "too few particles"
            advice = f"A typical recent value left {typical:.1f} particles' worth of weight."
        elif doubts:
            verdict = "concentrated but fitting"
            advice = "The particles explain the latest values."
        # Particles whose tables have the same sums are taken to be copies.
        sums = (np.moveaxis(each, 1, 0).reshape(count, -1).sum(1) for each in self.particles.tables)
        return results.Attrition(
            n=self.n,
            particles=count,
            ess=self.ess,
            ess_fraction=min(self.ess / count, 1.0),
            distinct_particles=count_distinct(list(sums)),
            max_mass=float(self.particles.weights.max()),
            rebalances=0,
            trace=trace,
            events=[],
            verdict=verdict,
            advice=" ".join([advice, *doubts]),
        )

    def dump(self) -> Stored:
        return {
            "scales": self.setting.scales._asdict(),
            "tables": {str(at): table for at, table in enumerate(self.particles.tables)},
            "weights": self.particles.weights,
            "n": self.n,
            "learned": self.particles.n,
            "gaps": self.particles.gaps,
            "lineage": self.lineage.dump(),
            "kept": self.kept.items.columns,
            "trace": asdict(self.trace),
            "ess": self.last_ess,
            "log_evidence": self.log_evidence,
        }

    @classmethod
    def load(cls, setting: Setting, stored: Stored, no_items: Rows) -> Self:
        process = setting.process
        n, learned, gaps = (stored_count(stored, name) for name in ("n", "learned", "gaps"))
        tables = (
            stored_array(stored["tables"], str(at), *shape)
            for at, shape in enumerate(process.shapes(n))
        )
        weights = stored_array(stored, "weights", process.count)
        if weights.min() <= 0 or weights.max() > 1 or abs(weights.sum() - 1) > 1e-8:
            raise ValueError("the weights should sum to 1")
        particles = Particles(tuple(tables), weights, learned, gaps)
        kept = Rows.stored(stored["kept"], _scored(no_items, np.empty(0)), allow_nan=True)
        if not gaps <= learned <= n or len(kept) != min(n, process.history):
            raise ValueError("the counts of items do not agree")
        if learned < min(n, process.history) or not process.is_valid(particles):
            raise ValueError("a particle's state is out of range")
        return cls(
            setting,
            particles,
            Lineage.load(stored["lineage"], process.count),
            History.of(kept, process.history),
            Trace.stored(stored["trace"], n),
            stored_number(stored, "ess"),
            n,
            stored_number(stored, "log_evidence"),
        )


def _scored(items: Rows, log_predictive: Floats) -> Rows:
    return Rows({**items.columns, "log_predictive": log_predictive})
