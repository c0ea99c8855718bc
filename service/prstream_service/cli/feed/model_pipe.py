"""`prstream feed`, for a pipe that stays open and one model."""

from prstream_client import Client, InvalidObservationError
from prstream_client.results import Scored
from prstream_service.cli import inputs, specs, timing
from prstream_service.cli.feed.pipe import Pipe, gap, until_answered
from prstream_service.cli.tables import Reader, Row


class ModelPipe(Pipe):
    def __init__(
        self, client: Client, name: str, spec: specs.Spec, reader: Reader, needs: timing.Needs
    ) -> None:
        super().__init__(client, spec, reader, needs)
        self._model = client.model(name)

    def _post(self, rows: list[Row]) -> None:
        count = len(rows)  # how many to try
        while rows:
            try:
                sent = rows[:count]
                scored = until_answered(self._observe, sent)
                self._report(sent, scored, [self._model.name] * len(sent))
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

    def _late_message(self, count: int) -> str:
        return timing.late_rows(self._model.name, count)
