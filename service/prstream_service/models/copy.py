"""A worker's copy of a model, and how log entries advance it."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import NamedTuple

from prstream.engine.state import State
from prstream_service.models.applying import apply_all
from prstream_service.redis.model_log import Entry, Mark, Meta, Missed
from prstream_service.wire.outcomes import Outcome
from prstream_service.wire.replies import Reply

# A snapshot is due when any of these has built up, which bounds the replay at a cold start.
_ENTRIES_PER_SNAPSHOT = 1024
_ITEMS_PER_SNAPSHOT = 20_000
_BYTES_PER_SNAPSHOT = 4 * 2**20


class Backlog(NamedTuple):
    """What has built up since the stored snapshot."""

    items: int = 0
    size: int = 0  # bytes of bodies and of remembered replies
    # By position, each keyed write's outcome. Every worker works them out as it replays, so a
    # reply outlives the worker that first sent it.
    keyed: Mapping[int, Outcome] = {}


class Replica(NamedTuple):
    state: State
    mark: Mark
    meta: Meta
    snapshot_size: int
    updated: int  # when the last write that it applied was logged
    backlog: Backlog = Backlog()
    # If the next entry is known to need a revision: its token, and that of the last one seen.
    stalled_at: bytes = b""
    seen: bytes = b""

    @property
    def snapshot_is_due(self) -> bool:
        return (
            self.mark.position - self.meta.snapshot.position >= _ENTRIES_PER_SNAPSHOT
            or self.backlog.items >= _ITEMS_PER_SNAPSHOT
            or self.backlog.size >= _BYTES_PER_SNAPSHOT
        )

    def saved_as(self, revision: bytes, size: int) -> "Replica":
        mark = self.mark._replace(revision=revision)
        return Replica(self.state, mark, self.meta._replace(snapshot=mark), size, self.updated)


class Progress(NamedTuple):
    replica: Replica
    outcomes: dict[int, Outcome]  # by position
    deferred: Sequence[Entry]  # from the first entry that needs a revision


def catch_up(replica: Replica | None, missed: Missed) -> Progress:
    """Apply what a copy lacks, stopping short of a revision.

    No write is acknowledged from there on until a worker has stored the revision's result,
    so the copy reflects every acknowledged write.
    """
    meta = missed.meta
    if replica is None or missed.snapshot is not None:
        snapshot = missed.snapshot or b""
        replica = Replica(
            State.from_bytes(snapshot), meta.snapshot, meta, len(snapshot), meta.changed
        )
    elif meta.snapshot != replica.meta.snapshot:
        keyed = {
            at: each for at, each in replica.backlog.keyed.items() if at > meta.snapshot.position
        }
        size = sum(len(each.reply.body) for each in keyed.values())
        replica = replica._replace(meta=meta, backlog=Backlog(0, size, keyed))
    else:
        replica = replica._replace(meta=meta)
    if not missed.entries:
        return Progress(replica, {}, [])
    if missed.entries[0].token == replica.stalled_at:
        return Progress(replica._replace(seen=missed.entries[-1].token), {}, missed.entries)
    return advance(replica, missed.entries, revisions=False)


def advance(replica: Replica, entries: Sequence[Entry], *, revisions: bool) -> Progress:
    state, applied = apply_all(replica.state, [each.write for each in entries], revisions=revisions)
    return _having_applied(replica, entries, state, applied)


def skip(replica: Replica, entries: Sequence[Entry], reply: Reply) -> Progress:
    """Past the first entry, which changes nothing and gets this reply."""
    return _having_applied(replica, entries, replica.state, [Outcome(entries[0].write.key, reply)])


def _having_applied(
    replica: Replica, entries: Sequence[Entry], state: State, applied: Sequence[Outcome]
) -> Progress:
    mark, updated, (items, size, keyed) = replica.mark, replica.updated, replica.backlog
    outcomes, added = {}, {}
    for (position, _, write, time), outcome in zip(entries, applied, strict=False):
        outcomes[position] = outcome
        if outcome.reply.status == HTTPStatus.OK:
            updated = time
        if position > replica.meta.snapshot.position:
            items, size = items + outcome.items, size + len(write.body)
            if outcome.key:
                added[position] = outcome
                size += len(outcome.reply.body)
    if applied:
        last = entries[len(applied) - 1]
        mark = Mark(last.position, last.token, mark.revision)
    backlog = Backlog(items, size, {**keyed, **added} if added else keyed)
    deferred = entries[len(applied) :]
    stall = (deferred[0].token, deferred[-1].token) if deferred else ()
    advanced = Replica(state, mark, replica.meta, replica.snapshot_size, updated, backlog, *stall)
    return Progress(advanced, outcomes, deferred)
