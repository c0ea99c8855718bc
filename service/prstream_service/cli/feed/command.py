"""The options of `prstream feed`, and its steps."""

import os
import stat
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import typer

from prstream_client import Client, ModelNotFoundError, RemoteModel
from prstream_service.cli import file_options, inputs, remote, specs, timing
from prstream_service.cli.common import fail, say
from prstream_service.cli.feed import family_file, model_file
from prstream_service.cli.feed.checking import check_rows
from prstream_service.cli.feed.family import Family, Splitter, first_model
from prstream_service.cli.feed.family_pipe import FamilyPipe
from prstream_service.cli.feed.model_pipe import ModelPipe
from prstream_service.cli.named_columns import reader_for
from prstream_service.cli.option_groups import with_option_groups
from prstream_service.cli.specs import Spec
from prstream_service.cli.tables import Burst, NoDataError, Reader, bursts_of_lines, read_file
from prstream_service.cli.tables.sources import is_one_document

_RETRY_SECONDS = 60
_LONGEST_PREAMBLE = 400  # lines of a pipe before its first numbers


@with_option_groups
def feed(
    name: remote.Name,
    file: file_options.File,
    *,
    create: Annotated[
        str | None,
        typer.Option(
            help="Create the model if it is missing, from a preset such as density.",
            metavar="PRESET",
        ),
    ] = None,
    spec: file_options.SpecFile = None,
    counter: file_options.Counter = False,
    resume: Annotated[
        str | None,
        typer.Option(
            help="Finish a run that was cut short, with the key that it printed.", metavar="KEY"
        ),
    ] = None,
    column: file_options.Columns = None,
    by: file_options.By = None,
    fields: file_options.FieldOptions,
    table: file_options.TableOptions,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Post a file's observations to a model in a running service.

    A file is checked whole before any of it is posted. A pipe that stays open is posted as it
    comes, and its alarms and incidents are printed:
    `tail -f times.log | prstream feed latency - --create monitor`

    With --by, each series gets a model of its own, with its labels and `__name__=NAME`:
    `prstream feed cpu export.csv --by host --create metric`
    """
    if create and spec:
        fail("give --create or --spec, not both")
    if by and not name:
        fail("--by: give a name for their series")
    given, selection = table.format(), fields.added_to(table.selection(column, by))
    wanted = specs.asked_for(spec, create, counter=counter, timezone=given.timezone)
    with remote.connected(url, api_key) as client:
        example = first_model(client, name) if by else name
        existing = _stored_spec(client.model(example)) if example is not None else None
    if counter and existing and not existing.get("counter"):
        fail(f"--counter: {name} was made without it; choose another name, or delete it first")
    selection = replace(specs.for_model(selection, existing or wanted), may_be_one_item=True)
    needs = timing.needs_of(selection, existing or wanted, is_posted=True)
    if by:  # a metric has no vectors, so each of its columns is a series
        is_wide = needs.is_metric and not (selection.fields or selection.covariates)
        selection = replace(selection, is_many=is_wide, may_be_one_item=False)

    with inputs.reading(), remote.connected(url, api_key, _RETRY_SECONDS) as client:
        reading = partial(reader_for, existing or wanted, selection, given)
        source = _open(file, table, reading)
        new = _spec_to_put(name, existing, wanted, source.reader, insist=spec is not None)
        job = _Job(client, url.rstrip("/"), source, needs, resume or uuid.uuid4().hex[:16])
        if by:
            if example and new:
                client.create(example, new)  # which refuses another spec
            family = Family(client, name, new or existing or {})
            _feed_family(job, family, Splitter(family, source.reader, is_wide=selection.is_many))
        else:
            _feed_model(job, name, existing, new)


@dataclass(frozen=True)
class _Source:
    reader: Reader
    lines: Sequence[str] = ()  # the first, and then those `later`, of a pipe that is still open
    later: Iterator[Burst] | None = None


@dataclass(frozen=True)
class _Job:
    client: Client
    url: str
    source: _Source
    needs: timing.Needs
    key: str


def _feed_model(job: _Job, name: str, existing: Spec | None, new: Spec | None) -> None:
    source, needs, model = job.source, job.needs, job.client.model(name)
    reader = source.reader
    rows = [] if source.later else timing.in_time_order(inputs.read_rows(reader), reader, needs)
    if rows and (existing is None or len(rows) > model_file.BATCH):  # one batch is atomic as it is
        checked = rows if needs.is_strict else timing.untimed(rows)  # the rest may be dropped
        check_rows(checked, existing or new or {}, model if existing else None)
    stored = (model if new is None else job.client.create(name, new)).describe().spec
    if source.later:
        pipe = ModelPipe(job.client, name, stored, reader, needs)
        pipe.follow(source.lines, source.later)
        model_file.conclude(model, job.url, pipe.late_rows)
        _fail_for_any(pipe.bad_rows, "bad rows")
    else:
        late = model_file.post_rows(model, inputs.to_post(rows, stored), job.key, needs)
        model_file.conclude(model, job.url, late)


def _feed_family(job: _Job, family: Family, splitter: Splitter) -> None:
    source = job.source
    if source.later:
        pipe = FamilyPipe(family, splitter, source.reader, job.needs)
        pipe.follow(source.lines, source.later)
        family_file.conclude(family, job.url, pipe.late_rows)
        _fail_for_any(pipe.bad_rows, "bad rows")
    else:
        series = family_file.read_series(source.reader, splitter, job.needs)
        posted = family_file.post_series(family, series, job.key)
        family_file.conclude(family, job.url, posted.late)
        _fail_for_any(posted.refused, "series")


def _fail_for_any(count: int, what: str) -> None:
    if count:
        fail(f"{what} were left out: {count:,}")


def _open(file: str, table: file_options.TableOptions, read: Callable[..., Reader]) -> _Source:
    if file != "-" or table.sheet or stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode):
        return _Source(read(read_file(file, table.encoding, table.sheet)))
    bursts, lines = bursts_of_lines(sys.stdin.fileno(), table.encoding), []
    while True:
        burst = next(bursts)
        lines += burst.lines
        if not burst.is_last and table.delimiter is None and is_one_document(lines):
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
    spec = specs.implied_spec(reader) if wanted is None else wanted
    if spec is None:
        if reader.columns.by:
            fail(f"there are no series named {name!r}; add --create metric to make them")
        fail(f"there is no model named {name!r}; add --create density to make it")
    return spec if reader.columns.by and specs.is_metric(spec) else specs.sized(spec, reader)
