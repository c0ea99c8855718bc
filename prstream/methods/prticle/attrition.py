"""The record of a filter's ESS and rebalances, and what to make of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from prstream.data.rows import Rows
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.rebalancing.triggers import enough_particles
from prstream.methods.shared.trace import Trace
from prstream.numerics.arrays import Floats, count_distinct
from prstream.results import Attrition, RebalanceEvent

_MOST_EVENTS = 100
_CONCENTRATED_BELOW = 0.15  # of the particles


@dataclass(frozen=True)
class AttritionRecord:
    trace: Trace = field(default_factory=Trace)
    events: tuple[RebalanceEvent, ...] = ()
    rebalances: int = 0
    refitted_at: int = 0

    def with_ess(self, n: int, ess: Floats) -> "AttritionRecord":
        trace = self.trace.extended(n, ess)
        if trace is self.trace:
            return self
        return AttritionRecord(trace, self.events, self.rebalances, self.refitted_at)

    def with_event(self, event: RebalanceEvent) -> "AttritionRecord":
        events = (*self.events, event)[-_MOST_EVENTS:]
        return replace(self, events=events, rebalances=self.rebalances + 1)


def report(estimate: Estimate, record: AttritionRecord, recent: Rows, n: int) -> Attrition:
    masses, values = estimate.masses, estimate.particle_set.support.values
    verdict, advice = _judge(estimate, recent)
    return Attrition(
        n=n,
        particles=len(masses),
        ess=estimate.ess,
        ess_fraction=min(estimate.ess / len(masses), 1.0),
        distinct_particles=count_distinct(list(values)),
        max_mass=float(masses.max()),
        rebalances=record.rebalances,
        trace=record.trace.points(n, estimate.ess),
        events=list(record.events),
        verdict=verdict,
        advice=advice,
    )


def _judge(estimate: Estimate, recent: Rows) -> tuple[str, str]:
    """The ESS alone cannot tell: it is rightly low for tied data, and high after any resampling."""
    count, spec = len(estimate.masses), estimate.particle_set.kernel.spec
    if estimate.particle_set.initial.is_grid:
        return "healthy", "The particles are the grid that you listed, so the recursion is exact."
    coverage = float(np.median(estimate.coverage(recent))) if len(recent) else count
    if coverage < max(enough_particles(count), 2):
        cure = (
            'Rebalance, or use a spec whose rebalance method is "move".'
            if spec.rebalance.method != "move"
            else "If this lasts, use more particles or mix over fewer parameters; and check "
            "that the initial distribution reaches the data."
        )
        return (
            "too few particles",
            f"A typical recent value rests on {coverage:.1f} particles. {cure}",
        )
    if estimate.ess < _CONCENTRATED_BELOW * count:
        return "concentrated but fitting", (
            f"Few particles hold the mass, yet a typical recent value rests on {coverage:.0f}. "
            "Predictions are sound. For smoother mixing summaries, use more particles."
        )
    return "healthy", "The mass is spread over many particles. There is nothing to do."
