"""Following one query: which stretch of it to fetch next, and for which series.

One sweep takes all the series through time together, a window at a turn, from the start of the
backfill to the present and on. A series that turns up in it with an earlier stretch still unread
is a straggler. It leaves the sweep, catches up beside it, and joins it again.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from prstream_client import Client
from prstream_service.cli.watch import promql
from prstream_service.cli.watch.config import Query
from prstream_service.cli.watch.fleet import Fleet
from prstream_service.cli.watch.problems import EvaluationError, Reporter, TooMuchError
from prstream_service.cli.watch.prometheus import Prometheus
from prstream_service.cli.watch.series import Labels, Reader, Series

_POINTS_AT_ONCE, _MOST_POINTS_AT_ONCE = 250_000, 1_000_000
_MOST_STEPS = 5000  # Prometheus allows 11,000, but a model's part should fit in one request
_LIVE_SECONDS, _LIVE_STEPS = 3900, 4  # an incident that is open at so recent an item pages someone
_MOST_NAMED = 500  # series, in a narrowed query
_UNSENT_PER_SENT = 20  # points that Prometheus may compute and filter out, for one in a reply
_RETRY_REFUSED_SECONDS, _PROGRESS_SECONDS = 600, 30


@dataclass
class _Straggler:
    labels: Labels
    since: int  # the first step that it may lack


class _Window(NamedTuple):
    series: list[Series]
    end: int


class Follower:
    def __init__(self, prometheus: Prometheus, client: Client, query: Query) -> None:
        self.query, self.reporter = query, Reporter(query.name)
        self._prometheus, self._step = prometheus, query.step
        self._fleet, self._reader = (
            Fleet(client, query, self.reporter),
            Reader(query, self.reporter),
        )
        self.news = self._fleet.news
        self.has_begun = False  # whether Prometheus and the service have both taken the query
        self._width = 0  # how many series Prometheus last returned, counting each bucket
        self._most_steps = _MOST_STEPS  # lowered when Prometheus cannot do so many
        self._horizon = self._swept_from = self._next = 0
        self._is_live = False  # whether the sweep has reached the present
        self._waiting: dict[str, _Straggler] = {}
        self._catching_up: dict[str, _Straggler] = {}
        self._loaded_at = self._reported_at = time.monotonic()

    def latest(self) -> int:
        """The last step whose samples should all be in."""
        return self._aligned(self._prometheus.now() - self.query.delay)

    def seconds_until_due(self) -> float:
        return self._next + self.query.delay - self._prometheus.now()

    def mark_stale(self) -> None:
        """After a write that may or may not have been applied."""
        self._fleet.is_stale = True

    def summary(self) -> str:
        return f"{len(self._fleet.last_times):,} series, {self._fleet.points:,} points written"

    def advance(self, until: float = math.inf) -> bool:
        """Take one turn. Returns whether there is more to do at once."""
        fleet = self._fleet
        is_retry_due = time.monotonic() > self._loaded_at + _RETRY_REFUSED_SECONDS
        if fleet.is_stale or (fleet.refused and is_retry_due):
            self._resume(until)
        if self._next <= (end := int(min(self.latest(), until))):
            self._sweep(end)
        self.has_begun = True
        if self._waiting or self._catching_up:
            self._catch_up()
        return self._next <= end or fleet.is_stale or bool(self._waiting or self._catching_up)

    def _aligned(self, moment: float) -> int:
        return int(moment // self._step * self._step)

    def _resume(self, until: float) -> None:
        """Find out from the service where to go on from."""
        if not self.has_begun:  # as it was typed, so that an error's positions are right
            self._fetch(self.query.query, latest := self.latest(), latest, self._step)
        self._fleet.load()
        step, end = self._step, int(min(self.latest(), until))
        self._horizon = start = self._aligned(end - self.query.backfill)
        if lasts := [self._aligned(each) for each in self._fleet.last_times.values()]:
            front = min(max(lasts), end)
            self._horizon = min(self._horizon, front + step)
            # The last window may have been written for only some of its series.
            window = front - step * self._steps_for(lasts.count(front))
            start = max(window, min(self._horizon, min(lasts) + step))
        self._swept_from = self._next = start
        self._is_live, self._waiting, self._catching_up = False, {}, {}
        self._loaded_at = time.monotonic()

    def _sweep(self, end: int) -> None:
        start, in_step = self._next, []
        window = self._window(self.query.query, start, end)
        # Once it is live, a series that is new may have been given a history since the sweep.
        backfill = self._aligned(end - self.query.backfill)
        horizon = min(start, backfill) if self._is_live else self._horizon
        for series in window.series:
            if series.name in self._waiting or series.name in self._catching_up:
                continue
            since = self._first_lacked(series.name, horizon)
            is_new = self._is_live and series.name not in self._fleet.last_times
            if not self._trimmed(series, max(since, start), window.end):
                continue
            if since < (start if is_new else self._swept_from):
                self._waiting[series.name] = _Straggler(series.own_labels, since)
            else:
                in_step.append(series)
        self._fleet.write(in_step, end)
        self._next = window.end + self._step
        self._report(has_arrived=window.end == end)

    def _first_lacked(self, name: str, if_new: int) -> int:
        last = self._fleet.last_times.get(name)
        return if_new if last is None else self._aligned(last) + self._step

    def _trimmed(self, series: Series, start: int, end: int) -> bool:
        """Keep its items between these times. Returns whether any is left to write."""
        series.items = [item for item in series.items if start <= item["time"] <= end]
        return bool(series.items) and series.name not in self._fleet.refused

    def _report(self, *, has_arrived: bool) -> None:
        if has_arrived and not self._is_live:
            self._is_live = True
            if not (self._fleet.last_times or self._waiting or self.reporter.has_failed):
                advice = "check its names and labels"
                if promql.has_range(self.query.query):
                    advice += ", and that each window in [ ] is long enough to hold two scrapes"
                self.reporter.warn(f"it has returned nothing so far; {advice}")
        elif not has_arrived and time.monotonic() > self._reported_at + _PROGRESS_SECONDS:
            self._reported_at = time.monotonic()
            self.reporter.say(f"catching up, at {_shown(self._next)}; {self.summary()}.")

    def _catch_up(self) -> None:
        """One window for the stragglers. Those that come meanwhile wait for these to finish."""
        end = self._next - self._step
        if not self._catching_up:
            self._skip_to_first_values(self._waiting, end)
            self._catching_up, self._waiting = self._waiting, {}
        stragglers = self._catching_up
        start = min(each.since for each in stragglers.values())
        window = self._window(self._narrowed(stragglers.values()), start, end, is_whole=False)
        self._fleet.write(
            [
                each
                for each in window.series
                if each.name in stragglers
                and self._trimmed(each, stragglers[each.name].since, window.end)
            ],
            end,
        )
        for each in stragglers.values():
            each.since = max(each.since, window.end + self._step)
        if window.end == end:
            self._catching_up = {}

    def _skip_to_first_values(self, stragglers: dict[str, _Straggler], end: int) -> None:
        """Most newcomers have no past, and a coarse look spares Prometheus weeks of the query."""
        new = {
            name: each for name, each in stragglers.items() if name not in self._fleet.last_times
        }
        if not new:
            return
        start = min(each.since for each in new.values())
        steps = (end - start) // self._step + 1
        if steps * self._width <= _POINTS_AT_ONCE:
            return
        looks = min(math.isqrt(steps), self._steps_for(len(new)))
        stride = self._step * math.ceil(steps / looks)
        try:
            found = self._fetch(self._narrowed(new.values()), start, end, stride, is_whole=False)
        except TooMuchError:
            return
        firsts = {each.name: each.items[0]["time"] for each in found if each.items}
        for name, each in new.items():
            # Twice, since a running total's first look gives no item.
            each.since = max(each.since, int(firsts.get(name, end)) - 2 * stride)

    def _narrowed(self, stragglers: Collection[_Straggler]) -> str:
        if len(stragglers) > _MOST_NAMED:
            return self.query.query
        return promql.narrowed(self.query.query, [each.labels for each in stragglers])

    def _window(self, text: str, start: int, end: int, *, is_whole: bool = True) -> _Window:
        """From `start`, as far toward `end` as memory and Prometheus allow."""
        before = start - self._step * self._reader.needs_step_before
        is_narrowed = text != self.query.query
        width = self._width
        if is_narrowed:
            width = max(width // _UNSENT_PER_SENT, len(self._catching_up))
        while True:
            stop = self._stop(start, end, min(self._steps_for(width), self._most_steps))
            try:
                series = self._fetch(text, before, stop, self._step, is_whole=is_whole)
            except TooMuchError as error:
                if stop > start:
                    self._most_steps = ((stop - start) // self._step + 1) // 2
                    continue
                if not isinstance(error, EvaluationError):
                    raise
                # Such as a join that is ambiguous for a moment. It will be so for ever.
                self.reporter.fail(f"left out {_shown(start)}, and any like it. {error}", "a step")
                return _Window([], stop)
            self._most_steps = min(self._most_steps + self._most_steps // 4 + 1, _MOST_STEPS)
            if is_whole:  # `_resume` counts on a window being no longer than its series allow
                stop = min(stop, self._stop(start, end, self._steps_for(self._width)))
            return _Window(series, stop)

    def _fetch(
        self, text: str, start: int, end: int, step: int, *, is_whole: bool = True
    ) -> list[Series]:
        matrix = self._prometheus.range(text, start, end, step)
        for warning in matrix.warnings:
            self.reporter.warn(f"Prometheus says: {warning}")
        series = self._reader.read(matrix.series)
        if len(series) > (most := self.query.max_series):
            raise TooMuchError(
                f"it returns {len(series):,} series, and the limit is {most:,}; narrow it, sum it "
                "by fewer labels, or raise --max-series"
            )
        if is_whole:
            self._width = len(matrix.series)
        return series

    @property
    def _live_steps(self) -> int:
        return max(_LIVE_SECONDS // self._step, _LIVE_STEPS)

    def _steps_for(self, width: int) -> int:
        """In one window. If memory allows, it holds all the steps that could page someone."""
        width, whole = max(width, 1), self._live_steps * 5 // 4
        least = whole if whole * width <= _MOST_POINTS_AT_ONCE else 1
        return min(max(_POINTS_AT_ONCE // width, least), _MOST_STEPS)

    def _stop(self, start: int, end: int, steps: int) -> int:
        """A write that stopped inside the last hour would page for an incident that is over."""
        left = (end - start) // self._step + 1
        if left > steps > self._live_steps:
            steps = min(steps, left - self._live_steps)
        return start + self._step * (min(steps, left) - 1)


def _shown(moment: int) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S} UTC"
