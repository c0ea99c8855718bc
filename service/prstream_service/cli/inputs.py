"""What commands share: the options that describe a file and a model, and their reading."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from prstream_client import RefusedError
from prstream_common.columns import PRESET_OF_FIELD
from prstream_service.cli.common import fail, progress, say
from prstream_service.cli.tables import Format, Reader, Row, Selection, TableError
from prstream_service.cli.tables.date_parts import MOST_PARTS
from prstream_service.cli.tables.delimited import DELIMITERS
from prstream_service.cli.tables.times import FORMATS
from prstream_service.cli.tables.units import spelled, unit_of
from prstream_service.cli.timing import Needs

Spec = Mapping[str, Any]

_SENTINEL = re.compile(r"-9{3,}(\.9*)?|-99?\.9+|9{4,}(\.9*)?")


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
By = Annotated[list[str] | None, _column("What tells a long file's series apart. Repeatable.")]
Se = Annotated[str | None, _column("Standard errors. Implies the preset effects.")]
Trials = Annotated[str | None, _column("Numbers of trials. Implies the preset proportions.")]
Exposure = Annotated[str | None, _column("Exposures of counts. Implies the preset rates.")]
Covariates = Annotated[list[str] | None, _column("A regression's covariate. Repeat it for each.")]
Label = Annotated[str | None, _column("Labels, such as times or ids.")]
Time = Annotated[
    list[str] | None,
    _column("The times, if they are not found; none for no times. Repeat it for a time in parts."),
]
Where = Annotated[
    list[str] | None,
    _column("Only the rows with this value, as of one series. Repeatable.", metavar="COLUMN=VALUE"),
]
Delimiter = Annotated[
    str | None, _format("comma, semicolon, tab, bar, space, none, or a character.", "NAME")
]
Decimal = Annotated[str | None, _format("The decimal mark: a point or a comma.", "MARK")]
Header = Annotated[int | None, _format("The header's line, or 0 if there is none.", "LINE")]
Missing = Annotated[
    list[str] | None, _format("A value that stands for none, such as -999. Repeatable.", "VALUE")
]
Encoding = Annotated[str | None, _format("Such as cp1251, for labels in other scripts.", "NAME")]
Sheet = Annotated[
    str | None, _format("A workbook's sheet; by default, the first with data.", "NAME")
]
Unit = Annotated[
    str | None, _format("The unit to convert the observations to, such as ms.", "NAME")
]
TimeFormat = Annotated[
    str | None, _format(f"{', '.join(FORMATS)}, or a pattern such as %d.%m.%Y.", "FORMAT")
]
Timezone = Annotated[
    str | None,
    _format("Of times with no offset, and of a new metric; such as Europe/Berlin.", "ZONE"),
]


def format_of(
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    missing: Sequence[str] | None,
    unit: str | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
) -> Format:
    mark = {**DELIMITERS, "\\t": "\t"}.get(delimiter or "", delimiter)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        fail(f"--delimiter: give one character, or one of {', '.join(DELIMITERS)}")
    decimal = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    if decimal not in (None, ".", ","):
        fail("--decimal: give . or ,")
    if header is not None and header < 0:
        fail("--header: give the header's line, from 1, or 0 if there is none")
    if unit and not unit_of(spelled(unit)):
        fail("--unit: give one such as ms, MiB or req/s")
    if time_format and time_format not in FORMATS and "%" not in time_format:
        fail(f"--time-format: give one of {', '.join(FORMATS)}, or a pattern such as '%d.%m.%Y'")
    if timezone is not None:
        timezone = _checked_zone(timezone, "--timezone")
    unit = spelled(unit) if unit else None
    return Format(mark, decimal, header, missing or (), unit, time_format, timezone)


def _checked_zone(name: str, source: str) -> str:
    if name.upper() == "UTC":
        return "UTC"
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fail(f"{source}: {name!r} is unknown; give an IANA name, such as Europe/Berlin")
    return name


def selection_of(
    x: Sequence[str] | None,
    covariates: Sequence[str] | None,
    label: str | None,
    time: Sequence[str] | None = None,
    where: Sequence[str] | None = None,
    **fields: str | None,
) -> Selection:
    named = {field: column for field, column in fields.items() if column}
    if len(named) > 1:
        fail(f"give only one of --{' and --'.join(named)}; no kernel takes both")
    if len(time or ()) > MOST_PARTS:
        fail(f"--time: give one column, or at most {MOST_PARTS}: from the year down to the second")
    conditions = [each.partition("=") for each in where or ()]
    if not all(column and equals for column, equals, _ in conditions):
        fail("--where: give a column and a value, such as --where host=web-1")
    return Selection(
        x or (),
        named,
        covariates or (),
        label,
        time=None if list(time or ()) == ["none"] else time or (),
        where=[(column.strip(), value) for column, _, value in conditions],
    )


def is_metric(spec: Spec | None) -> bool:
    return spec is not None and spec.get("method", spec.get("preset")) == "metric"


def for_model(selection: Selection, spec: Spec | None) -> Selection:
    """With what the model takes, which helps to choose the columns."""
    return replace(
        selection, dim=1 if is_metric(spec) else dim_of(spec), needs_time=is_metric(spec)
    )


def needs_of(selection: Selection, spec: Spec | None, *, is_posted: bool) -> Needs:
    zone = (spec or {}).get("timezone")
    zone = _checked_zone(zone, "the spec's timezone") if isinstance(zone, str) else None
    return Needs(is_metric(spec), bool(selection.time), is_posted, zone)


def zoned(spec: Spec | None, timezone: str | None) -> Spec | None:
    """A metric's seasons follow the clock that its times were read on."""
    return {**spec, "timezone": timezone} if spec and timezone and is_metric(spec) else spec


def spec_of(path: Path | None, preset: str | None) -> Spec | None:
    """The model that the user asked for, by file or by preset, if they did."""
    if path is None:
        return {"preset": preset} if preset else None
    try:
        spec = json.loads(path.read_bytes())
    except OSError as error:
        fail(f"cannot read {path}: {error.strerror}")
    except (ValueError, RecursionError) as error:
        fail(f"{path} is not JSON: {error}")
    if not isinstance(spec, dict):
        fail(f'{path} must hold an object, such as {{"preset": "density"}}')
    return spec


def counting(spec: Spec | None, counter: bool) -> Spec | None:
    if not counter:
        return spec
    if spec is not None and not is_metric(spec):
        fail("--counter: only the preset metric takes a running total")
    return {**(spec or {"preset": "metric"}), "counter": True}


def in_flags(warning: str) -> str:
    """A model's warning, with its cure in the command line's terms."""
    cured = warning.replace('"counter": true', "a model made with --counter")
    return cured.replace("leave out counter", "leave out --counter")


def say_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {in_flags(warning)}")


def implied_spec(reader: Reader) -> Spec | None:
    """The model that the items' fields call for, if they carry any."""
    if reader.columns.covariates:
        return {"kernel": "regression"}
    return next(({"preset": PRESET_OF_FIELD[field]} for field in reader.columns.fields), None)


def sized(spec: Spec, reader: Reader) -> Spec:
    """With the table's `dim` and count of covariates, unless the spec has its own."""
    sizes = {}
    if (dim := len(reader.columns.x)) > 1 and not setting(spec, "dim"):
        sizes["dim"] = dim
    if reader.columns.covariates and not setting(spec, "covariates"):
        sizes["covariates"] = len(reader.columns.covariates)
    return {**spec, **sizes}


def setting(spec: Spec, field: str) -> list[Any]:
    """The values that a spec, and any members that it has, give a field."""
    members = spec.get("members")
    inner = members.values() if isinstance(members, Mapping) else ()
    found = [value for each in inner if isinstance(each, Mapping) for value in setting(each, field)]
    return [spec[field], *found] if field in spec else found


def dim_of(spec: Spec | None) -> int | None:
    return next((dim for dim in setting(spec or {}, "dim") if isinstance(dim, int)), None)


def follows_order(spec: Spec) -> bool:
    """Whether it has lags, or a hidden state."""
    return any(setting(spec, "lags")) or bool(setting(spec, "initial"))


def to_post(rows: Iterable[Row], spec: Spec) -> list[Row]:
    """A row with a missing value is left out, or kept as a gap where each row is a step."""
    keep_gaps = follows_order(spec) and not is_metric(spec)
    return [row for row in rows if keep_gaps or row.item["x"] is not None]


def fault(row: Row, reason: str, field: str | None) -> str:
    """Why the model refused a row, in the command line's terms."""
    flag = {"covariates": "covariate"}.get(field or "", field)
    is_absent = flag in (*PRESET_OF_FIELD, "covariate") and field not in row.item
    return f"{row.place}: {reason}" + f"; name its column with --{flag}" * is_absent


def notes_of(reader: Reader) -> list[str]:
    remarks = [f"{remark}." for remark in reader.remarks()]
    return [*remarks, *(f"Warning: {warning}." for warning in reader.warnings())]


def say_gaps(rows: Iterable[Row]) -> None:
    if gaps := sum(row.item["x"] is None for row in rows):
        say(f"Each row is a step for this model, so missing values are kept as gaps: {gaps:,}.")


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except TableError as error:
        fail(str(error))


def read_rows(reader: Reader) -> list[Row]:
    """All of a file's rows, after saying what was read."""
    with reading(), progress("Reading"):
        rows = list(reader.rows())
    say_read(reader, rows)
    return rows


def say_read(reader: Reader, rows: Iterable[Row]) -> None:
    say(reader.account())
    for note in notes_of(reader):
        say(note)
    if not reader.counts["read"]:
        fail("no row has a value in every chosen column")
    say_sentinels([row.item["x"] for row in rows if isinstance(row.item["x"], float)])


def say_how_to_resume(error: BaseException, done: int, total: int, key: str) -> None:
    if done or not isinstance(error, RefusedError):
        say(
            f"Stopped after {done:,} of {total:,} rows. To go on with none doubled, "
            f"repeat the command with --resume {key}"
        )


def say_sentinels(values: Sequence[float]) -> None:
    for extreme in {min(values), max(values)} if values else ():
        # In full, and rounded too, since -999.9 may have been through a 32-bit float.
        if any(_SENTINEL.fullmatch(f"{extreme:.{digits}g}") for digits in (15, 6)):
            text = repr(extreme).removesuffix(".0")
            say(f"Warning: if {text} stands for a missing value, give --missing {text}.")
