"""`prstream feed`, for a whole file and one model."""

from collections.abc import Sequence

import typer

from prstream_client import ClientError, InvalidObservationError, RemoteModel
from prstream_service.cli import incidents, inputs, specs, timing
from prstream_service.cli.common import fail, progress, say
from prstream_service.cli.tables import Row

BATCH = 2_000


def post_rows(model: RemoteModel, rows: Sequence[Row], key: str, needs: timing.Needs) -> int:
    """Returns the count of rows that were late."""
    done = alarms = late = 0
    try:
        with progress("Posting", len(rows)) as advance:
            for done in range(0, len(rows), BATCH):
                items = [row.item for row in rows[done : done + BATCH]]
                scored = model.observe(items, idempotency_key=f"{key}-{done}")
                alarms += sum(scored.alarm or ())
                late += scored.late or 0
                advance(len(items))
    except InvalidObservationError as error:
        posted = done + error.applied
        if not posted and timing.can_drop_times(error.field, rows, needs):
            say(f"The times are left out, since the service refused them: {error.reason}.")
            return post_rows(model, timing.untimed(rows), key, needs)
        outcome = f"The rows before {rows[posted].place} were" if posted else "Nothing was"
        fault = inputs.fault(rows[done + (error.index or 0)], error.reason, error.field)
        fail(f"{fault}. {outcome} posted.")
    except (ClientError, KeyboardInterrupt) as error:
        inputs.say_how_to_resume(error, done, len(rows), key)
        raise
    inputs.say_gaps(rows)
    if alarms:
        say(f"Alarms: {alarms:,}. `prstream show {model.name}` lists the latest.")
    return late


def conclude(model: RemoteModel, url: str, late: int) -> None:
    description = model.describe()
    if late:
        say(timing.late_rows(model.name, late))
    if description.status == "warming_up":
        typer.echo(f"{model.name}: n = {description.n}, still warming up.")
        if not late:  # a refit would not bring those back
            say(f"To use it as it is: curl -X POST {url}/v1/models/{model.name}/refit")
    else:
        typer.echo(f"{model.name}: n = {description.n}. See it at {url}/#/models/{model.name}")
    if specs.is_metric(description.spec) and (found := model.incidents().incidents):
        say(f"{incidents.tally(found)} `prstream show {model.name}` lists the latest.")
    inputs.say_warnings(description.warnings)
