"""Feeding from a pipe that stays open: it goes on past a bad row, and waits for the service."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import TypeVar

import typer

from prstream_client import Client, UnavailableError
from prstream_client.results import BulkScored, Scored
from prstream_service.cli import incidents, inputs, specs, timing
from prstream_service.cli.common import fail, printable, say
from prstream_service.cli.feed.family import series_of, title
from prstream_service.cli.tables import Burst, Reader, Row, TableError

Result = TypeVar("Result")

_BATCH = 500
_MOST_BAD_AT_FIRST = 20  # rows, before any good one


def until_answered(observe: Callable[[list[Row], str], Result], rows: list[Row]) -> Result:
    """Post under one idempotency key, for as long as the service is away."""
    key = uuid.uuid4().hex
    while True:
        try:
            return observe(rows, key)
        except UnavailableError as error:
            say(f"Warning: {error}. Still trying.")


def gap(row: Row) -> Row:
    """What stands in the place of a bad row, in its series."""
    return row._replace(
        item={"x": None} | {key: row.item[key] for key in row.item.keys() & {"labels"}}
    )


def _alarm_line(row: Row, tail: float | None) -> str:
    series = f"{title(row.item['labels'])}: " if "labels" in row.item else ""
    where = printable(series + row.item.get("label", f"line {row.line}"))
    return f"alarm: {where}: {row.item['x']:g} has tail probability {tail:.2g}"


class Pipe(ABC):
    """Turns lines into rows as they come, and reports on them. A subclass posts them."""

    def __init__(
        self, client: Client, spec: specs.Spec, reader: Reader, needs: timing.Needs
    ) -> None:
        self._client, self._spec, self._reader, self._needs = client, spec, reader, needs
        self._announcers: dict[str, incidents.Announcer] = {}
        self._clock = timing.PipeClock(reader, needs)
        self._notes: set[str] = set()
        self._line = 0
        self._has_posted = False
        self.bad_rows = self.late_rows = 0

    @abstractmethod
    def _post(self, rows: list[Row]) -> None: ...

    @abstractmethod
    def _late_message(self, count: int) -> str: ...

    def _split(self, row: Row) -> list[Row]:
        """A row for each series that this one has a place in."""
        return [row]

    def follow(self, first: Sequence[str], later: Iterator[Burst]) -> None:
        """Post until the pipe closes, or until Ctrl-C."""
        say(f"Posting {', '.join(self._reader.titles)} as it comes. Ctrl-C stops.")
        with suppress(KeyboardInterrupt):
            for lines in chain([first], (burst.lines for burst in later)):
                for start in range(0, len(lines), _BATCH):
                    self._take(lines[start : start + _BATCH])
        say(self._reader.account())

    def _take(self, lines: Sequence[str]) -> None:
        rows: list[Row] = []
        for line in lines:
            self._line += 1
            try:
                rows += self._reader.rows_of_line(line, self._line)
            except TableError as error:
                self._left_out(str(error))
                rows.append(Row(self._line, [], {"x": None}))
        rows = [each for row in rows for each in self._split(row)]
        notes = [note for note in inputs.notes_of(self._reader) if note not in self._notes]
        for note in notes:
            self._notes.add(note)
            say(note)
        self._clock.look_at([row for row in rows if row.cells])
        self._post(inputs.to_post(map(self._timed, rows), self._spec))
        if self.bad_rows >= _MOST_BAD_AT_FIRST and not self._has_posted:
            fail("no row so far could be posted")

    def _timed(self, row: Row) -> Row:
        try:
            if row.cells:
                self._clock.stamp(row, series_of(row))
        except TableError as error:
            self._left_out(str(error))
            return gap(row)
        return row

    def _left_out(self, why: str) -> None:
        self.bad_rows += 1
        say(f"Warning: {why}")

    def _report(self, rows: list[Row], scored: Scored | BulkScored, models: list[str]) -> None:
        """Print what a reply tells of. `models` has the name of each row's model."""
        if scored.late and not self.late_rows:  # now, since the pipe may never close
            say(f"Warning: {self._late_message(scored.late)}")
        self.late_rows += scored.late or 0
        alarms = zip(rows, scored.alarm or (), scored.tail_probability or (), strict=False)
        for row, is_alarm, tail in alarms:
            if is_alarm:
                typer.echo(_alarm_line(row, tail))
        try:
            self._announce(models, scored.incident or ())
        except UnavailableError as error:
            say(f"Warning: an incident has opened, but {error}.")

    def _announce(self, models: list[str], are_open: Sequence[bool | None]) -> None:
        flags: dict[str, list[bool]] = {}
        for model, is_open in zip(models, are_open, strict=False):
            if is_open is not None:
                flags.setdefault(model, []).append(is_open)
        for model, own in flags.items():
            if model not in self._announcers:
                self._announcers[model] = incidents.Announcer(self._client.model(model))
            self._announcers[model].after(own)
