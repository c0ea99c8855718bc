"""From a value's sizes and digits to the `surprise` column, and to a case for an incident.

A case has a *strength*, which is 1 at the normal sensitivity's threshold. Most need both digits and
size: a rare error is often a small one on a steady stream, and a large one common on a spiky one.

    leap         one value far off its course: a spike, a broken trend, or a missed short job
    novelty      far from the stream's mean, and suddenly: a burst
    departure    off its course, and suddenly: an outage, or a missed job
    bias         to one side, several times running: a small shift, or a burst of rare events
    persistence  off its course for long: a drift
"""

import math

import numpy as np

from prstream.methods.metric.averages import clip
from prstream.methods.metric.seasons import WEEK
from prstream.methods.metric.surprise import BIAS, FAR, FARTHEST, MEAN, MIDDLE, NEAR, NEXT
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout

LARGE = 3.5  # times the usual error
_LARGEST_SIZE = 50.0
_FROZEN_DIGITS, _FEWEST_FROZEN = 9.0, 8

SIGNS = layout(
    surprise=np.float64,
    novelty=(np.float64, 2),  # recent digits and sizes
    departure=(np.float64, 2),
    suddenness=np.float64,  # recent sizes in the near view
    persistence=np.float64,  # digits in the worst far view, over a longer time
    repeats=np.int64,  # of the latest value, in a row
    longest=np.float64,  # of the earlier runs of repeats, slowly forgotten
    repeat_share=np.float64,  # of the values before this run
    is_stuck=np.int64,  # whether this run has been accepted
)


@jit
def weigh(signs: Record, surprise: Record, is_missing: bool, step: float) -> float:
    """The strength of the best case, after a value that the views have judged."""
    sizes, digits = np.minimum(surprise.sizes, _LARGEST_SIZE), surprise.digits
    if is_missing:  # a regular event varies in size, but is seldom absent
        for view in range(MEAN):
            sizes[view] *= 1.6
    size = rarity = 0.0
    for view in range(NEAR, MEAN):
        size, rarity = size + sizes[view] / 4, rarity + digits[view] / 4
    if is_missing:  # the mixtures recall the days before the appointment was known
        rarity = max(rarity, min(size / 2, 4.0))
    update_surprise(signs, (sizes[NEXT] + 2 * size) / 3, sizes[MEAN], 0)
    _smooth(signs.novelty, digits[MEAN], (3 * sizes[MEAN] + size) / 4, 0.45)
    _smooth(signs.departure, rarity, size, 0.33)
    signs.suddenness += 0.4 * (sizes[NEAR] - signs.suddenness)
    worst = max(digits[MIDDLE], digits[FAR], digits[FARTHEST])
    signs.persistence += 0.15 * (worst - signs.persistence)

    # With fewer values, the rarest has fewer digits. For two weeks, the course is a guess.
    lacking = -0.55 * math.log10(clip(surprise.count / 6000, 0.1, 1.0))
    youth = 1 + 0.4 * max(1 - surprise.count * min(step / (2 * WEEK), 1 / 4000), 0.0)
    novelty = min(signs.novelty[0] / (1.8 - lacking), signs.novelty[1] / 4.2, signs.suddenness / 2)
    departure = min(signs.departure[0] / (1.6 * youth), signs.departure[1] / LARGE)
    leap = min(
        min(digits[NEXT], digits[NEAR]) / (3.1 - lacking), min(sizes[NEXT], sizes[NEAR]) / 16
    )
    # The course lags behind a trend, so its usual error is wide, and only the prediction's is not.
    broken = min(digits[NEXT] / (3.1 - lacking), surprise.sizes[NEXT] / 32, sizes[NEAR] / LARGE)
    leap = max(leap, broken, size / 8 if is_missing else 0.0)
    bias = min(digits[BIAS] / (2.5 * youth), abs(surprise.bias) / 2)
    persistence = signs.persistence / (2.05 * youth)
    strength = max(leap, novelty, min(departure, signs.suddenness / 3), bias, persistence)
    # A short step gives noise more chances in a day.
    return float(strength / (1 + 0.1 * clip(math.log10(100 / step), 0.0, 3.0)))


@inline
def _smooth(pair: Record, digits: float, size: float, rate: float) -> None:
    pair[0], pair[1] = pair[0] + rate * (digits - pair[0]), pair[1] + rate * (size - pair[1])


@jit
def update_surprise(signs: Record, off_course: float, off_mean: float, age: int) -> None:
    """From a value's two sizes. What has gone on for long counts for less."""
    size = 0.4 * min(off_course, _LARGEST_SIZE) + 0.6 * min(off_mean, _LARGEST_SIZE)
    change = size / math.sqrt(1 + age / 64) - signs.surprise
    signs.surprise += (0.35 if change > 0 else 0.25) * change


@jit
def clear(signs: Record) -> None:
    signs.novelty[:] = signs.departure[:] = signs.persistence = signs.suddenness = 0.0


@jit
def count_repeats(signs: Record, is_repeat: bool, count: float, is_habit: bool) -> None:
    """A run that ends is learned, if it `is_habit` and was no incident."""
    if is_repeat:
        signs.repeats += 1
        return
    run, signs.repeats, signs.is_stuck = signs.repeats * (is_habit and not signs.is_stuck), 0, False
    signs.longest = max(run, signs.longest * (1 - 1e-4) ** (1 + run))
    rate = min((1 + run) * max(0.001, 1 / max(count, 1.0)), 1.0)
    signs.repeat_share += rate * (run / (1 + run) - signs.repeat_share)


@jit
def frozen(signs: Record, count: float) -> float:
    """The strength of the case that the value is stuck."""
    run = signs.repeats
    if run < 3 or count < 4 * run or signs.is_stuck:
        return 0.0
    digits = -run * math.log10(min(signs.repeat_share + 0.03, 1.0))
    strength = min(digits / _FROZEN_DIGITS, run / (_FEWEST_FROZEN + 2 * signs.longest))
    signs.surprise = max(signs.surprise, LARGE * min(strength, 3.0) * (strength > 0.7))
    return float(strength)
