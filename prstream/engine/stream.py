"""What is known of the stream itself, whichever method learns from it.

That is its latest items, their times, what was predicted for them, its settings and its incidents.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from prstream.data.bins import BINS
from prstream.data.items import Batch, ItemShape, checked_label
from prstream.data.rows import RECENT_ITEMS, History, Rows
from prstream.engine.events import MOST_ALARMS, Alarmed
from prstream.engine.incidents import IncidentLog
from prstream.engine.settings import Settings
from prstream.engine.timeline import PREDICTIONS, SCORES, Timeline
from prstream.format.checks import Stored, stored_count
from prstream.numerics.arrays import Floats, Mask
from prstream.numerics.immutable import immutable
from prstream.results import RecentObservation
from prstream.summaries.episodes import UNLEARNED
from prstream.summaries.scores import Scores, Wanted, two_sided

_BIN_OUTLINE = ("low", "high", "count")  # kept from the first item that has bins
_NO_INCIDENTS = IncidentLog()
_BYTES_OF_A_LABEL = 64  # beside its text


@immutable
class Stream:
    shape: ItemShape
    settings: Settings
    recent: History | Timeline  # the items' columns, their times, and their scores'
    labels: tuple[str | None, ...] = ()  # of the latest items; earlier ones have none
    has_own_times: bool = False  # and not only the service's stamps. A timeline always has
    incidents: IncidentLog = _NO_INCIDENTS

    @classmethod
    def empty(cls, shape: ItemShape, settings: Settings, retention: int | None) -> "Stream":
        """With a `retention`, it keeps a timeline of so many items."""
        if retention is not None:
            return cls(shape, settings, Timeline.empty(retention))
        return cls(shape, settings, History.of(_no_rows(shape, settings), RECENT_ITEMS))

    def under(self, settings: Settings) -> "Stream":
        """What was an alarm stays one, and what was not does not become one."""
        if isinstance(self.recent, Timeline):
            return replace(self, settings=settings)
        known, blank = self.recent.items.columns, np.full(len(self.recent), math.nan)
        if (alarms := self.alarms(known)) is not None:
            known["alarm"] = alarms.astype(np.float64)
        names = [*_no_rows(self.shape, settings).columns, *_BIN_OUTLINE * ("count" in known)]
        rows = Rows({name: known.get(name, blank) for name in names})
        return replace(self, settings=settings, recent=History.of(rows, self.recent.capacity))

    @property
    def has_timeline(self) -> bool:
        return isinstance(self.recent, Timeline)

    @property
    def keeps_tails(self) -> bool:
        return bool(self.settings.alarm_below) or self.has_timeline

    @property
    def scored(self) -> Rows:
        """The latest items whose scores are kept. A timeline may go further back."""
        return self.recent.latest(RECENT_ITEMS)

    def needing(self, wanted: Wanted) -> Wanted:
        """With the scores that the stream itself needs."""
        wanted = wanted.with_tails if self.keeps_tails else wanted
        silences = self.settings.silences
        return replace(wanted, silences=silences) if silences else wanted

    def add_alarms(self, scores: Scores) -> None:
        """Once the settings have changed, each item's alarm is kept as it was raised."""
        columns, below = scores.columns, self.settings.alarm_below
        if self.settings.changes and (below or not self.has_timeline):
            raised = two_sided(columns) < below if below else np.zeros(len(columns["ess"]))
            columns["alarm"] = 1.0 * raised * (columns.get("silence", 0) == 0)

    def extended(self, batch: Batch, scores: Scores) -> "Stream":
        recent, labels = self.recent, self.labels
        if isinstance(recent, Timeline) and not (labels or batch.labels or scores.late):
            recent = recent.extended(scores.columns, self.alarms(scores.columns))
            return Stream(self.shape, self.settings, recent, (), False, self.incidents)
        rows, new = self._taken(batch, scores)
        if labels or new:
            labels = (*labels, *(new or [None] * len(rows)))
            labels = labels[max(len(labels) - min(recent.capacity, RECENT_ITEMS), 0) :]
        if isinstance(recent, Timeline):
            recent = recent.extended(rows.columns, self.alarms(rows.columns))
        elif "count" in rows.columns:
            recent = recent.keeping(*_BIN_OUTLINE).extended(rows)
        else:
            recent = recent.extended(rows)
        has_own_times = self.has_own_times or batch.has_times
        return Stream(self.shape, self.settings, recent, labels, has_own_times, self.incidents)

    def _taken(self, batch: Batch, scores: Scores) -> tuple[Rows, list[str | None] | None]:
        """The items that count, beside their scores."""
        if self.has_timeline:
            # The learner has the clock. It says when each item was, and what number it stood for.
            rows = Rows({**scores.columns, "x": scores.columns["value"][:, np.newaxis]})
        else:
            rows = Rows({**scores.columns, **_outlined(batch.items), "time": batch.when})
        if (counted := self.counted(scores)) is None:
            return rows, batch.labels
        return rows[counted], batch.labels and list(compress(batch.labels, counted))

    def counted(self, scores: Scores) -> Mask | None:
        """Which items count in n; None if all do. A clock goes on through a silence."""
        if self.has_timeline:
            return scores.columns["is_late"] == 0 if scores.late else None
        return scores.columns["silence"] != UNLEARNED if scores.silenced else None

    def alarms(self, columns: dict[str, Floats]) -> Mask | None:
        """Which of these scored items raise one; None if there is no alarm to raise."""
        if "alarm" in columns:
            raised: Mask = columns["alarm"] == 1
            return raised
        below = self.settings.alarm_below
        return two_sided(columns) < below if below else None

    @property
    def recent_alarms(self) -> int:
        if isinstance(self.recent, Timeline):
            return self.recent.recent_alarms
        alarms = self.alarms(self.scored.columns)
        return 0 if alarms is None else int(np.count_nonzero(alarms))

    def events(self, batch: Batch, scores: Scores, n: int) -> list[Alarmed]:
        """For a batch that ends at observation n."""
        if (alarms := self.alarms(scores.columns)) is None or not np.count_nonzero(alarms):
            return []
        rows, labels = self._taken(batch, scores)
        every = np.flatnonzero(
            alarms if (counted := self.counted(scores)) is None else alarms[counted]
        )
        places = every[-MOST_ALARMS:]
        numbers = (places + n - len(rows) + 1).tolist()
        first, *rest = self._described(
            rows[places], numbers, [labels and labels[at] for at in places]
        )
        return [Alarmed(first, len(every) - len(rest)), *map(Alarmed, rest)]

    def latest(self, limit: int, n: int) -> list[RecentObservation]:
        rows = self.recent.latest(min(limit, RECENT_ITEMS))
        labels = (*[None] * len(rows), *self.labels)[len(self.labels) :]
        return self._described(rows, range(n - len(rows) + 1, n + 1), labels)

    def _described(
        self, rows: Rows, numbers: Sequence[int], labels: Sequence[Any]
    ) -> list[RecentObservation]:
        columns = {name: _listed(column) for name, column in rows.columns.items()}
        alarms = self.alarms(rows.columns)
        names = [*self.shape.fields, *_BIN_OUTLINE * ("count" in columns)]
        tails = _listed(two_sided(rows.columns)) if self.keeps_tails else [None] * len(rows)
        return [
            RecentObservation(
                n=n,
                x=columns["x"][at] if self.shape.dim > 1 else columns["x"][at][0],
                label=labels[at] or None,
                fields={name: columns[name][at] for name in names if columns[name][at] is not None},
                log_predictive=columns["log_predictive"][at],
                tail_probability=tails[at],
                alarm=alarms is not None and bool(alarms[at]),
                time=columns["time"][at],
            )
            for at, n in enumerate(numbers)
        ]

    @property
    def footprint(self) -> int:
        """Roughly, in bytes."""
        labels = 8 * len(self.labels)
        labels += sum(_BYTES_OF_A_LABEL + len(label) for label in self.labels if label)
        return self.recent.footprint + self.settings.footprint + len(self.incidents.rows) + labels

    def dump(self) -> Stored:
        first = next((at for at, label in enumerate(self.labels) if label), len(self.labels))
        stored: Stored
        if isinstance(self.recent, Timeline):
            stored = {"recent": {"labels": self.labels[first:]}, "timeline": self.recent.dump()}
        else:
            stored = self._dump_history(self.labels[first:])
        if self.settings.changes:
            stored["settings"] = self.settings.dump()
        if self.incidents.rows:
            stored["incidents"] = self.incidents.dump()
        return stored

    def _dump_history(self, labels: Sequence[str | None]) -> Stored:
        columns = self.recent.items.columns
        times = columns.pop("time")
        recent: Stored = {"columns": columns, "labels": labels}
        stored: Stored = {"recent": recent}
        if self.shape.takes_bins and "count" in columns:
            stored["bins"] = {name: columns.pop(name) for name in _BIN_OUTLINE}
        if self.has_own_times:
            stored["times"] = times
        elif not np.isnan(times).all():
            # Where the first release overlooks them, so that stamps alone never shut it out.
            recent["arrivals"] = times
        return stored

    def loaded(self, stored: Stored, *, trusted: bool) -> "Stream":
        """The stored stream, of a model whose stream began as this one."""
        settings, incidents = self.settings, self.incidents
        if "settings" in stored:
            changes = stored_count(stored["settings"], "changes")
            settings = Settings.stored(stored["settings"]["document"], changes, trusted=trusted)
        if "incidents" in stored:
            incidents = IncidentLog.stored(stored, trusted=trusted)
        recent, labels = self.recent, stored["recent"]["labels"]
        if not isinstance(recent, Timeline):
            recent = self._history_in(stored, settings)
        elif "timeline" in stored:
            recent = recent.loaded(stored["timeline"])
        else:
            recent = self._timeline_from_columns(stored, settings)
        if not trusted:
            if isinstance(recent, Timeline):
                recent.check()
            if len(labels) > min(len(recent), RECENT_ITEMS):
                raise ValueError("there are too many labels")
            labels = [checked_label(label, index) for index, label in enumerate(labels)]
        return Stream(self.shape, settings, recent, tuple(labels), "times" in stored, incidents)

    def _history_in(self, stored: Stored, settings: Settings) -> History:
        columns, like = dict(stored["recent"]["columns"]), _no_rows(self.shape, settings)
        blank = np.full(len(columns["x"]), math.nan)
        columns["time"] = stored.get("times", stored["recent"].get("arrivals", blank))
        if self.shape.takes_bins and "bins" in stored:
            columns |= stored["bins"]
            like = Rows(like.columns | dict.fromkeys(_BIN_OUTLINE, np.empty(0)))
        return History.of(self._checked(columns, like), RECENT_ITEMS)

    def _timeline_from_columns(self, stored: Stored, settings: Settings) -> Timeline:
        """A timeline was once stored as plain columns, with scores for its recent items only."""
        columns = {**stored["recent"]["columns"], "time": stored["times"]}
        scores = [*SCORES, *["alarm"] * bool(settings.changes)]
        unscored = np.full(len(columns["x"]), math.nan)[RECENT_ITEMS:]
        columns |= {name: np.r_[unscored, columns[name]] for name in scores}
        names = dict.fromkeys(["time", *scores, *PREDICTIONS], np.empty(0))
        rows = self._checked(columns, Rows(self.shape.no_items().columns | names))
        columns["value"] = rows.x[:, 0]
        return Timeline.empty(self.recent.capacity).extended(columns, self.alarms(columns))

    def _checked(self, columns: dict[str, Floats], like: Rows) -> Rows:
        if len(rows := Rows.stored(columns, like, allow_nan=True)) > self.recent.capacity:
            raise ValueError("there are too many recent items")
        return rows


def _no_rows(shape: ItemShape, settings: Settings) -> Rows:
    """The columns of a stream with no timeline."""
    # Tails cost several times what learning does, so only a model that needs them keeps them.
    names = ["time", *SCORES] if settings.alarm_below else ["time", "log_predictive"]
    names += ["alarm"] if settings.changes else ()  # until then, the tails say it all
    return Rows({**shape.no_items().columns, **{name: np.empty(0) for name in names}})


def _outlined(items: Rows) -> dict[str, Floats]:
    """The columns, with each item's bins reduced to their finite outer ends and their count."""
    if BINS not in items.columns:
        return items.columns
    columns = {name: column for name, column in items.columns.items() if name != BINS}
    if not (found := items.bins):
        return columns
    outlines = np.full((len(_BIN_OUTLINE), len(items)), math.nan)
    for at, bins in found.items():
        outlines[:, at] = bins.low.min(), bins.high.max(), bins.total if bins.is_tally else math.nan
    outlines[np.isinf(outlines)] = math.nan
    return columns | dict(zip(_BIN_OUTLINE, outlines, strict=True))


def _listed(column: Floats) -> list[Any]:
    if column.ndim > 1:
        return [_listed(row) for row in column]
    return [None if math.isnan(value) else value for value in column.tolist()]
