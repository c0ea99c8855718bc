"""The PRticle filter as a learner: an estimate, its history and its diagnostics."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from prstream import resolution
from prstream.arrays import Floats, aligned_copy
from prstream.compiled import dot, running_total
from prstream.kernels.base import Kernel
from prstream.learner import Learner, Stored
from prstream.pr.cloud import Cloud
from prstream.pr.estimate import Estimate
from prstream.queries import Fields, NextItem
from prstream.results import Attrition
from prstream.rows import History, Rows
from prstream.scores import Scores, Wanted
from prstream.spec.distributions import Choice
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.trace import Trace

_CHOICES = TypeAdapter(dict[str, Choice])


@dataclass(frozen=True)
class ParticleFilter(Learner):
    kind = "pr"

    estimate: Estimate
    history: History
    trace: Trace
    n: int
    log_evidence: float

    @classmethod
    def start(cls, kernel: Kernel, warmup: Rows) -> "ParticleFilter":
        estimate = Estimate.initial(Cloud.draw(kernel, warmup))
        return cls(estimate, History.of(warmup[:0], kernel.spec.history), Trace(), 0, 0.0)

    def learn(self, items: Rows, wanted: Wanted) -> tuple["ParticleFilter", Scores]:
        scores = Scores.blank(len(items), wanted)
        estimate, history = self.estimate, self.history
        done = 0
        while done < len(items):
            # Runs stop at counts fixed in advance, so that batching changes nothing.
            review_at = resolution.next_review(estimate.steps)
            run = items[done : done + review_at - estimate.steps]
            estimate, history = estimate.after(run, scores, done), history.extended(run)
            done += len(run)
            if estimate.steps == review_at and estimate.cloud.learns_resolution:
                cloud = estimate.cloud.reviewed(history.latest(resolution.WINDOW))
                estimate = replace(estimate, cloud=cloud)
        log_evidence = running_total(self.log_evidence, scores.columns["log_predictive"])
        trace = self.trace.extended(self.n, scores.columns["ess"])
        return ParticleFilter(estimate, history, trace, self.n + done, log_evidence), scores

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        scores = Scores.blank(len(items), wanted)
        self.estimate.mixture.score(items, scores, self.estimate.cloud.support)
        return scores

    @property
    def ess(self) -> float:
        return 1 / dot(self.estimate.masses, self.estimate.masses)

    @property
    def chosen(self) -> dict[str, Any]:
        cloud = self.estimate.cloud
        return {
            "parameters": _CHOICES.dump_python(dict(cloud.chosen)),
            "resolution": [each.model_dump() for each in cloud.roundings],
        }

    def mixing(self) -> MixingDistribution:
        return MixingDistribution(self.estimate.cloud.support, self.estimate.reported)

    def predictive(self, item: NextItem) -> Distribution:
        return self.estimate.mixture.predictive(item, self.mixing().trim)

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self.estimate.mixture.sample(count, fields, random)

    def attrition(self) -> Attrition:
        masses, values = self.estimate.masses, self.estimate.cloud.support.values
        return Attrition(
            n=self.n,
            particles=len(masses),
            ess=self.ess,
            ess_fraction=min(self.ess / len(masses), 1.0),
            distinct_particles=np.unique(values, axis=1).shape[1] if len(values) else 1,
            max_mass=float(masses.max()),
            rebalances=0,
            trace=self.trace.points(self.n, self.ess),
            events=[],
        )

    def dump(self) -> Stored:
        estimate = self.estimate
        return {
            "chosen": self.chosen,
            "z": estimate.cloud.z,
            "initial_masses": estimate.cloud.initial_masses,
            "masses": estimate.masses,
            "averaged": estimate.averaged,
            "steps": estimate.steps,
            "history": self.history.items.columns,
            "trace": asdict(self.trace),
            "n": self.n,
            "log_evidence": self.log_evidence,
        }

    @classmethod
    def load(cls, kernel: Kernel, stored: Stored) -> "ParticleFilter":
        cloud = Cloud(
            kernel,
            _CHOICES.validate_python(stored["chosen"]["parameters"]),
            [resolution.Rounding(**each) for each in stored["chosen"]["resolution"]],
            stored["z"],
            aligned_copy(stored["initial_masses"]),
        )
        return cls(
            Estimate(cloud, stored["masses"], stored["averaged"], stored["steps"]),
            History.of(Rows(stored["history"]), kernel.spec.history),
            Trace(stored["trace"]["stride"], tuple(stored["trace"]["values"])),
            stored["n"],
            stored["log_evidence"],
        )
