"""When to rebalance. It depends on the observations alone, never on batches or the clock.

Every 8 steps, the last 8 observations are checked for:

    coverage   few particles explain them
    shift      nearly all are much less likely than has been usual
    outliers   two are far less likely than usual, or rest on few particles
    ess        the effective sample size is under its threshold

The first two are urgent, as they are how a jump shows. The others wait their turn.
A histogram or a table is checked at once, for its coverage.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prstream.data.rows import Rows
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit
from prstream.numerics.immutable import immutable

CHECK_EVERY = 8

_NAMES = (None, "coverage", "shift", "outliers", "ess")
_NONE, _COVERAGE, _SHIFT, _OUTLIERS, _ESS = range(len(_NAMES))
_URGENT = ("coverage", "shift")

_SHIFT_NATS = 3.0
_OUTLIER_NATS = 8.0
_LEVEL_MEMORY = 100  # steps

# A replay of r rows is paid for by the next r / 4 observations. An urgent trigger may run up a
# debt of a few replays.
_ROWS_PER_OBSERVATION = 4
_REPLAYS_ON_CREDIT = 3
# After rebalances that did not help, the wait doubles up to this many windows.
_LONGEST_URGENT_WAIT = 4
_LONGEST_PATIENT_WAIT = 64

# The usual log density; then, since the last check, Σ 1/coverage and the counts of
# unlikely observations and of outliers.
Watch = tuple[float, float, float, float]


def enough_particles(count: int) -> float:
    """An observation whose posterior rests on fewer particles than this is poorly covered."""
    return min(7.0, count / 32)


def unexplained(items: Rows, log_densities: Floats, coverage: Floats, particles: int) -> Indices:
    """The items that new particles might explain much better."""
    is_value = ~np.isnan(items.x[:, 0])  # a range's probability is no density
    usual = np.median(log_densities[is_value]) if is_value.any() else -np.inf
    unlikely = is_value & (log_densities < usual - _OUTLIER_NATS)
    return np.flatnonzero(unlikely | (coverage < enough_particles(particles)))


@immutable
class Triggers:
    """All counts are of items."""

    watch: Watch = (0.0, 0.0, 0.0, 0.0)
    paid_at: int = 0
    urgent_ready_at: int = 0
    urgent_wait: int = 0
    patient_ready_at: int = 32  # the first steps are large, and the ESS recovers from them
    patient_wait: int = 0

    def scan(
        self,
        steps: int,
        columns: Sequence[Floats],
        least_ess: float,
        particles: int,
        replayable: tuple[float, float],
    ) -> tuple["Triggers", int, str | None]:
        """Go through the log constants, coverage and ESS of the rows that follow `steps`.

        A row that is a range has NaN for its log constant.
        Only a replay can raise the ESS, so it is checked only at the `replayable` steps.
        Returns the state after the rows up to the first trigger, their count, and its name.
        """
        urgent, patient = self.urgent_ready_at, self.patient_ready_at
        enough = enough_particles(particles)
        watch, length, fired = _scan(
            self.watch, steps, urgent, patient, replayable, least_ess, enough, *columns
        )
        return self._with(watch), length, _NAMES[fired]

    def watching(
        self, step: int, log_constant: float, coverage: float, particles: int
    ) -> "Triggers":
        """After one step that is not a check."""
        enough = enough_particles(particles)
        return self._with(_watched(self.watch, step, log_constant, coverage, enough))

    def _with(self, watch: Watch) -> "Triggers":
        """As `replace` would, which is too slow for every write."""
        return Triggers(
            watch,
            self.paid_at,
            self.urgent_ready_at,
            self.urgent_wait,
            self.patient_ready_at,
            self.patient_wait,
        )

    def after_tally(self, steps: int, coverage: float, particles: int) -> str | None:
        is_due = steps >= self.urgent_ready_at and coverage < enough_particles(particles)
        return "coverage" if is_due else None

    def having_rebalanced(self, trigger: str, steps: int, rows: int, *, helped: bool) -> "Triggers":
        """After a rebalance that cost as much as a replay of so many rows."""
        price = max(rows // _ROWS_PER_OBSERVATION, CHECK_EVERY)
        paid_at = max(self.paid_at, steps) + price
        urgent_wait, patient_wait = self.urgent_wait, self.patient_wait
        if helped:
            urgent_wait = patient_wait = 0
        elif trigger in _URGENT:
            # A long quiet spell shows that this is new trouble, and not the old.
            if steps > self.urgent_ready_at + 8 * urgent_wait:
                urgent_wait = 0
            urgent_wait = min(2 * max(urgent_wait, CHECK_EVERY), _LONGEST_URGENT_WAIT * rows)
        elif trigger in _NAMES:
            patient_wait = min(max(2 * patient_wait, rows), _LONGEST_PATIENT_WAIT * rows)
        return replace(
            self,
            paid_at=paid_at,
            urgent_ready_at=max(paid_at - _REPLAYS_ON_CREDIT * price, steps + urgent_wait),
            urgent_wait=urgent_wait,
            patient_ready_at=max(paid_at, steps + patient_wait),
            patient_wait=patient_wait,
        )


@jit
def _watched(watch: Watch, step: int, log_constant: float, coverage: float, enough: float) -> Watch:
    level, thinness, unlikely, outliers = watch
    is_value = not math.isnan(log_constant)
    if is_value and (step == 1 or level == 0):
        level = log_constant
    drop = level - log_constant if is_value else 0.0
    return (
        level - min(max(drop, -2.0), 2.0) / min(step, _LEVEL_MEMORY),
        thinness + 1 / coverage,
        unlikely + (drop > _SHIFT_NATS),
        outliers + (drop > _OUTLIER_NATS or coverage < enough),
    )


@jit
def _scan(
    watch: Watch,
    steps: int,
    urgent_ready_at: int,
    patient_ready_at: int,
    replayable: tuple[float, float],
    least_ess: float,
    enough: float,
    log_constants: Floats,
    coverage: Floats,
    ess: Floats,
) -> tuple[Watch, int, int]:
    for i in range(len(ess)):
        step = steps + i + 1
        watch = _watched(watch, step, log_constants[i], coverage[i], enough)
        if step % CHECK_EVERY:
            continue
        level, thinness, unlikely, outliers = watch
        urgent, patient = step >= urgent_ready_at, step >= patient_ready_at
        fired = _NONE
        # A harmonic mean, which two uncovered observations pull down but one outlier does not.
        if urgent and CHECK_EVERY / thinness < enough:
            fired = _COVERAGE
        elif urgent and unlikely >= CHECK_EVERY - 2:
            fired = _SHIFT
        elif patient and ess[i] < least_ess and replayable[0] <= step <= replayable[1]:
            fired = _ESS
        elif patient and outliers >= 2:
            fired = _OUTLIERS
        watch = level, 0.0, 0.0, 0.0
        if fired:
            return watch, i + 1, fired
    return watch, len(ess), _NONE
