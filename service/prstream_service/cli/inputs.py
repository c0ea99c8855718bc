"""Taking a file's rows for a model, and telling the user what came of them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from prstream_client import RefusedError
from prstream_common.columns import PRESET_OF_FIELD
from prstream_service.cli.common import fail, progress, say
from prstream_service.cli.specs import Spec, follows_order, is_metric
from prstream_service.cli.tables import Reader, Row, TableError

_SENTINEL = re.compile(r"-9{3,}(\.9*)?|-99?\.9+|9{4,}(\.9*)?")  # such as -999 or 9999.9


@contextmanager
def reading() -> Iterator[None]:
    """Ends the command if the table cannot be read."""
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


def notes_of(reader: Reader) -> list[str]:
    remarks = [f"{remark}." for remark in reader.remarks()]
    return [*remarks, *(f"Warning: {warning}." for warning in reader.warnings())]


def say_sentinels(values: Sequence[float]) -> None:
    for extreme in {min(values), max(values)} if values else ():
        # In full, and rounded too, since -999.9 may have been through a 32-bit float.
        if any(_SENTINEL.fullmatch(f"{extreme:.{digits}g}") for digits in (15, 6)):
            text = repr(extreme).removesuffix(".0")
            say(f"Warning: if {text} stands for a missing value, give --missing {text}.")


def to_post(rows: Iterable[Row], spec: Spec) -> list[Row]:
    """A row with a missing value is skipped, and leaves a gap where each row is a step."""
    keep_gaps = follows_order(spec) and not is_metric(spec)
    return [row for row in rows if keep_gaps or row.item["x"] is not None]


def say_gaps(rows: Iterable[Row]) -> None:
    if gaps := sum(row.item["x"] is None for row in rows):
        say(
            f"Each row is a step for this model, so each skipped row leaves a gap: {gaps:,} in all."
        )


def fault(row: Row, reason: str, field: str | None) -> str:
    """Why the model refused a row, in the command line's terms."""
    flag = {"covariates": "covariate"}.get(field or "", field)
    is_absent = flag in (*PRESET_OF_FIELD, "covariate") and field not in row.item
    return f"{row.place}: {reason}" + f"; name its column with --{flag}" * is_absent


def say_how_to_resume(error: BaseException, done: int, total: int, key: str) -> None:
    if done or not isinstance(error, RefusedError):
        say(
            f"Stopped after {done:,} of {total:,} rows. To go on with none doubled, "
            f"repeat the command with --resume {key}"
        )


def in_flags(warning: str) -> str:
    """A model's warning, with its cure in the command line's terms."""
    cured = warning.replace('"counter": true', "a model made with --counter")
    return cured.replace("leave out counter", "leave out --counter")


def say_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {in_flags(warning)}")
