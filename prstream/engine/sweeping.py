"""One item each for many metrics, in a fraction of the time that each would take alone."""

from collections.abc import Sequence
from typing import cast

from prstream.data.items import Batch
from prstream.engine.state import State
from prstream.engine.stream import Stream
from prstream.engine.timeline import Timeline, rows_of
from prstream.methods.metric.learner import Metric
from prstream.methods.metric.run import Run
from prstream.summaries.scores import RevisionDue, Scores, Wanted


def can_be_swept(state: State) -> bool:
    """Whether it is a metric in which an ordinary item changes only the learner and timeline."""
    stream, settings = state.stream, state.stream.settings
    return type(state.learner) is Metric and not (
        settings.silences or settings.alarm_below or stream.labels or stream.incidents.open
    )


def sweep(
    states: Sequence[State], batch: Batch, wanted: Wanted
) -> tuple[list[State | None], Scores]:
    """Each state as `State.learn` would leave it after the item in its place, and all the scores.

    None stands for one whose item does more: it opens an incident, say, or ends a warm-up.
    The items have been checked, and have no labels. Posteriors cannot be wanted.
    """
    run = Run(batch.timed_items, wanted.with_tails)
    learners = [_stepped(cast(Metric, each.learner), run, at) for at, each in enumerate(states)]
    rows = rows_of(run.scores.columns)
    return list(map(_with_item, states, learners, rows)), run.scores


def _stepped(learner: Metric, run: Run, at: int) -> Metric | None:
    try:
        stepped = learner.after(run, at, at + 1)
    except RevisionDue:
        return None
    if run.scores.episodes:
        run.scores.episodes.clear()
        return None
    return stepped


def _with_item(state: State, learner: Metric | None, row: bytes) -> State | None:
    if learner is None:
        return None
    if learner.n == state.learner.n:  # the item was late
        return State(state.method, learner, state.stream)
    stream = state.stream
    timeline = cast(Timeline, stream.recent).with_rows(row)
    stream = Stream(stream.shape, stream.settings, timeline, (), False, stream.incidents)
    return State(state.method, learner, stream)
