"""Making a forecast allow for both ways that an open episode can go.

A regression on a calm past follows a sudden change only part of the way. Left alone, its range
would lie between the normal course and the present level, and hold neither.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from prstream.methods.metric import course, endings
from prstream.methods.metric.episodes import LONGEST_SPIKE
from prstream.methods.metric.surprise import FAR
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit
from prstream.numerics.records import Record

_SHARE = 0.25  # of the probability, for both outcomes together; the median is left as it is
_SD_IN_ERRORS = 1.25  # of a normal, in its mean absolute errors


def widen(state: Record, zone: Floats, quantiles: Floats, levels: Sequence[float]) -> None:
    """In place. `quantiles` has the shape (levels, steps)."""
    episode = state["episode"]
    is_open = episode["phase"] == endings.HELD
    # Called with no episode too, so that it is compiled before the first incident needs it.
    normal = _held_course(state, zone, quantiles.shape[1] if is_open else 0)
    if not is_open:
        return
    # What has lasted k steps lasts h more with the chance k / (k + h), whatever its time scale.
    lasted = max(int(episode["points"]), 1)
    stays = lasted / (lasted + np.arange(1, len(normal) + 1))
    outcomes = [(0.0, 1 - stays)]
    if episode["odd_points"] > LONGEST_SPIKE:  # a spike seldom stays
        outcomes.append((episode["latest"], stays))
    sd = state["unit"] * _SD_IN_ERRORS * state["surprise"]["errors"][FAR]
    for offset, chance in outcomes:
        centre = state["origin"] + state["unit"] * (normal + offset)
        for row, level in zip(quantiles, levels, strict=True):
            # A mixture's tail reaches at least as far as that of any one of its parts.
            tail = np.minimum(min(level, 1 - level) / (_SHARE * chance), 1)
            side = 1 if level > 0.5 else -1
            row[:] = side * np.maximum(side * row, side * centre - sd * special.ndtri(tail))


@jit
def _held_course(state: Record, zone: Floats, steps: int) -> Floats:
    values = np.empty(steps)
    for ahead in range(steps):
        slot = float(state.past.latest + 1 + ahead)
        values[ahead] = course.held(state, zone, state.episode.mooring, slot)[0]
    return values
