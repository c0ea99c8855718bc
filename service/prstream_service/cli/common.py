"""Options and messages that commands share."""

import json
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from prstream_service.cli.tables import Selection, Table, TableError, read_table

DEFAULT_URL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option(envvar="PRSTREAM_URL", help="The service's address.")]
ApiKey = Annotated[
    str | None, typer.Option(envvar="PRSTREAM_API_KEY", help="A key, if the service needs one.")
]
File = Annotated[str, typer.Argument(help="A CSV or JSON-lines file, or - for standard input.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(help="A column of x, by header name or by number from 1. Repeat it for vectors."),
]
SeColumn = Annotated[str | None, typer.Option(help="The column of standard errors.")]
LabelColumn = Annotated[str | None, typer.Option(help="The column of labels, such as times.")]
SpecFile = Annotated[Path | None, typer.Option(help="A JSON file that holds the model's spec.")]


def say(message: str) -> None:
    typer.echo(message, err=True)


def fail(message: str) -> NoReturn:
    say(f"Error: {message}")
    raise typer.Exit(1)


def load_spec(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        fail(f"cannot read {path}: {error.strerror}")
    except ValueError as error:
        fail(f"{path} is not JSON: {error}")


def load_table(file: str, selection: Selection) -> Table:
    try:
        table = read_table(file, selection)
    except TableError as error:
        fail(str(error))
    say(f"Read {len(table.items)} rows of {', '.join(table.columns)}; skipped {table.skipped}.")
    return table
