"""What logged writes do to a model. It is the same on every worker, however they are grouped."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from prstream.engine.state import State
from prstream.errors import PrstreamError
from prstream.summaries.scores import RevisionDue, Scores
from prstream_service.wire.batches import joined
from prstream_service.wire.encoding import decode, fields_of
from prstream_service.wire.errors import InternalError
from prstream_service.wire.outcomes import Outcome
from prstream_service.wire.replies import Reply
from prstream_service.wire.writes import Write

_MOST_JOINED = 256  # which bounds what is done again when one of them fails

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
                state, outcome = _apply(state, write, revisions)
                outcomes.append(outcome)
    return state, outcomes


def _runs(writes: Sequence[Write]) -> Iterator[Sequence[Write]]:
    for _, alike in groupby(writes, lambda write: (write.operation, write.options)):
        run = list(alike)
        for start in range(0, len(run), _MOST_JOINED):
            yield run[start : start + _MOST_JOINED]


def _apply_together(state: State, run: Sequence[Write]) -> tuple[State, list[Outcome]] | None:
    """A call to the learner costs as much as many observations do. None if anything is unusual."""
    if run[0].is_revision or state.learner.status != "ready":
        return None
    try:
        read = [write.observations(state) for write in run]
        learned, scores = state.learn(joined([batch for batch, _ in read]), read[0][1])
    except Exception:  # taking them singly shows which is the cause
        return None
    whole, outcomes, start = fields_of(learned.reply(scores)), [], 0
    columns = [each for each in whole.items() if isinstance(each[1], np.ndarray | list)]
    ess = scores.columns["ess"].tolist()
    for write, (batch, _) in zip(run, read, strict=True):
        stop = start + len(batch.items)
        if stop == start or math.isnan(ess[stop - 1]):
            return None
        part = {name: column[start:stop] for name, column in columns}
        own = {**whole, **part, "n": state.learner.n + stop, "ess": ess[stop - 1]}
        outcomes.append(_outcome(write, own))
        start = stop
    return learned, outcomes


def _apply(state: State, write: Write, revisions: bool) -> tuple[State, Outcome]:
    """A write that fails leaves the state as it was."""
    if write.is_revision and not revisions:
        raise RevisionDue
    try:
        if write.operation == "refit":
            revised, refit = state.refit(**decode(write.body))
            return revised, Outcome(write.key, Reply.of(refit))
        if write.operation == "rebalance":
            revised, event = state.rebalance(**decode(write.body))
            return revised, Outcome(write.key, Reply.of(event), rebalances=1)
        batch, wanted = write.observations(state)
        learned, scores = state.learn(
            batch, replace(wanted, revisions=True) if revisions else wanted
        )
        return learned, _sole_outcome(write, learned, scores)
    except PrstreamError as error:
        return state, Outcome(write.key, Reply.of_error(error))
    except (RevisionDue, MemoryError, OSError):
        raise  # these say nothing of the write itself
    except Exception:
        # Raising would fail every later replay too, and so lose the model.
        _logger.exception("a logged write failed, and is skipped")
        failure = InternalError("the write failed; nothing of it was applied")
        return state, Outcome(write.key, Reply.of_error(failure))


def _sole_outcome(write: Write, learned: State, scores: Scores) -> Outcome:
    rebalances = int(np.count_nonzero(scores.columns["rebalanced"] == 1))
    return _outcome(write, fields_of(learned.reply(scores)), rebalances)


def _outcome(write: Write, scored: dict[str, Any], rebalances: int = 0) -> Outcome:
    alarms = int(np.count_nonzero(scored["alarm"])) if "alarm" in scored else 0
    return Outcome(write.key, Reply.of(scored), len(scored["log_predictive"]), alarms, rebalances)
