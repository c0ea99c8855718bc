"""A worker's copy of a model, and how log entries advance it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from prstream.errors import PrstreamError
from prstream.scores import RevisionDue
from prstream.state import State
from prstream_service.errors import InternalError
from prstream_service.replies import Reply
from prstream_service.storage.log import Entry, Mark, Meta, Missed
from prstream_service.storage.writes import Write

# A snapshot is due when either has built up, which bounds the replay at a cold start.
_ENTRIES_PER_SNAPSHOT = 512
_ITEMS_PER_SNAPSHOT = 20_000

_logger = logging.getLogger("prstream")


@dataclass(frozen=True)
class Replica:
    state: State
    mark: Mark
    meta: Meta
    n_at_snapshot: int
    # By position, the key and reply of each keyed write since the stored snapshot. Every
    # worker works them out as it replays, so a reply outlives the worker that first sent it.
    unsaved: Mapping[int, tuple[str, Reply]] = field(default_factory=dict)

    @property
    def snapshot_is_due(self) -> bool:
        return (
            self.mark.position - self.meta.snapshot.position >= _ENTRIES_PER_SNAPSHOT
            or self.state.learner.n - self.n_at_snapshot >= _ITEMS_PER_SNAPSHOT
        )

    def saved_as(self, revision: bytes) -> "Replica":
        mark = self.mark._replace(revision=revision)
        return Replica(self.state, mark, self.meta._replace(snapshot=mark), self.state.learner.n)


@dataclass(frozen=True)
class Progress:
    replica: Replica
    replies: dict[int, Reply]  # by position
    deferred: Sequence[Entry]  # from the first entry that needs a revision


def catch_up(replica: Replica | None, missed: Missed) -> Progress:
    """Apply what a copy lacks, stopping short of a revision.

    No write is acknowledged from there on until a worker has stored the revision's result,
    so the copy reflects every acknowledged write.
    """
    if replica is None or missed.snapshot is not None:
        state = State.from_bytes(missed.snapshot or b"")
        replica = Replica(state, missed.meta.snapshot, missed.meta, state.learner.n)
    elif missed.meta.snapshot != replica.meta.snapshot:
        stored = missed.meta.snapshot.position
        unsaved = {at: each for at, each in replica.unsaved.items() if at > stored}
        replica = Replica(
            replica.state, replica.mark, missed.meta, replica.state.learner.n, unsaved
        )
    else:
        replica = replace(replica, meta=missed.meta)
    return advance(replica, missed.entries, revisions=False)


def advance(replica: Replica, entries: Sequence[Entry], *, revisions: bool) -> Progress:
    state, mark, unsaved = replica.state, replica.mark, dict(replica.unsaved)
    replies: dict[int, Reply] = {}
    for entry in entries:
        try:
            state, reply = _apply(state, entry.write, revisions)
        except RevisionDue:
            break
        replies[entry.position] = reply
        mark = Mark(entry.position, entry.token, mark.revision)
        if entry.write.key and entry.position > replica.meta.snapshot.position:
            unsaved[entry.position] = (entry.write.key, reply)
    advanced = Replica(state, mark, replica.meta, replica.n_at_snapshot, unsaved)
    return Progress(advanced, replies, entries[len(replies) :])


def _apply(state: State, write: Write, revisions: bool) -> tuple[State, Reply]:
    """A write that fails leaves the state as it was, on every worker alike."""
    try:
        advanced, result = (write.action or write.validate(state))(state, revisions)
        return advanced, Reply.of(result)
    except PrstreamError as error:
        return state, Reply.of_error(error)
    except (RevisionDue, MemoryError, OSError):
        raise  # these say nothing of the write itself
    except Exception:
        # Raising would fail every later replay too, and so lose the model.
        _logger.exception("a logged write failed, and is skipped")
        return state, Reply.of_error(InternalError("the write failed; nothing of it was applied"))
