"""The `prstream` command. Each command imports what it needs, so that `--help` is quick."""

import io
import os
import sys
from functools import partial
from importlib.metadata import version
from typing import Annotated

import typer

from prstream_service.cli import manage
from prstream_service.cli.backtest.command import backtest
from prstream_service.cli.demo import demo
from prstream_service.cli.feed.command import feed
from prstream_service.cli.fit import fit
from prstream_service.cli.help_text import Command, Group
from prstream_service.cli.serve import serve
from prstream_service.cli.watch.command import watch

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_add = partial(app.command, cls=Command)
for command in (serve, demo, feed, watch, fit, backtest):
    _add()(command)
_add("list")(manage.list_models)
_add("show")(manage.show)
_add("export")(manage.export)
_add("import")(manage.import_model)
_add("delete")(manage.delete)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"prstream {version('prstream')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Live estimates of the distribution behind a stream of numbers.

    Start with `prstream demo`, or with `prstream fit FILE` on a CSV file of your own.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe cannot hold every character
    if "://" in os.environ.get("PRSTREAM_PORT", ""):  # Kubernetes sets it, for a Service so named
        del os.environ["PRSTREAM_PORT"]
    app(prog_name="prstream")
