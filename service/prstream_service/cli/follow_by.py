"""`prstream feed --by`, for a pipe that stays open."""

from collections.abc import Sequence

import typer

from prstream_client import InvalidObservationError, UnavailableError
from prstream_client.results import BulkScored
from prstream_service.cli import incidents, inputs, timing
from prstream_service.cli.common import printable, say
from prstream_service.cli.family import Family, Splitter, title
from prstream_service.cli.follow import Stream, alarm_line, gap, patiently
from prstream_service.cli.tables import Reader, Row, TableError


class FamilyStream(Stream):
    def __init__(
        self, family: Family, splitter: Splitter, reader: Reader, needs: timing.Needs
    ) -> None:
        super().__init__(family.spec, reader, needs)
        self._family, self._splitter = family, splitter
        self._announcers: dict[str, incidents.Announcer] = {}

    def _split(self, row: Row) -> list[Row]:
        try:
            return self._splitter.split(row)
        except TableError as error:
            self._left_out(str(error))
            return []

    def _post(self, rows: list[Row]) -> None:
        while rows:
            scored = patiently(self._family.observe, rows)
            self._report(rows, scored)
            rows = self._held_back(rows, scored)

    def _held_back(self, rows: list[Row], scored: BulkScored) -> list[Row]:
        """Those that were refused only for another row of their series."""
        errors = {scored.model[error.index or 0]: error for error in scored.errors}
        again = []
        for at, row in enumerate(rows):
            if scored.n[at] is not None:
                self._has_posted = True
                continue
            error = errors[scored.model[at]]
            is_of_a_row = isinstance(error, InvalidObservationError)
            if is_of_a_row and at != error.index:
                again.append(row)
                continue
            self._left_out(inputs.fault(row, error.reason, error.field))
            if is_of_a_row and row.item["x"] is not None:
                again.append(gap(row))
        return inputs.to_post(again, self._spec)

    def _report(self, rows: list[Row], scored: BulkScored) -> None:
        if scored.late and not self.late_rows:  # now, since the pipe may never close
            say(f"Warning: {timing.late_in_series(scored.late)}")
        self.late_rows += scored.late or 0
        for row, alarm, tail in zip(
            rows, scored.alarm or (), scored.tail_probability or (), strict=False
        ):
            if alarm:
                typer.echo(
                    f"alarm: {printable(title(row.item['labels']))}: {alarm_line(row, tail)}"
                )
        try:
            self._announce(scored.model, scored.incident or ())
        except UnavailableError as error:
            say(f"Warning: an incident has opened, but {error}.")

    def _announce(self, models: list[str], are_open: Sequence[bool | None]) -> None:
        flags: dict[str, list[bool]] = {}
        for model, is_open in zip(models, are_open, strict=False):
            if is_open is not None:
                flags.setdefault(model, []).append(is_open)
        for model, own in flags.items():
            if model not in self._announcers:
                self._announcers[model] = incidents.Announcer(self._family.client.model(model))
            self._announcers[model].after(own)
