"""How strange the stream has lately been, and whether that amounts to an incident.

The next step's prediction follows a change within a few points. So each value is also held against
what was expected 4, 16 and 64 steps before. Each of the four errors is put on one scale by its tail
probability, under a mixture of sizes with a long memory.
"""

import math

import numpy as np

from prstream.methods.metric import features, particles
from prstream.methods.metric.averages import LEAST, tamed, toward
from prstream.methods.metric.blending import add_losses, blend
from prstream.numerics.compiled import exp, jit, normal_cdf
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

_HORIZONS = (1, 4, 16, 64)
_LONGEST = _HORIZONS[-1]
_OUTLOOKS = 2 + MOST_SEASONS  # two levels, and each season's usual value plus its excess
_SIZES = np.array([0.1, 0.3, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 6, 10, 16, 30, 60, 200, 2e3, 1e5])
_INVERSES = 1 / _SIZES
_INITIAL = np.r_[1, 2, 3, 4, 4, 3, 2, 1, 0.4 * 0.33 ** np.arange(8)]
_INITIAL /= _INITIAL.sum()
_MOST = 15.0  # digits of a tail probability
_OPENS_NEAR, _OPENS_FAR, _ENDS = 1.6, 1.9, 0.6  # it ends below this share of both

SURPRISE = layout(
    count=np.float64,
    offsets=(np.float64, (_LONGEST, _OUTLOOKS)),  # as they stood after each recent slot
    losses=(np.float64, (len(_HORIZONS), _OUTLOOKS)),
    errors=(np.float64, len(_HORIZONS)),
    masses=(np.float64, (len(_HORIZONS), len(_SIZES))),
    near=np.float64,
    far=np.float64,
    is_incident=np.int64,
)


def start(surprise: Record) -> None:
    surprise["masses"] = _INITIAL


@jit
def remember(surprise: Record, levels: Record, slot: int) -> None:
    offsets = surprise.offsets[slot % _LONGEST]
    offsets[0], offsets[1] = levels.levels[features.QUICK], levels.levels[features.SLOW]
    for season in range(MOST_SEASONS):
        # A season with no cycle yet takes the steady level for its usual value.
        offsets[2 + season] = levels.present[season, features.SLOW_EXCESS]


@jit
def judge(
    surprise: Record,
    lane: Record,
    guess: Record,
    slot: int,
    value: float,
    grain: float,
    widening: float,
) -> None:
    """Before the value's slot is remembered. After a gap, errors count for less."""
    surprise.count += 1
    count, slack = surprise.count, grain / 2 + 0.01 * lane.levels.spread + LEAST
    outlooks, near, far = np.empty(_OUTLOOKS), 0.0, 0.0
    for index, horizon in enumerate(_HORIZONS):
        expected = guess.centres[particles.BASELINE]
        if horizon > 1 and not guess.claims.is_due:
            offsets = surprise.offsets[(slot - min(horizon, int(count))) % _LONGEST]
            outlooks[0], outlooks[1] = offsets[0], offsets[1]
            for season in range(MOST_SEASONS):
                is_known = lane.levels.season_counts[season] > horizon
                usual = guess.usual[season] + offsets[2 + season]
                outlooks[2 + season] = usual if is_known else offsets[1]
            expected = blend(outlooks, surprise.losses[index], _OUTLOOKS)
            add_losses(outlooks, surprise.losses[index], value, count, slack)
        error, usual = abs(value - expected) / widening, surprise.errors[index]
        size = error / (usual + grain / 2 + LEAST) if count > 10 else 1.0
        surprise.errors[index] = toward(usual, tamed(error, usual + slack, count), 0.002, count)
        digits = _digits(surprise, index, size)
        near += digits / len(_HORIZONS)
        far = max(far, digits) if horizon >= 16 else far
    surprise.near += 0.4 * (near - surprise.near)
    surprise.far += 0.2 * (far - surprise.far)
    strength = max(surprise.near / _OPENS_NEAR, surprise.far / _OPENS_FAR)
    surprise.is_incident = strength > (_ENDS if surprise.is_incident else 1.0)


@jit
def _digits(surprise: Record, index: int, size: float) -> float:
    """−log₁₀ of the probability of so large an error, which is then learned."""
    masses, work = surprise.masses[index], np.empty((2, len(_SIZES)))
    kernel, tails = work[0], work[1]
    for particle in range(len(_SIZES)):
        z = min(size * _INVERSES[particle], 30.0)
        kernel[particle], tails[particle] = exp(-0.5 * z * z) * _INVERSES[particle], normal_cdf(-z)
    tail = 2 * particles.weighted(masses, tails)
    particles.update(masses, kernel, _INITIAL, max(1 / (surprise.count + 30), 2e-4), 0.01)
    return min(-math.log10(min(tail, 1.0)), _MOST) + 0.0
