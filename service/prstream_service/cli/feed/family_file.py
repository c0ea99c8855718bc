"""`prstream feed --by`, for a whole file."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import typer

from prstream_client import ClientError
from prstream_service.cli import inputs, timing
from prstream_service.cli.common import printable, progress, say
from prstream_service.cli.feed.checking import check_rows
from prstream_service.cli.feed.family import NAME_LABEL, Family, Splitter, series_of, title
from prstream_service.cli.tables import Reader, Row
from prstream_service.cli.tables.limits import check_values
from prstream_service.cli.tables.wording import listed

_BATCH = 10_000
_MOST_VALUES = 5_000_000
_MOST_TOLD = 10  # of the series that were refused


class Posted(NamedTuple):
    late: int
    refused: int  # series


def read_series(reader: Reader, splitter: Splitter, needs: timing.Needs) -> list[list[Row]]:
    """Each series that has a value, in time order."""
    found: dict[tuple[str, ...], list[Row]] = {}
    with progress("Reading"):
        for count, row in enumerate(chain.from_iterable(map(splitter.split, reader.rows())), 1):
            check_values(count, _MOST_VALUES)
            found.setdefault(series_of(row), []).append(row)
    series = [rows for rows in found.values() if any(row.item["x"] is not None for row in rows)]
    inputs.say_read(reader, (row for rows in series for row in rows))
    by = " and ".join(splitter.by)
    say(f"Found {len(series):,} series: {listed(reader.titles)}, by {by}.")
    return timing.each_in_time_order(series, reader, needs)


def post_series(family: Family, series: Sequence[list[Row]], key: str) -> Posted:
    _check(family, series)
    series = [inputs.to_post(rows, family.spec) for rows in series]
    total, done, late, alarms, refused = sum(map(len, series)), 0, 0, 0, 0
    try:
        with progress("Posting", total) as advance:
            for rows in _batches(series):
                scored = family.observe(rows, f"{key}-{done}")
                for error in scored.errors:
                    refused += 1
                    if refused <= _MOST_TOLD:
                        row = rows[error.index or 0]
                        part = f"after its first {error.applied:,} rows " * bool(error.applied)
                        fault = inputs.fault(row, error.reason, error.field)
                        say(f"Warning: {title(row.item['labels'])} is left out {part}for {fault}")
                late += scored.late or 0
                alarms += sum(filter(None, scored.alarm or ()))
                done += len(rows)
                advance(len(rows))
    except (ClientError, KeyboardInterrupt) as error:
        inputs.say_how_to_resume(error, done, total, key)
        raise
    inputs.say_gaps(row for rows in series for row in rows)
    if alarms:
        say(f"Alarms: {alarms:,}.")
    return Posted(late, refused)


def _check(family: Family, series: Sequence[list[Row]]) -> None:
    for rows in series:
        labels = rows[0].item["labels"]
        model = family.client.model(labels=labels) if family.has(labels) else None
        check_rows(rows, family.spec, model)


def _batches(series: Sequence[list[Row]]) -> Iterator[list[Row]]:
    """Of whole series, so that one that is refused gets no later rows."""
    batch: list[Row] = []
    for rows in series:
        if batch and len(batch) + len(rows) > _BATCH:
            yield batch
            batch = []
        batch += rows
    yield batch


def conclude(family: Family, url: str, late: int) -> None:
    label = {NAME_LABEL: family.name}
    count = family.client.models(label=label, limit=1).total
    if late:
        say(timing.late_in_series(late))
    typer.echo(f"{printable(family.name)}: {count:,} series. See them at {url}/")
    command = f"prstream list --label {shlex.quote(f'{NAME_LABEL}={family.name}')}"
    if troubled := family.client.models(label=label, incident="open", limit=1).total:
        say(f"Open incidents: {troubled:,}. `{command} --incident open` lists them.")
    else:
        say(f"`{command}` lists them.")
