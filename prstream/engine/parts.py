"""Giving a batch to a learner in parts."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import counting_from
from prstream.numerics.arrays import Floats, slices
from prstream.summaries.episodes import UNLEARNED
from prstream.summaries.scores import Scores, Wanted

_ITEMS_AT_ONCE = 4096

Step = Callable[[Rows, Wanted], Scores]


def in_parts(step: Step, items: Rows, wanted: Wanted) -> Scores:
    """So that what a learner makes for each item, such as its lags, is never all held at once."""
    if len(items) <= _ITEMS_AT_ONCE:
        return step(items, wanted)
    scores = Scores.blank(len(items), wanted)
    for part in slices(len(items), _ITEMS_AT_ONCE):
        with counting_from(part.start):
            scores.place(part.start, step(items[part], wanted))
    return scores


def around_silences(
    items: Rows, silence: Floats, wanted: Wanted, learn: Step, score: Step
) -> Scores:
    """For a learner with no clock, which is simply not given what it must not learn."""
    scores, is_left_out = Scores.blank(len(items), wanted), silence == UNLEARNED
    for start, stop in pairwise(np.flatnonzero(np.diff(is_left_out, prepend=2, append=2)).tolist()):
        step = score if is_left_out[start] else learn
        with counting_from(start):
            scores.place(start, in_parts(step, items[start:stop], wanted))
    scores.columns["silence"] = silence
    return scores
