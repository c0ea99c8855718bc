"""The terms that a metric and the engine share: an incident, the policy for one, and silences."""

from typing import NamedTuple

KINDS = ("spike", "shift", "drift", "missing", "frozen")
STATUSES = ("open", "recovered", "accepted")
UNJUDGED = 48  # a metric's first values, in which no episode can begin
UNSILENCED, SILENCED, UNLEARNED = range(3)  # in the column "silence"


class Policy(NamedTuple):
    threshold: float  # 1 at the normal sensitivity
    side: float  # 1 for only above, −1 for only below, and 0 for both
    min_change: float
    lasting: float  # in seconds, as is the next
    accept_after: float


class Episode(NamedTuple):
    """An incident as it stands. Its times are in seconds."""

    changed: int  # the n at which any of this last changed
    status: str
    kind: str
    is_above: bool
    started: float
    opened: float
    ended: float  # NaN while it is open
    worst_time: float
    x: float
    expected: float
    is_news: bool = False  # whether it has just opened or ended

    def accepted(self, n: int, time: float) -> "Episode":
        return self._replace(changed=n, status="accepted", ended=time, is_news=True)
