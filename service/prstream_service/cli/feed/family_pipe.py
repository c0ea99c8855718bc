"""`prstream feed --by`, for a pipe that stays open."""

from prstream_client import InvalidObservationError
from prstream_client.results import BulkScored
from prstream_service.cli import inputs, timing
from prstream_service.cli.feed.family import Family, Splitter
from prstream_service.cli.feed.pipe import Pipe, gap, until_answered
from prstream_service.cli.tables import Reader, Row, TableError


class FamilyPipe(Pipe):
    def __init__(
        self, family: Family, splitter: Splitter, reader: Reader, needs: timing.Needs
    ) -> None:
        super().__init__(family.client, family.spec, reader, needs)
        self._family, self._splitter = family, splitter

    def _split(self, row: Row) -> list[Row]:
        try:
            return self._splitter.split(row)
        except TableError as error:
            self._left_out(str(error))
            return []

    def _post(self, rows: list[Row]) -> None:
        while rows:
            scored = until_answered(self._family.observe, rows)
            self._report(rows, scored, scored.model)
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

    def _late_message(self, count: int) -> str:
        return timing.late_in_series(count)
