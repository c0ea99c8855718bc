"""A worker's copy of a model, and how log entries advance it."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from itertools import takewhile
from typing import NamedTuple

from prstream.engine import Event, RevisionDue, State, pacer
from prstream_service.models.applying import apply_all, apply_without_replies
from prstream_service.redis.model_log import Entry, Mark, Meta, Missed
from prstream_service.wire.events import LoggedEvent, trimmed
from prstream_service.wire.outcomes import UNSENT, Outcome
from prstream_service.wire.replies import Reply

# A snapshot is due when any of these has built up, which bounds the replay at a cold start.
_ENTRIES_PER_SNAPSHOT = 1024
_ITEMS_PER_SNAPSHOT = 20_000
_BYTES_PER_SNAPSHOT = 4 * 2**20
# A fleet's models are many and slow, so their logs are kept short beside their snapshots.
_ENTRIES_IN_A_FLEET, _ENTRIES_WHEN_COLD = 96, 12
_STAGGER = 32  # entries, so that models which are written together are not all stored together
_SLOW_MILLISECONDS = 60_000
_HEAVY_SHARE = 1 / 8  # of the snapshot's size
_LEAST_HEAVY_BYTES = 2**13
_PLAIN_SECONDS = 1  # for which reads wait on a batch, before it is left for a revision


class Backlog(NamedTuple):
    """What has built up since the stored snapshot."""

    items: int = 0
    size: int = 0  # bytes of bodies and of remembered replies
    # By position, each keyed write's outcome. Every worker works them out as it replays, so a
    # reply outlives the worker that first sent it.
    keyed: Mapping[int, Outcome] = {}
    events: tuple[LoggedEvent, ...] = ()  # the latest


class Stall(NamedTuple):
    """The entries that a copy has stopped short of, since the first needs a revision."""

    first: bytes = b""  # its token
    last: bytes = b""
    batches: tuple[int, ...] = ()  # the positions before any that is a revision for certain

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "Stall":
        batches = takewhile(lambda entry: not entry.write.is_revision, entries)
        return cls(entries[0].token, entries[-1].token, tuple(each.position for each in batches))


_NO_STALL = Stall()


class Copy(NamedTuple):
    """A model's state as one worker holds it, and how far into the log that is."""

    state: State
    mark: Mark
    meta: Meta
    snapshot_size: int
    updated: int  # when the last write that it applied was logged
    backlog: Backlog = Backlog()
    stall: Stall = _NO_STALL

    @property
    def in_doubt(self) -> list[int]:
        """The entries that it lacks, and that some worker may have acknowledged.

        Whether a batch needs a revision depends on the engine's tuning, and in the last bit on the
        processor. So only the worker that logged it knows that it was not simply learned.
        """
        return [at for at in self.stall.batches if at not in self.meta.unanswered]

    @property
    def has_heavy_log(self) -> bool:
        return self.backlog.size > max(_HEAVY_SHARE * self.snapshot_size, _LEAST_HEAVY_BYTES)

    def snapshot_is_due(self, *, in_bulk: bool, was_cold: bool) -> bool:
        entries = self.mark.position - self.meta.snapshot.position
        stagger = int(self.meta.generation[:2], 16) % _STAGGER
        if was_cold and entries >= _ENTRIES_WHEN_COLD + stagger // 4:
            return True
        is_slow = in_bulk or self.updated - self.meta.changed > _SLOW_MILLISECONDS
        if is_slow and (entries >= _ENTRIES_IN_A_FLEET + stagger or self.has_heavy_log):
            return True
        return (
            entries >= _ENTRIES_PER_SNAPSHOT
            or self.backlog.items >= _ITEMS_PER_SNAPSHOT
            or self.backlog.size >= _BYTES_PER_SNAPSHOT
        )

    def saved_as(self, revision: bytes, size: int) -> "Copy":
        mark = self.mark._replace(revision=revision)
        return Copy(self.state, mark, self.meta._replace(snapshot=mark), size, self.updated)


class Progress(NamedTuple):
    copy: Copy
    outcomes: dict[int, Outcome]  # by position
    deferred: Sequence[Entry]  # from the first entry that needs a revision


def catch_up(copy: Copy | None, missed: Missed, *, replies: bool = True) -> Progress:
    """Apply what a copy lacks, stopping short of a revision. It is quicker with no `replies`."""
    meta = missed.meta
    if copy is None or missed.snapshot is not None:
        snapshot = missed.snapshot or b""
        copy = Copy(
            State.from_bytes(snapshot, trusted=True),
            meta.snapshot,
            meta,
            len(snapshot),
            meta.changed,
        )
    elif meta.snapshot != copy.meta.snapshot:
        keyed = {at: each for at, each in copy.backlog.keyed.items() if at > meta.snapshot.position}
        size = sum(len(each.reply.body) for each in keyed.values())
        events = tuple(
            each for each in copy.backlog.events if each.position > meta.snapshot.position
        )
        copy = copy._replace(meta=meta, backlog=Backlog(0, size, keyed, events))
    elif meta != copy.meta:
        copy = copy._replace(meta=meta)
    if not missed.entries:
        return Progress(copy, {}, [])
    if missed.entries[0].token == copy.stall.first:
        return Progress(copy._replace(stall=Stall.of(missed.entries)), {}, missed.entries)
    if not replies and (quiet := apply_without_replies(copy.state, missed.entries)):
        return _having_applied(copy, missed.entries, *quiet)
    if (pace := pacer.get()) is None:  # on the event loop, which is given only what is quick
        return advance(copy, missed.entries, revisions=False)
    with _at_most(_PLAIN_SECONDS, pace):
        return advance(copy, missed.entries, revisions=False)


@contextmanager
def _at_most(seconds: float, pace: Callable[[], None]) -> Iterator[None]:
    """Reads wait while a copy catches up, so a batch that proves slow is left for a revision."""
    deadline = time.thread_time() + seconds

    def pace_until_deadline() -> None:
        pace()
        if time.thread_time() > deadline:
            raise RevisionDue

    token = pacer.set(pace_until_deadline)
    try:
        yield
    finally:
        pacer.reset(token)


def advance(copy: Copy, entries: Sequence[Entry], *, revisions: bool) -> Progress:
    state, applied = apply_all(copy.state, [each.stamped for each in entries], revisions=revisions)
    return _having_applied(copy, entries, state, applied)


def having_learned(
    copy: Copy, entry: Entry, state: State, items: int, events: Sequence[Event]
) -> Copy:
    """The copy after its next entry, which has no key, and has already been learned as `state`."""
    if events:
        return _having_applied(copy, [entry], state, [Outcome("", UNSENT, items, events)]).copy
    before, size, keyed, earlier = copy.backlog
    backlog = Backlog(before + items, size + len(entry.write.body), keyed, earlier)
    mark = Mark(entry.position, entry.token, copy.mark.revision)
    return Copy(state, mark, copy.meta, copy.snapshot_size, entry.time, backlog)


def skip(copy: Copy, entries: Sequence[Entry], reply: Reply) -> Progress:
    """Past the first entry, which changes nothing and gets this reply."""
    return _having_applied(copy, entries, copy.state, [Outcome(entries[0].write.key, reply)])


def _having_applied(
    copy: Copy, entries: Sequence[Entry], state: State, applied: Sequence[Outcome]
) -> Progress:
    mark, updated, (items, size, keyed, events) = copy.mark, copy.updated, copy.backlog
    outcomes, added = {}, {}
    for (position, _, write, logged_at), outcome in zip(entries, applied, strict=False):
        outcomes[position] = outcome
        if outcome.reply.status == HTTPStatus.OK:
            updated = logged_at
        if position > copy.meta.snapshot.position:
            items, size = items + outcome.items, size + len(write.body)
            if outcome.events:
                new = (LoggedEvent.of(position, *each) for each in enumerate(outcome.events))
                events = trimmed((*events, *new))
            if outcome.key:
                added[position] = outcome
                size += len(outcome.reply.body)
    if applied:
        last = entries[len(applied) - 1]
        mark = Mark(last.position, last.token, mark.revision)
    backlog = Backlog(items, size, {**keyed, **added} if added else keyed, events)
    deferred = entries[len(applied) :]
    stall = Stall.of(deferred) if deferred else _NO_STALL
    advanced = Copy(state, mark, copy.meta, copy.snapshot_size, updated, backlog, stall)
    return Progress(advanced, outcomes, deferred)
