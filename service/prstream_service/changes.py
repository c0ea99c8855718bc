"""Alarms and rebalances, as read from a model's states."""

import numpy as np

from prstream.errors import NotApplicableError, WarmingUpError
from prstream.results import Attrition, RebalanceEvent, RecentObservation
from prstream.scores import two_sided
from prstream.state import State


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
    if after.learner.status != "ready":  # an ensemble has no leader yet
        return []
    member, _ = after.learner.member(None)
    then, now = attrition_of(before, member), attrition_of(after, member)
    if now is None:
        return []
    count = now.rebalances - (then.rebalances if then else 0)
    return now.events[-count:] if count > 0 else []


def attrition_of(state: State, member: str | None) -> Attrition | None:
    try:
        return state.learner.member(member)[1].attrition()
    except (WarmingUpError, NotApplicableError):
        return None
