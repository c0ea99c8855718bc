"""When to rebalance. It depends on the observations alone, never on batches or the clock."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from prstream.arrays import Floats

Trigger = Literal["ess", "coverage"]

CHECK_EVERY = 8  # steps

# A replay of r rows is paid for by the next r / 4 observations. Poor coverage may run up a debt
# of a few replays, since a jump needs an answer at once.
_ROWS_PER_OBSERVATION = 4
_REPLAYS_ON_CREDIT = 3
# After rebalances that did not help, the wait doubles up to this many windows.
_LONGEST_WAIT = {"ess": 64, "coverage": 4}


def enough_particles(count: int) -> float:
    """An observation whose posterior rests on fewer particles than this is poorly covered."""
    return min(7.0, count / 32)


@dataclass(frozen=True)
class Triggers:
    """All counts are of steps."""

    paid_at: int = 0
    ess_ready_at: int = 32  # the first steps are large, and the ESS recovers from them
    ess_wait: int = 0
    coverage_ready_at: int = 0
    coverage_wait: int = 0
    unchecked: tuple[float, ...] = ()  # each coverage since the last multiple of CHECK_EVERY

    def first(
        self, steps: int, ess: Floats, coverage: Floats, least_ess: float, particles: int
    ) -> tuple[int, Trigger] | None:
        """How many of the rows after `steps` lead up to a trigger, and which it is."""
        carried = len(self.unchecked)
        checks = (carried + len(coverage)) // CHECK_EVERY
        if not checks:
            return None
        lengths = CHECK_EVERY * np.arange(1, checks + 1) - carried
        groups = np.concatenate([self.unchecked, coverage[: lengths[-1]]]).reshape(checks, -1)
        # A harmonic mean, which two uncovered observations pull down but one outlier does not.
        poor = (1 / groups).mean(axis=1) * enough_particles(particles) > 1
        poor &= steps + lengths >= self.coverage_ready_at
        low = (ess[lengths - 1] < least_ess) & (steps + lengths >= self.ess_ready_at)
        due = np.flatnonzero(poor | low)
        return (int(lengths[due[0]]), "coverage" if poor[due[0]] else "ess") if len(due) else None

    def having_seen(self, steps: int, coverage: Floats) -> "Triggers":
        """After rows with this coverage have brought the count to `steps`."""
        seen = self.unchecked + tuple(coverage[-CHECK_EVERY:].tolist())
        return replace(self, unchecked=seen[len(seen) - steps % CHECK_EVERY :])

    def having_rebalanced(self, trigger: str, steps: int, rows: int, *, helped: bool) -> "Triggers":
        """After a rebalance that cost as much as a replay of so many rows."""
        price = max(rows // _ROWS_PER_OBSERVATION, CHECK_EVERY)
        paid_at = max(self.paid_at, steps) + price
        ess_wait, coverage_wait = self.ess_wait, self.coverage_wait
        if helped:
            ess_wait = coverage_wait = 0
        elif trigger == "ess":
            ess_wait = min(max(2 * ess_wait, rows), _LONGEST_WAIT["ess"] * rows)
        elif trigger == "coverage":
            # A long quiet spell shows that this is new trouble, and not the old.
            is_new = steps > self.coverage_ready_at + 8 * coverage_wait
            longer = 2 * CHECK_EVERY if is_new else max(2 * coverage_wait, 2 * CHECK_EVERY)
            coverage_wait = min(longer, _LONGEST_WAIT["coverage"] * rows)
        return replace(
            self,
            paid_at=paid_at,
            ess_ready_at=max(paid_at, steps + ess_wait),
            ess_wait=ess_wait,
            coverage_ready_at=max(paid_at - _REPLAYS_ON_CREDIT * price, steps + coverage_wait),
            coverage_wait=coverage_wait,
        )
