"""The options that `feed`, `fit` and `backtest` share: a file, its columns, and its model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from prstream_service.cli.common import fail
from prstream_service.cli.tables import Format, Selection
from prstream_service.cli.tables.date_parts import MOST_PARTS
from prstream_service.cli.tables.delimited import DELIMITERS
from prstream_service.cli.tables.times import FORMATS
from prstream_service.cli.tables.units import spelled, unit_of

_MOST_BY = 16


def _column(help_text: str, *flags: str, metavar: str = "COLUMN") -> Any:
    panel = "Columns, each by header name or by number from 1"
    return typer.Option(*flags, help=help_text, metavar=metavar, rich_help_panel=panel)


def _format(help_text: str, metavar: str) -> Any:
    panel = "The file's format, where it cannot be worked out"
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel=panel)


File = Annotated[
    str, typer.Argument(help="A CSV, JSON, Excel or Parquet file, or - for standard input.")
]
SpecFile = Annotated[
    Path | None, typer.Option(help="A JSON file that holds the model's spec.", metavar="FILE")
]
Counter = Annotated[
    bool,
    typer.Option("--counter", help="The values are a running total. Implies the preset metric."),
]
Columns = Annotated[
    list[str] | None, _column("The observations. Repeat it for vectors.", "--column", "-c")
]
EachColumn = Annotated[
    list[str] | None, _column("The values. Repeat it for more series.", "--column", "-c")
]
By = Annotated[
    list[str] | None,
    _column(
        "Split the rows into a series for each value of this column, such as host. Repeatable."
    ),
]


@dataclass(frozen=True)
class FieldOptions:
    """The columns for what an item carries beside its x."""

    se: Annotated[str | None, _column("Standard errors. Implies the preset effects.")] = None
    trials: Annotated[str | None, _column("Numbers of trials. Implies the preset proportions.")] = (
        None
    )
    exposure: Annotated[str | None, _column("Exposures of counts. Implies the preset rates.")] = (
        None
    )
    covariate: Annotated[
        list[str] | None, _column("A regression's covariate. Repeat it for each.")
    ] = None
    label: Annotated[str | None, _column("Text to keep with each row, such as an id.")] = None

    def added_to(self, selection: Selection) -> Selection:
        given = {"se": self.se, "trials": self.trials, "exposure": self.exposure}
        named = {field: column for field, column in given.items() if column}
        if len(named) > 1:
            fail(f"give only one of --{' and --'.join(named)}; no kernel takes both")
        return replace(selection, fields=named, covariates=self.covariate or (), label=self.label)


@dataclass(frozen=True)
class TableOptions:
    """Which rows and times to take from a file, and how it is written."""

    time: Annotated[
        list[str] | None,
        _column(
            "The times, which are otherwise looked for; `none` ignores them. Repeat it if a time "
            "is spread over columns, such as a date and an hour."
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _column("Take only the rows that have this value. Repeatable.", metavar="COLUMN=VALUE"),
    ] = None
    delimiter: Annotated[
        str | None, _format("comma, semicolon, tab, bar, space, none, or a character.", "NAME")
    ] = None
    decimal: Annotated[str | None, _format("The decimal mark: a point or a comma.", "MARK")] = None
    header: Annotated[int | None, _format("The header's line, or 0 if there is none.", "LINE")] = (
        None
    )
    missing: Annotated[
        list[str] | None,
        _format("What the file writes for a missing value, such as -999. Repeatable.", "VALUE"),
    ] = None
    encoding: Annotated[
        str | None, _format("The text's encoding, such as cp1251, if it is not Unicode.", "NAME")
    ] = None
    sheet: Annotated[
        str | None, _format("A workbook's sheet; by default, the first with data.", "NAME")
    ] = None
    unit: Annotated[
        str | None, _format("The unit to convert the observations to, such as ms.", "NAME")
    ] = None
    time_format: Annotated[
        str | None,
        _format(
            f"How times are written: {', '.join(FORMATS)}, or a pattern such as %d.%m.%Y.", "FORMAT"
        ),
    ] = None
    timezone: Annotated[
        str | None,
        _format(
            "The zone of times that have no offset, such as Europe/Berlin. A new metric's daily "
            "and weekly seasons follow it too.",
            "ZONE",
        ),
    ] = None

    def format(self) -> Format:
        mark = {**DELIMITERS, "\\t": "\t"}.get(self.delimiter or "", self.delimiter)
        if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
            fail(f"--delimiter: give one character, or one of {', '.join(DELIMITERS)}")
        decimal = {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if decimal not in (None, ".", ","):
            fail("--decimal: give . or ,")
        if self.header is not None and self.header < 0:
            fail("--header: give the header's line, from 1, or 0 if there is none")
        unit = spelled(self.unit) if self.unit else None
        if unit and not unit_of(unit):
            fail("--unit: give one such as ms, MiB or req/s")
        times = self.time_format
        if times and times not in FORMATS and "%" not in times:
            fail(
                f"--time-format: give one of {', '.join(FORMATS)}, or a pattern such as '%d.%m.%Y'"
            )
        zone = None if self.timezone is None else checked_zone(self.timezone, "--timezone")
        return Format(mark, decimal, self.header, self.missing or (), unit, times, zone)

    def selection(self, x: Sequence[str] | None, by: Sequence[str] | None = None) -> Selection:
        if len(by or ()) > _MOST_BY:
            fail(f"--by: give at most {_MOST_BY} columns")
        if len(self.time or ()) > MOST_PARTS:
            fail(
                f"--time: give one column, or up to {MOST_PARTS}, from the year down to the second"
            )
        conditions = [each.partition("=") for each in self.where or ()]
        if not all(column and equals for column, equals, _ in conditions):
            fail("--where: give a column and a value, such as --where host=web-1")
        return Selection(
            x or (),
            time=None if self.time == ["none"] else self.time or (),
            where=[(column.strip(), value) for column, _, value in conditions],
            by=by or (),
        )


def checked_zone(name: str, source: str) -> str:
    if name.upper() == "UTC":
        return "UTC"
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fail(f"{source}: {name!r} is unknown; give an IANA name, such as Europe/Berlin")
    return name
