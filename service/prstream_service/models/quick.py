"""Learning the small parts of a bulk write, once they are logged, on the event loop."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from prstream.engine import Batch, Event, RevisionDue, Scores, State, Wanted, can_be_swept, sweep
from prstream.errors import PrstreamError
from prstream_service.models import metrics
from prstream_service.models.copy import Copy, catch_up, having_learned
from prstream_service.models.publishing import is_ahead
from prstream_service.models.store import Store
from prstream_service.redis.model_log import Appended, Entry, Missed, ModelLog
from prstream_service.wire.bulk import Learned, Part, Points
from prstream_service.wire.entries import Write

MOST_WORK = 2**18  # items times the model's size
_MOST_REPLAY_WORK = 64 * MOST_WORK  # bytes of entries times the model's size
_MOST_SNAPSHOT_BYTES = 2**20

_logger = logging.getLogger("prstream")


class Quick(NamedTuple):
    """A part that is small and plain enough, with all that is needed to log and learn it."""

    part: Part
    log: ModelLog
    copy: Copy
    write: Write

    def appended(self, found: Any, token: bytes) -> Appended:
        if isinstance(found, list):
            return self.log.appended(found, [self.write], token)
        entry = Entry(position := self.copy.mark.position + 1, token, self.write, found)
        return Appended(Missed(self.copy.meta, None, [entry]), [position], [position])

    @property
    def batch(self) -> Batch:
        part, _, copy, write = self
        own = slice(part.start, part.start + 1)
        return write.batch or cast(Points, part.points).batch(copy.state.method, own)


Logged = tuple[Quick, Any]  # with Redis's answer: its entry's time, or all that its copy lacks


class Round:
    """The parts that one round trip logged under a token, and what came of them."""

    def __init__(self, store: Store, wanted: Wanted, token: bytes) -> None:
        self._store, self._wanted, self._token = store, wanted, token
        self.learned: list[Learned] = []
        self.left: list[tuple[Quick, Appended]] = []  # which take more than a plain step

    def learn(self, logged: Sequence[Logged]) -> None:
        together, alone = list[Logged](), list[Logged]()
        for each in logged:
            quick, found = each
            is_point = type(found) is int and quick.write.batch is None
            (together if is_point and can_be_swept(quick.copy.state) else alone).append(each)
        if together:
            alone += self._sweep(together)
        count = sum(len(each.places) for each in self.learned)
        for quick, found in alone:
            if self._learn_alone(quick, appended := quick.appended(found, self._token)):
                count += len(quick.part.items)
            else:
                self.left.append((quick, appended))
        metrics.count_observations(count)

    def _sweep(self, logged: list[Logged]) -> list[Logged]:
        """Learn one point for each of these metrics. Gives those that need more."""
        first, states = logged[0][0].part, [quick.copy.state for quick, _ in logged]
        starts = np.array([quick.part.start for quick, _ in logged])
        batch = cast(Points, first.points).batch(states[0].method, starts)
        arrivals = np.array([time for _, time in logged]) / 1000
        try:
            after, scores = sweep(states, batch.arriving_at(arrivals), self._wanted)
        except Exception:
            _logger.exception("some parts of a bulk write failed together")
            return logged
        done, places, counts, left = [], [], [], []
        for at, ((part, log, copy, write), time) in enumerate(logged):
            if (state := after[at]) and self._keep(log, copy, write, time, state, 1):
                done.append(at)
                places += part.places
                counts.append(state.learner.n)
            else:
                left.append(logged[at])
        columns = {name: column[done] for name, column in scores.columns.items()}
        self.learned.append(
            Learned(places, counts, states[0], Scores(scores.wanted, columns, [], []))
        )
        return left

    def _learn_alone(self, quick: Quick, appended: Appended) -> bool:
        part, log, known, write = quick
        meta, snapshot, entries = appended.missed
        if not appended.new:
            return False
        try:
            copy: Copy | None = known
            if meta is not known.meta:
                copy = catch_up_if_quick(known, Missed(meta, snapshot, entries[:-1]))
            if copy is None:
                return False
            batch = quick.batch.arriving_at(entries[-1].time / 1000)
            state, scores = copy.state.learn(batch, self._wanted)
            events = state.events(batch, scores)
        except (RevisionDue, PrstreamError):
            return False
        except Exception:
            _logger.exception("a part of a bulk write failed", extra={"model": log.name})
            return False
        if not self._keep(log, copy, write, entries[-1].time, state, len(part.items), events):
            return False
        metrics.count_events(events)
        counts = [state.learner.n] * len(part.places)
        self.learned.append(Learned(part.places, counts, state, scores))
        return True

    def _keep(
        self,
        log: ModelLog,
        copy: Copy,
        write: Write,
        time: int,
        state: State,
        items: int,
        events: Sequence[Event] = (),
    ) -> bool:
        """False if what it changed must be on the board before it is answered."""
        entry = Entry(copy.mark.position + 1, self._token, write, time)
        copy = having_learned(copy, entry, state, items, events)
        if is_ahead(copy):
            return False
        self._store.keep_written(log, copy)
        return True


def catch_up_if_quick(copy: Copy | None, missed: Missed) -> Copy | None:
    """None unless that is quick, and leaves nothing for a revision."""
    if len(missed.snapshot or b"") > _MOST_SNAPSHOT_BYTES:
        return None
    if copy and missed.meta.snapshot.position < copy.meta.snapshot.position:
        return None
    if not missed.entries:
        return catch_up(copy, missed).copy
    copy = catch_up(copy, missed._replace(entries=[])).copy
    size = sum(len(entry.write.body) for entry in missed.entries)
    if size * copy.state.method.size > _MOST_REPLAY_WORK:
        return None
    progress = catch_up(copy, missed._replace(snapshot=None), replies=False)
    return None if progress.deferred else progress.copy
