"""Any process as a learner."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from prstream import results
from prstream.data.rows import History, Rows
from prstream.format.checks import Stored, stored_array, stored_count, stored_number
from prstream.methods.essential.lineage import Lineage
from prstream.methods.essential.particles import reweighted, step
from prstream.methods.essential.process import Particles, Process, Scales
from prstream.methods.shared.capabilities import (
    CountsParticles,
    Mixes,
    ParticleCounts,
    Predicts,
    ReportsAttrition,
)
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import Floats, count_distinct
from prstream.numerics.compiled import running_total
from prstream.numerics.draws import keyed
from prstream.numerics.pacing import checkpoint
from prstream.numerics.randomness import Purpose
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import Scores, Wanted

# Streams of randomness. Stored models depend on these numbers.
_START, _STEPS, _MOVES, _READS = range(4)
_TOO_FEW = 0.1  # of the particles


class Setting(NamedTuple):
    """What stays fixed while the particles learn."""

    name: str
    seed: int
    scales: Scales
    process: Process

    def key(self, stream: int) -> int:
        return keyed(keyed(self.seed, Purpose.ESSENTIAL_STATE.value), stream)


@dataclass(frozen=True)
class EssentialLearner(Learner, Predicts, Mixes, ReportsAttrition, CountsParticles):
    kind = "essential"

    setting: Setting
    particles: Particles
    lineage: Lineage
    kept: History  # of packed items, for as long as the process moves
    trace: Trace
    last_ess: float  # before any resampling
    n: int
    log_evidence: float

    @classmethod
    def start(cls, setting: Setting, no_items: Rows) -> Self:
        process, count = setting.process, setting.process.count
        particles = Particles(process.start(setting.key(_START)), np.full(count, 1 / count), 0, 0)
        kept = History.of(Rows({"x": process.packed(no_items)}), process.history)
        return cls(setting, particles, Lineage.start(count), kept, Trace(), float(count), 0, 0.0)

    def learn(self, items: Rows, wanted: Wanted) -> tuple[Self, Scores]:
        process, steps = self.setting.process, self.setting.key(_STEPS)
        scores, packed = Scores.blank(len(items), wanted), process.packed(items)
        log_predictive, ess = scores.columns["log_predictive"], scores.columns["ess"]
        particles, lineage, kept = _own_copy(self.particles), self.lineage, self.kept
        if self.n < process.history:
            kept = kept.extended(Rows({"x": packed[: process.history - self.n]}))
        for at, item in enumerate(packed):
            checkpoint()
            if wanted:
                self._elaborate(particles, items[at : at + 1], scores, at)
            move_at = process.next_move(particles.n)
            taken = step(process, particles, item, keyed(steps, particles.n))
            particles, log_predictive[at], ess[at], _ = taken
            lineage = lineage.after(taken)
            if particles.n == move_at:
                wanted.begin_revision()
                key = keyed(self.setting.key(_MOVES), particles.n)
                tables = process.move(particles, kept.items.x[: particles.n], key)
                particles = particles._replace(tables=tables)
                lineage = replace(lineage, ancestors=Lineage.start(process.count).ancestors)
        if len(kept) and particles.n >= process.history:
            kept = History.of(kept.latest(0), 0)
        learner = type(self)(
            self.setting,
            particles,
            lineage,
            kept,
            self.trace.extended(self.n, ess),
            float(ess[-1]) if len(ess) else self.last_ess,
            particles.n,
            running_total(self.log_evidence, log_predictive),
        )
        return learner, scores

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        process, particles = self.setting.process, self.particles
        scores, key = Scores.blank(len(items), wanted), self._read_key(particles)
        packed = process.packed(items)
        for at in np.flatnonzero(~np.isnan(items.x).all(axis=1)).tolist():
            checkpoint()
            log_densities = process.weigh(particles, packed[at], key)[0]
            scores.columns["log_predictive"][at] = reweighted(particles.weights, log_densities)[1]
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
        return self.setting.name

    @property
    def ess(self) -> float:
        return self.last_ess

    @property
    def chosen(self) -> dict[str, Any]:
        return self.setting.process.chosen

    @property
    def warnings(self) -> list[str]:
        return [*self.setting.process.warnings(self.particles), *self.lineage.of_evidence]

    @cached_property
    def _mixing(self) -> MixingDistribution:
        found = self.setting.process.parameters(self.particles, self._read_key(self.particles))
        doubts = self.lineage.of_parameters(self.particles.weights, self.n)
        return replace(found, warnings=doubts) if found.support.axes else found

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
        verdict, advice = "healthy", "Resampling is gentle."
        if (typical := np.median([point.ess for point in trace[-8:]])) < _TOO_FEW * count:
            verdict = "too few particles"
            advice = f"A typical recent value left {typical:.1f} particles' worth of weight."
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
            advice=" ".join([advice, *self._mixing.warnings]),
        )

    def dump(self) -> Stored:
        return {
            "scales": self.setting.scales._asdict(),
            "tables": {str(at): table for at, table in enumerate(self.particles.tables)},
            "weights": self.particles.weights,
            "n": self.n,
            "gaps": self.particles.gaps,
            "lineage": self.lineage.dump(),
            "kept": self.kept.items.x,
            "trace": asdict(self.trace),
            "ess": self.last_ess,
            "log_evidence": self.log_evidence,
        }

    @classmethod
    def load(cls, setting: Setting, stored: Stored, no_items: Rows) -> Self:
        process, n, gaps = setting.process, stored_count(stored, "n"), stored_count(stored, "gaps")
        tables = (
            stored_array(stored["tables"], str(at), *shape)
            for at, shape in enumerate(process.shapes(n))
        )
        weights = stored_array(stored, "weights", process.count)
        if weights.min() <= 0 or weights.max() > 1 or abs(weights.sum() - 1) > 1e-8:
            raise ValueError("the weights should sum to 1")
        particles = Particles(tuple(tables), weights, n, gaps)
        if gaps > n or not process.is_valid(particles):
            raise ValueError("a particle's state is out of range")
        width = process.packed(no_items).shape[1]
        kept = stored_array(stored, "kept", n if n < process.history else 0, width)
        return cls(
            setting,
            particles,
            Lineage.load(stored["lineage"], process.count),
            History.of(Rows({"x": kept}), process.history),
            Trace.stored(stored["trace"], n),
            stored_number(stored, "ess"),
            n,
            stored_number(stored, "log_evidence"),
        )


def _own_copy(particles: Particles) -> Particles:
    return particles._replace(tables=tuple(table.copy() for table in particles.tables))
