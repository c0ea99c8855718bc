"""A metric as a learner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.errors import NotApplicableError, WarmingUpError
from prstream.format.checks import Stored, stored_integers
from prstream.methods.metric import (
    advice,
    forecasting,
    intake,
    particles,
    reports,
    review,
    schedule,
    slots,
    storage,
)
from prstream.methods.metric.distribution import NextValue
from prstream.methods.metric.run import Run
from prstream.methods.shared.capabilities import (
    CountsParticles,
    Mixes,
    Outlook,
    ParticleCounts,
    Predicts,
    Rebalances,
    Refits,
    ReportsAttrition,
    Watches,
)
from prstream.methods.shared.learner import Learner, Offered
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import effective_size
from prstream.numerics.records import Record, blank, copy_of
from prstream.spec.metric import MetricSpec
from prstream.summaries.episodes import Policy
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import Scores, Wanted

# Every ESS that a trace can hold, so that all models share these floats.
_TENTHS = (np.arange(10 * particles.COUNT + 1) / 10).astype(object)


@dataclass(frozen=True)
class Metric(
    Learner, Predicts, Mixes, Rebalances, Refits, ReportsAttrition, CountsParticles, Watches
):
    kind = "metric"

    spec: MetricSpec
    state: Record  # copied before it is changed
    trace: Trace  # with 0 for the ESS during the warm-up
    n: int
    log_evidence: float

    @classmethod
    def of(cls, spec: MetricSpec, state: Record, trace: Trace) -> "Metric":
        clock = state["clock"]
        return cls(spec, state, trace, int(clock["n"]), float(clock["log_evidence"]))

    @classmethod
    def load(cls, spec: MetricSpec, stored: Stored, *, trusted: bool) -> "Metric":
        state = review.blank(spec)
        if "state" in stored:
            storage.load_named(state, stored["state"])
        else:
            storage.load(state, stored["record"], trusted=trusted)
        n = int(state["clock"]["n"])
        if "trace" in stored:
            return cls.of(spec, state, Trace.stored(stored["trace"], n))
        values = _TENTHS[stored_integers(stored, "ess_tenths", np.uint16)].tolist()
        trace = Trace(stored["ess_stride"], tuple(values))
        return cls.of(spec, state, trace if trusted else Trace.stored(vars(trace), n))

    def dump(self) -> Stored:
        tenths = _in_tenths(np.array(self.trace.values))
        trace = {"ess_stride": self.trace.stride, "ess_tenths": tenths}
        if not self.state["is_ready"]:
            return {"state": storage.dump_warm_up(self.state), **trace}
        return {"record": storage.dump(self.state), **trace}

    def learn(self, items: Rows, wanted: Wanted) -> tuple["Metric", Scores]:
        run = Run(items, wanted)
        return self.after(run, 0, len(items)), run.scores

    def after(self, run: Run, start: int, stop: int) -> "Metric":
        """Having learned these of a run's items."""
        run.advance(self.spec, state := copy_of(self.state), start, stop)
        trace, clock = self.trace, state["clock"]
        if trace.is_due(n := int(clock["n"])):
            ess, is_late = (run.scores.columns[name][start:stop] for name in ("ess", "is_late"))
            trace = trace.extended(self.n, _TENTHS[_in_tenths(ess[is_late == 0])])
        return Metric(self.spec, state, trace, n, float(clock["log_evidence"]))

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        run = Run(items, wanted, reviews=False)
        for at in range(len(items)):
            run.advance(self.spec, copy_of(self.state), at, at + 1)
        return run.scores

    def offering(self, capability: type[Offered]) -> Offered:
        if (
            self.status != "ready"
            and capability not in (Refits, Watches)
            and isinstance(self, capability)
        ):
            lost = advice.on_order(self.state)
            cure = f". {lost[0]}" if lost else "; post more, or end the warm-up now with a refit"
            raise WarmingUpError(
                f"the model is warming up, with {self.state['latest']['count']} of "
                f"{self.spec.warmup} values{cure}"
            )
        return super().offering(capability)

    def under(self, policy: Policy | None) -> "Metric":
        if reports.has_policy(self.state, policy):
            return self
        reports.set_policy(state := copy_of(self.state), policy)
        return replace(self, state=state)

    @property
    def _zone(self) -> Floats:
        return review.zone_at(self.spec, self.state["clock"]["time"])

    @property
    def _next_gap(self) -> int:
        """The slot of the next step, which is further on if the last items had no value."""
        return max(round(slots.slots_ahead(self.state, self.state["clock"]["time"])), 0) + 1

    def _at_next(self) -> tuple[Record, Record, float]:
        """A state of one's own at the next step, its particles, and how much a gap widened them."""
        state, placed = copy_of(self.state), blank(particles.PLACED)
        return state, placed, slots.expect(state, self._zone, self._next_gap, placed)

    @property
    def _next(self) -> NextValue:
        state, placed, _ = self._at_next()
        return NextValue(state, placed)

    def predictive(self, item: NextItem) -> NextValue:
        return self._next

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        return self._next.sample(count, random)[:, np.newaxis]

    def mixing(self) -> MixingDistribution:
        return self._next.mixing

    @property
    def step(self) -> float:
        return float(self.state["calendar"]["step"])

    @property
    def time(self) -> float:
        return float(self.state["clock"]["time"])

    def forecast(self, steps: int, levels: Sequence[float]) -> Outlook:
        state, placed, widening = self._at_next()
        first = NextValue(state, placed).quantiles(levels)
        slots.fill_to(state, self._zone, self._next_gap, 0.0, 0.0)
        doubt = state["lane"]["slow"] * math.sqrt(widening**2 - 1)
        quantiles, checked = forecasting.forecast(state, self._zone, steps, levels, first, doubt)
        seen = review.latest_of(state)[0]
        latest = np.append(seen[seen < self.time], self.time)
        times = schedule.next_times(latest, self.step, self.spec.timezone, steps)
        return Outlook(times, quantiles, advice.on_forecast(state, steps, checked))

    def rebalance(self, method: str | None) -> tuple["Metric", results.RebalanceEvent]:
        """Its particles move with the stream, so there is nothing to do."""
        ess = effective_size(self.state["lane"]["masses"])
        return self, results.RebalanceEvent(self.n, "manual", "none", ess, ess, None)

    def refit(self, permutations: int, epochs: int) -> tuple["Metric", results.Refit]:
        if self.status == "ready":
            raise NotApplicableError("a metric depends on order, so it cannot be refitted")
        if not self.state["latest"]["count"]:
            raise WarmingUpError("the model has no values to choose from; post some first")
        state = copy_of(self.state)
        log_likelihood = review.start(self.spec, state, intake.KEPT)
        return replace(self, state=state), results.Refit(self.n, log_likelihood, None)

    def particle_counts(self) -> ParticleCounts:
        return ParticleCounts(particles.COUNT)

    def attrition(self) -> results.Attrition:
        masses = self.state["lane"]["masses"]
        ess = effective_size(masses)
        return results.Attrition(
            n=self.n,
            particles=particles.COUNT,
            ess=ess,
            ess_fraction=ess / particles.COUNT,
            distinct_particles=particles.COUNT,
            max_mass=float(masses.max()),
            rebalances=0,
            trace=[point for point in self.trace.points(self.n, ess) if point.ess],
            events=[],
            advice="The particles move with the stream, so they never need rebalancing.",
        )

    @property
    def ess(self) -> float | None:
        return effective_size(self.state["lane"]["masses"]) if self.status == "ready" else None

    @property
    def status(self) -> results.Status:
        return "ready" if self.state["is_ready"] else "warming_up"

    @property
    def chosen(self) -> dict[str, Any] | None:
        if self.status != "ready":
            return None
        calendar = self.state["calendar"]
        seasons = (calendar["periods"][: calendar["count"]] * self.step).round(6).tolist()
        return {"step": self.step, "seasons": sorted(seasons)}

    @property
    def warnings(self) -> list[str]:
        found = advice.on_model(self.spec, self.state) if self.status == "ready" else []
        return [*advice.on_order(self.state), *found]


def _in_tenths(ess: Floats) -> np.ndarray:
    tenths: np.ndarray = np.rint(10 * np.fmin(np.fmax(ess, 0), particles.COUNT))
    return tenths.astype(np.uint16)
