"""The `prstream` command. Each command imports what it needs, so that `--help` is quick."""

import typer

from prstream_service.cli.demo import demo
from prstream_service.cli.feed import feed
from prstream_service.cli.fit import fit
from prstream_service.cli.serve import serve

app = typer.Typer(
    help="Live estimates of the distribution behind a stream of numbers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (serve, demo, feed, fit):
    app.command()(command)


def main() -> None:
    app(prog_name="prstream")
