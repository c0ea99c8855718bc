"""Messages, progress bars and output files, which commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, NoReturn

import typer

_IMAGES = (".png", ".svg", ".pdf")

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def printable(text: str) -> str:
    """With control characters escaped, so that a file's text cannot drive the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def without_cure(message: str) -> str:
    """An error's cause alone. The cure follows a semicolon, and is not in a command's terms."""
    return message.partition(";")[0]


def say(message: str) -> None:
    typer.echo("\n".join(map(printable, message.split("\n"))), err=True)


def fail(message: str) -> NoReturn:
    say(f"Error: {message}")
    raise typer.Exit(1)


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a function that advances it. With no total, it only shows time."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(doing, total=total)
        yield lambda count: bar.advance(task, count)


def check_output(path: Path, source: str | None = None) -> None:
    """Refuse now what would otherwise fail, or do harm, after the work."""
    if path.is_dir():
        fail(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        fail(f"cannot write {path}: there is no folder {path.parent}")
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        fail(f"{path} is the input; choose another name for the output")


def check_outputs(file: str, plot: Path | None, table: Path | None) -> None:
    for path in filter(None, (plot, table)):
        check_output(path, file)
    if plot and table and plot.resolve() == table.resolve():
        fail(f"{plot} cannot be both the plot and the table")
    if plot and plot.suffix.lower() not in _IMAGES:
        fail(f"--plot: the file's name must end in one of {', '.join(_IMAGES)}")
    if plot and not find_spec("matplotlib"):
        from prstream.plots import NEEDS_MATPLOTLIB

        fail(NEEDS_MATPLOTLIB)


def write_output(path: Path, data: bytes) -> None:
    """To standard output for "-". A file is replaced whole or not at all."""
    if str(path) == "-":
        typer.echo(data, nl=False)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.partial")
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}")
