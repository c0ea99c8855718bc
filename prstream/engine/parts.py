"""Giving a batch to a learner in parts, so that what it makes for each item is never all held."""

from itertools import pairwise

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import counting_from
from prstream.methods.shared.learner import Learner
from prstream.numerics.arrays import Floats, slices
from prstream.summaries.episodes import UNLEARNED
from prstream.summaries.scores import Scores, Wanted

_ITEMS_AT_ONCE = 4096


def learn_in_parts(learner: Learner, items: Rows, wanted: Wanted) -> tuple[Learner, Scores]:
    if len(items) <= _ITEMS_AT_ONCE:
        return learner.learn(items, wanted)
    scores = Scores.blank(len(items), wanted)
    for part in slices(len(items), _ITEMS_AT_ONCE):
        with counting_from(part.start):
            learner, own = learner.learn(items[part], wanted)
        scores.place(part.start, own)
    return learner, scores


def score_in_parts(learner: Learner, items: Rows, wanted: Wanted) -> Scores:
    if len(items) <= _ITEMS_AT_ONCE:
        return learner.score(items, wanted)
    scores = Scores.blank(len(items), wanted)
    for part in slices(len(items), _ITEMS_AT_ONCE):
        with counting_from(part.start):
            scores.place(part.start, learner.score(items[part], wanted))
    return scores


def learn_around_silences(
    learner: Learner, items: Rows, silence: Floats, wanted: Wanted
) -> tuple[Learner, Scores]:
    """For a learner with no clock, which is simply not given what it must not learn."""
    scores, is_left_out = Scores.blank(len(items), wanted), silence == UNLEARNED
    for start, stop in pairwise(np.flatnonzero(np.diff(is_left_out, prepend=2, append=2)).tolist()):
        with counting_from(start):
            if is_left_out[start]:
                own = score_in_parts(learner, items[start:stop], wanted)
            else:
                learner, own = learn_in_parts(learner, items[start:stop], wanted)
        scores.place(start, own)
    scores.columns["silence"] = silence
    return learner, scores
