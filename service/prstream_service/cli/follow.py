"""Feeding from a pipe that stays open: it goes on past a bad row, and waits for the service."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import TypeVar

import typer

from prstream_client import InvalidObservationError, RemoteModel, UnavailableError
from prstream_client.results import Scored
from prstream_service.cli import incidents, inputs, specs, timing
from prstream_service.cli.common import fail, printable, say
from prstream_service.cli.family import series_of
from prstream_service.cli.tables import Burst, Reader, Row, TableError

Result = TypeVar("Result")

_BATCH = 500
_PATIENCE = 20  # bad rows before any good one


def follow(stream: "Stream", first: Sequence[str], later: Iterator[Burst]) -> None:
    """Post until the pipe closes, or until Ctrl-C."""
    say(f"Posting {', '.join(stream.reader.titles)} as it comes. Ctrl-C stops.")
    with suppress(KeyboardInterrupt):
        for lines in chain([first], (burst.lines for burst in later)):
            for start in range(0, len(lines), _BATCH):
                stream.post(lines[start : start + _BATCH])
    say(stream.reader.account())


def patiently(observe: Callable[[list[Row], str], Result], rows: list[Row]) -> Result:
    """With one key, for as long as the service is away."""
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


def alarm_line(row: Row, tail: float | None) -> str:
    where = printable(row.item.get("label", f"line {row.line}"))
    return f"{where}: {row.item['x']:g} has tail probability {tail:.2g}"


class Stream(ABC):
    def __init__(self, spec: specs.Spec, reader: Reader, needs: timing.Needs) -> None:
        self._spec, self.reader, self._needs = spec, reader, needs
        self._clock = timing.StreamClock(reader, needs)
        self._notes: set[str] = set()
        self._line = 0
        self._has_posted = False
        self.bad_rows = self.late_rows = 0

    @abstractmethod
    def _post(self, rows: list[Row]) -> None: ...

    def _split(self, row: Row) -> list[Row]:
        """A row for each series that this one has a place in."""
        return [row]

    def post(self, lines: Sequence[str]) -> None:
        rows: list[Row] = []
        for line in lines:
            self._line += 1
            try:
                rows += self.reader.rows_of_line(line, self._line)
            except TableError as error:
                self._left_out(str(error))
                rows.append(Row(self._line, [], {"x": None}))
        rows = [each for row in rows for each in self._split(row)]
        notes = [note for note in inputs.notes_of(self.reader) if note not in self._notes]
        for note in notes:
            self._notes.add(note)
            say(note)
        self._clock.look_at([row for row in rows if row.cells])
        self._post(inputs.to_post(map(self._timed, rows), self._spec))
        if self.bad_rows >= _PATIENCE and not self._has_posted:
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


class ModelStream(Stream):
    def __init__(
        self, model: RemoteModel, spec: specs.Spec, reader: Reader, needs: timing.Needs
    ) -> None:
        super().__init__(spec, reader, needs)
        self._model, self._announcer = model, incidents.Announcer(model)

    def _post(self, rows: list[Row]) -> None:
        count = len(rows)  # how many to try
        while rows:
            try:
                self._report(rows[:count], patiently(self._observe, rows[:count]))
                self._has_posted, rows = True, rows[count:]
            except InvalidObservationError as error:
                if timing.can_drop_times(error.field, rows, self._needs):
                    self._clock.stop(f"the service refused them: {error.reason}")
                    rows = timing.untimed(rows[error.applied :])
                    continue
                if error.index:  # first the good rows before it
                    rows, count = rows[error.applied :], max(error.index - error.applied, 1)
                    continue
                self._left_out(inputs.fault(rows[0], error.reason, error.field))
                gaps = [] if rows[0].item["x"] is None else [gap(rows[0])]
                rows = inputs.to_post(gaps, self._spec) + rows[1:]
            count = len(rows)

    def _observe(self, rows: list[Row], key: str) -> Scored:
        return self._model.observe([row.item for row in rows], idempotency_key=key)

    def _report(self, rows: list[Row], scored: Scored) -> None:
        if scored.late and not self.late_rows:  # now, since the pipe may never close
            say(f"Warning: {timing.late_rows(self._model.name, scored.late)}")
        self.late_rows += scored.late or 0
        try:
            self._announcer.after(scored.incident or ())
        except UnavailableError as error:
            say(f"Warning: an incident has opened, but {error}.")
        for row, alarm, tail in zip(
            rows, scored.alarm or (), scored.tail_probability or (), strict=False
        ):
            if alarm:
                typer.echo(f"alarm: {alarm_line(row, tail)}")
