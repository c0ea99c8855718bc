"""What logged writes do to a model. It is the same on every worker, however they are grouped."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from prstream.engine import OpenedOrEnded, Rebalanced, RevisionDue, State
from prstream.errors import PrstreamError, UnreadableModelError
from prstream_service.redis.model_log import Entry
from prstream_service.wire.batches import joined
from prstream_service.wire.encoding import fields_of
from prstream_service.wire.entries import POINT_BYTES, POINTS, Write, points_in, wanted_by
from prstream_service.wire.errors import InternalError
from prstream_service.wire.outcomes import UNSENT, Outcome
from prstream_service.wire.replies import Reply

_MOST_JOINED = 256  # which bounds what is done again when one of them fails
_FAILED = Reply.of_error(InternalError("the write failed; nothing of it was applied"))

_logger = logging.getLogger("prstream")


def apply_all(
    state: State, writes: Sequence[Write], *, revisions: bool
) -> tuple[State, list[Outcome]]:
    """Without `revisions`, the outcomes stop short of the first write that needs one."""
    outcomes: list[Outcome] = []
    with contextlib.suppress(RevisionDue):
        for run in _runs(writes):
            if len(run) > 1 and (together := _apply_together(state, run)):
                state = together[0]
                outcomes += together[1]
                continue
            for write in run:
                state, outcome = _apply_or_refuse(state, write, revisions)
                outcomes.append(outcome)
    return state, outcomes


def apply_without_replies(
    state: State, entries: Sequence[Entry]
) -> tuple[State, list[Outcome]] | None:
    """Plain points as one batch, for nobody who waits for a reply. None if anything is unusual."""
    writes = [entry.write for entry in entries]
    if any(write.version != POINTS or write.key or write.options for write in writes):
        return None
    counts = [len(write.body) // POINT_BYTES for write in writes]
    arrivals = np.repeat([entry.time / 1000 for entry in entries], counts)
    try:
        batch = points_in(b"".join([write.body for write in writes]), state.method.shape)
        learned, scores = state.learn(batch := batch.arriving_at(arrivals), wanted_by({}))
    except Exception:  # taking them singly shows which is the cause
        return None
    if scores.episodes or learned.events(batch, scores):
        return None
    return learned, [Outcome("", UNSENT, count) for count in counts]


def _runs(writes: Sequence[Write]) -> Iterator[Sequence[Write]]:
    for _, alike in groupby(writes, lambda write: (write.operation, write.options)):
        run = list(alike)
        for start in range(0, len(run), _MOST_JOINED):
            yield run[start : start + _MOST_JOINED]


def _apply_together(state: State, run: Sequence[Write]) -> tuple[State, list[Outcome]] | None:
    """A call to the learner costs as much as many observations do. None if anything is unusual."""
    if run[0].operation != "observe" or run[0].is_revision or state.learner.status != "ready":
        return None
    try:
        read = [write.observations(state.method.shape) for write in run]
        learned, scores = state.learn(whole := joined([batch for batch, _ in read]), read[0][1])
    except Exception:  # taking them singly shows which is the cause
        return None
    if scores.late or scores.silenced or scores.episodes:
        return None
    events = [each for each in learned.events(whole, scores) if not isinstance(each, OpenedOrEnded)]
    if events and events[0].count > 1:
        return None
    fields, outcomes, start = fields_of(learned.reply(scores)), [], 0
    columns = [each for each in fields.items() if isinstance(each[1], np.ndarray | list)]
    ess, first = scores.columns["ess"].tolist(), state.learner.n
    for write, (batch, _) in zip(run, read, strict=True):
        stop = start + len(batch.items)
        if stop == start or math.isnan(ess[stop - 1]):
            return None
        part = {name: column[start:stop] for name, column in columns}
        reply = Reply.of({**fields, **part, "n": first + stop, "ess": ess[stop - 1]})
        own = [each for each in events if start < each.detail.n - first <= stop]
        outcomes.append(Outcome(write.key, reply, stop - start, own))
        start = stop
    return learned, outcomes


def _apply_or_refuse(state: State, write: Write, revisions: bool) -> tuple[State, Outcome]:
    """A refusal is a revision too, so that no replay can ever come to apply that write."""
    if write.is_revision and not revisions:
        raise RevisionDue
    try:
        return _apply(state, write, revisions)
    except (RevisionDue, UnreadableModelError, MemoryError, OSError):
        raise  # these are no verdict on the write
    except Exception as error:
        if not revisions:
            raise RevisionDue from None
        if isinstance(error, PrstreamError):
            return state, Outcome(write.key, Reply.of_error(error))
        _logger.exception("a logged write failed")
        return state, Outcome(write.key, _FAILED)


def _apply(state: State, write: Write, revisions: bool) -> tuple[State, Outcome]:
    if write.operation == "configure":
        changed = write.configured(state)
        is_ended = state.stream.incidents.open and not changed.stream.incidents.open
        ended = [OpenedOrEnded(changed.incidents()[0])] if is_ended else []
        return changed, Outcome(write.key, Reply.of(changed.stream.settings.shown()), events=ended)
    if write.operation == "refit":
        revised, refit = state.refit(**write.arguments())
        return revised, Outcome(write.key, Reply.of(refit))
    if write.operation == "rebalance":
        revised, event = state.rebalance(**write.arguments())
        events = [Rebalanced(event)] if revised.particle_counts() != state.particle_counts() else []
        return revised, Outcome(write.key, Reply.of(event), events=events)
    batch, wanted = write.observations(state.method.shape)
    learned, scores = state.learn(batch, replace(wanted, revisions=True) if revisions else wanted)
    reply = Reply.of(learned.reply(scores))
    return learned, Outcome(write.key, reply, len(batch.items), learned.events(batch, scores))
