"""`prstream feed`."""

import os
import stat
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import typer

from prstream_client import (
    ClientError,
    InvalidObservationError,
    ModelNotFoundError,
    RefusedError,
    RemoteModel,
)
from prstream_service.cli import incidents, inputs, remote, timing
from prstream_service.cli.common import fail, progress, say
from prstream_service.cli.follow import follow
from prstream_service.cli.inputs import Spec
from prstream_service.cli.named_columns import reader_for
from prstream_service.cli.tables import (
    Burst,
    Format,
    NoDataError,
    Reader,
    Row,
    bursts_of_lines,
    read_file,
)
from prstream_service.cli.tables.sources import is_one_document

_BATCH = 2_000
_RETRY_SECONDS = 60
_LONGEST_PREAMBLE = 400  # lines of a pipe before its first numbers


def feed(
    name: remote.Name,
    file: inputs.File,
    create: Annotated[
        str | None,
        typer.Option(help="A preset, such as density, for a missing model.", metavar="PRESET"),
    ] = None,
    spec: inputs.SpecFile = None,
    counter: inputs.Counter = False,
    resume: Annotated[
        str | None,
        typer.Option(help="Go on with a file from where it was cut short.", metavar="KEY"),
    ] = None,
    column: inputs.Columns = None,
    se: inputs.Se = None,
    trials: inputs.Trials = None,
    exposure: inputs.Exposure = None,
    covariate: inputs.Covariates = None,
    label: inputs.Label = None,
    time: inputs.Time = None,
    where: inputs.Where = None,
    delimiter: inputs.Delimiter = None,
    decimal: inputs.Decimal = None,
    header: inputs.Header = None,
    missing: inputs.Missing = None,
    encoding: inputs.Encoding = None,
    sheet: inputs.Sheet = None,
    unit: inputs.Unit = None,
    time_format: inputs.TimeFormat = None,
    timezone: inputs.Timezone = None,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Post a file's observations to a model in a running service.

    A file is checked whole before any of it is posted. A pipe that stays open is posted as it
    comes, and its alarms and incidents are printed:
    `tail -f times.log | prstream feed latency - --create monitor`
    """
    if create and spec:
        fail("give --create or --spec, not both")
    given = inputs.format_of(delimiter, decimal, header, missing, unit, time_format, timezone)
    selection = inputs.selection_of(
        column, covariate, label, time, where, se=se, trials=trials, exposure=exposure
    )
    wanted = inputs.zoned(inputs.counting(inputs.spec_of(spec, create), counter), given.timezone)
    with remote.connected(url, api_key) as client:
        existing = _stored_spec(client.model(name))
    if counter and existing and not existing.get("counter"):
        fail(f"--counter: {name} was made without it; choose another name, or delete it first")
    selection = replace(inputs.for_model(selection, existing or wanted), may_be_one_item=True)
    needs = inputs.needs_of(selection, existing or wanted, is_posted=True)

    with inputs.reading(), remote.connected(url, api_key, _RETRY_SECONDS) as client:
        reading = partial(reader_for, existing or wanted, selection, given)
        source = _open(file, encoding, sheet, reading, given)
        reader, model = source.reader, client.model(name)
        new = _spec_to_put(name, existing, wanted, reader, insist=spec is not None)
        rows = [] if source.later else timing.in_time_order(inputs.read_rows(reader), reader, needs)
        if rows and (existing is None or len(rows) > _BATCH):  # one batch is atomic as it is
            checked = rows if needs.is_strict else timing.untimed(rows)  # the rest may be dropped
            _check(checked, existing or new or {}, model if existing else None)
        stored = (model if new is None else client.create(name, new)).describe().spec
        bad_rows = 0
        if source.later:
            bad_rows, late = follow(model, stored, reader, needs, source.lines, source.later)
        else:
            key = resume or uuid.uuid4().hex[:16]
            late = _post(model, inputs.to_post(rows, stored), key, needs)
        _conclude(model, url.rstrip("/"), late)
    if bad_rows:
        fail(f"bad rows were left out: {bad_rows:,}")


@dataclass(frozen=True)
class _Source:
    reader: Reader
    lines: Sequence[str] = ()  # the first, and then those `later`, of a pipe that is still open
    later: Iterator[Burst] | None = None


def _open(
    file: str, encoding: str | None, sheet: str | None, read: Callable[..., Reader], given: Format
) -> _Source:
    if file != "-" or sheet or stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode):
        return _Source(read(read_file(file, encoding, sheet)))
    bursts, lines = bursts_of_lines(sys.stdin.fileno(), encoding), []
    while True:
        burst = next(bursts)
        lines += burst.lines
        if not burst.is_last and given.delimiter is None and is_one_document(lines):
            lines += [line for later in bursts for line in later.lines]
            return _Source(read(lines))
        try:
            reader = read(lines, whole=burst.is_last)
            return _Source(reader, lines, None if burst.is_last else bursts)
        except NoDataError:
            if burst.is_last or len(lines) > _LONGEST_PREAMBLE:
                raise


def _stored_spec(model: RemoteModel) -> Spec | None:
    try:
        return model.describe().spec
    except ModelNotFoundError:
        return None


def _spec_to_put(
    name: str, existing: Spec | None, wanted: Spec | None, reader: Reader, *, insist: bool
) -> Spec | None:
    """An existing model wins over a preset. Against a whole spec, the service judges."""
    if existing and not insist:
        if wanted and wanted["preset"] != existing["preset"]:
            say(f"Warning: {name} exists, so it keeps its own spec.")
        return None
    spec = inputs.implied_spec(reader) if wanted is None else wanted
    if spec is None:
        fail(f"there is no model named {name!r}; add --create density to make it")
    return inputs.sized(spec, reader)


def _check(rows: Sequence[Row], spec: Spec, existing: RemoteModel | None) -> None:
    """Find a row that the service would refuse, before it has made a model or learned a part."""
    from prstream import InvalidObservationError, InvalidSpecError, Model, UnreadableModelError
    from prstream.engine import NOTHING_MORE, method_for, parse_spec

    try:
        method = method_for(parse_spec(spec))
        whole = method.spec.model_dump()
        rows = inputs.to_post(rows, whole)
        items = [row.item for row in rows]
        method.check(method.shape.read_json(items).items, NOTHING_MORE, learning=True)
        if method.has_bounded_support:  # where its density is zero depends on what it has learned
            (Model.from_bytes(existing.to_bytes()) if existing else Model(spec)).observe(items)
    except (InvalidSpecError, UnreadableModelError):
        pass  # the service says why, or is of a later release and takes it
    except InvalidObservationError as error:
        fault = inputs.fault(rows[error.index or 0], error.reason, error.field)
        fail(f"{fault}. Nothing was posted.")


def _post(model: RemoteModel, rows: Sequence[Row], key: str, needs: timing.Needs) -> int:
    """Returns the count of rows that were late."""
    done = alarms = late = 0
    try:
        with progress("Posting", len(rows)) as advance:
            for done in range(0, len(rows), _BATCH):
                items = [row.item for row in rows[done : done + _BATCH]]
                scored = model.observe(items, idempotency_key=f"{key}-{done}")
                alarms += sum(scored.alarm or ())
                late += scored.late or 0
                advance(len(items))
    except InvalidObservationError as error:
        posted = done + error.applied
        if not posted and timing.can_drop_times(error.field, rows, needs):
            say(f"The times are left out, since the service refused them: {error.reason}.")
            return _post(model, timing.untimed(rows), key, needs)
        outcome = f"The rows before {rows[posted].place} were" if posted else "Nothing was"
        fault = inputs.fault(rows[done + (error.index or 0)], error.reason, error.field)
        fail(f"{fault}. {outcome} posted.")
    except (ClientError, KeyboardInterrupt) as error:
        if done or not isinstance(error, RefusedError):
            say(
                f"Stopped after {done:,} of {len(rows):,} rows. To go on with none doubled, "
                f"repeat the command with --resume {key}"
            )
        raise
    inputs.say_gaps(rows)
    if alarms:
        say(f"Alarms: {alarms:,}. `prstream show {model.name}` lists the latest.")
    return late


def _conclude(model: RemoteModel, url: str, late: int) -> None:
    description = model.describe()
    if late:
        say(timing.late_rows(model.name, late))
    if description.status == "warming_up":
        typer.echo(f"{model.name}: n = {description.n}, still warming up.")
        if not late:  # a refit would not bring those back
            say(f"To use it as it is: curl -X POST {url}/v1/models/{model.name}/refit")
    else:
        typer.echo(f"{model.name}: n = {description.n}. See it at {url}/#/models/{model.name}")
    if inputs.is_metric(description.spec) and (found := model.incidents().incidents):
        say(f"{incidents.tally(found)} `prstream show {model.name}` lists the latest.")
    inputs.say_warnings(description.warnings)
