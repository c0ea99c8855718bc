"""What the kept observations allow the mean to be.

Replicates of a model cannot leave the particles that it has. So where events are rare, or all
that is known is a bucket, they agree far better than the data do.
"""

import math

from scipy import special

from prstream.engine.quantiles.kept import Evidence
from prstream.summaries.quantiles.sample import Ends

# With more events than this, a pooled rate and the items' mean rate may truly differ.
_FEW_EVENTS = 100


def widened(ends: Ends, mean: float, evidence: Evidence, risk: float) -> Ends:
    """The replicates' interval, widened to what the observations allow, at `risk` a side."""
    allowed = _allowed(mean, evidence, risk) or ends
    low, high = min(ends.low, allowed.low), max(ends.high, allowed.high)
    if evidence.predictive.discrete:
        return Ends(max(low, evidence.reach.low), min(high, evidence.reach.high))
    return Ends(low, high)


def _allowed(mean: float, evidence: Evidence, risk: float) -> Ends | None:
    if evidence.leader.method.shape.kind not in ("counts", "real numbers"):
        return None
    if evidence.is_conditional:
        return _of_pooled_events(mean, evidence, risk)
    if evidence.sample and (evidence.has_ranges or not evidence.has_posterior):
        return evidence.sample.mean_ends(risk, evidence.reach)
    return None


def _of_pooled_events(mean: float, evidence: Evidence, risk: float) -> Ends | None:
    """Clopper and Pearson's interval for trials, and Garwood's for exposures."""
    field = "trials" if "trials" in evidence.item.fields else "exposure"
    if evidence.has_posterior or not (pooled := evidence.events_in(field)):
        return None
    events, total = pooled
    if field == "trials":
        others = total - events
        low = special.betaincinv(events, others + 1, risk) if events else 0
        high = special.betaincinv(events + 1, others, 1 - risk) if others else 1
    else:
        others = math.inf
        low = special.gammaincinv(events, risk) / total if events else 0
        high = special.gammaincinv(events + 1, 1 - risk) / total
    size = float(evidence.item.fields[field])
    shift = 0 if min(events, others) < _FEW_EVENTS else mean - size * events / total
    return Ends(float(size * low + shift), float(size * high + shift))
