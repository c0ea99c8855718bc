"""Alarms and rebalances, as read from a model's states."""

import numpy as np

from prstream.engine.state import State
from prstream.results import RebalanceEvent, RecentObservation
from prstream.summaries.scores import two_sided


def recent_alarms(state: State) -> int:
    """How many of the kept recent observations raised one."""
    if (alarm := state.spec.alarm) is None:
        return 0
    tails = two_sided(state.recent.history.items.columns)
    return int(np.count_nonzero(tails < alarm.tail_below))


def new_alarms(before: State, after: State) -> list[RecentObservation]:
    count = after.learner.n - before.learner.n
    if count <= 0 or not recent_alarms(after):
        return []
    return [each for each in after.latest(count).observations if each.alarm]


def new_rebalances(before: State, after: State) -> list[RebalanceEvent]:
    """In an ensemble, those of the member that now leads."""
    if (now := after.learner.vitals) is None:
        return []
    then = before.learner.member(after.learner.member(None)[0])[1].vitals
    count = now.rebalances - (then.rebalances if then else 0)
    return list(now.events[-count:]) if count > 0 else []
