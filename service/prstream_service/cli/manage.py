"""`prstream list`, `show`, `export`, `import` and `delete`."""

import json
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from prstream_client.results import ModelSummary
from prstream_service.cli import common, inputs, remote, specs
from prstream_service.cli.common import fail, say
from prstream_service.cli.report import Cell, if_offered, report, table

_SORTS = ("name", "last_time", "updated", "n", "surprise", "incident")


def _print_json(value: Any) -> None:
    typer.echo(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else asdict(value)


def _local(time: datetime | None) -> str | None:
    return time.astimezone().strftime("%Y-%m-%d %H:%M:%S") if time else None


def list_models(
    search: Annotated[
        str | None,
        typer.Option(
            help="Only models with this text in their name or a label's value.", metavar="TEXT"
        ),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(help="Only models with this label. Repeatable.", metavar="KEY=VALUE"),
    ] = None,
    incident: Annotated[
        Literal["open"] | None, typer.Option(help="Only models with an open incident.")
    ] = None,
    sort: Annotated[
        str | None,
        typer.Option(
            help=f"One of {', '.join(_SORTS)}. A leading - reverses the order.", metavar="FIELD"
        ),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help="List at most so many.", metavar="N")
    ] = None,
    as_json: common.AsJson = False,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """List a service's models, with their labels and open incidents."""
    if sort and sort.removeprefix("-") not in _SORTS:
        fail(f"--sort: give one of {', '.join(_SORTS)}, with - in front for descending order")
    labels = [re.sub("[=:]", ":", each, count=1) for each in label or ()]
    if not all(":" in each[1:] for each in labels):
        fail("--label: give a key and a value, such as --label host=web-1")
    with remote.connected(url, api_key) as client:
        models = client.models(
            search=search, label=labels, incident=incident, sort=sort, limit=limit
        )
    if as_json:
        _print_json(models)
    elif models:
        typer.echo(_listing(models))
        if models.total > len(models):
            say(f"These are the first {len(models):,} of {models.total:,}.")
    elif search or label or incident:
        say("No model matches.")
    else:
        say("There are no models. Make one with: prstream feed NAME FILE --create density")


def _listing(models: Sequence[ModelSummary]) -> str:
    rows: list[list[Cell]] = [["name", "kind", "status", "n", "ESS", "alarms", "updated"]]
    for each in models:
        kind = each.preset or (each.kernel if each.method == "pr" else each.method)
        figures = each.n, each.ess and round(each.ess), each.recent_alarms
        rows.append([each.name, kind, each.status, *figures, _local(each.updated_at)])
    for heading, describe in (("incident", _open_incident), ("labels", _labels)):
        if any(cells := list(map(describe, models))):
            for row, cell in zip(rows, [heading, *cells], strict=True):
                row.append(cell)
    return table(rows, left=(0, 1, 2, 6, 7, 8))


def _open_incident(model: ModelSummary) -> str | None:
    found = model.incident
    return f"{found.kind} since {_local(found.started_at)}" if found else None


def _labels(model: ModelSummary) -> str | None:
    pairs = sorted((model.labels or {}).items())
    return " ".join(f"{key}={shlex.quote(value)}" for key, value in pairs) or None


def show(
    name: remote.Name,
    as_json: common.AsJson = False,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Show what a model has learned."""
    with remote.connected(url, api_key) as client:
        model = client.model(name)
        description = model.describe()
        if as_json:
            mixing, predictive = if_offered(model.mixing), if_offered(model.predictive)
            shown = vars(description) | {"mixing": mixing, "predictive": predictive}
            if specs.is_metric(description.spec):
                shown["incidents"] = model.incidents().incidents
            _print_json(shown)
            return
        typer.echo(f"{name}, updated {_local(description.updated_at)}\n{report(model)}")
    inputs.say_warnings(description.warnings)


def export(
    name: remote.Name,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="Where to write it, or - for standard output. By default NAME.prstream, or "
            "standard output if that is redirected."
        ),
    ] = None,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Save a whole model to a file, for `import` or for `Model.from_bytes`."""
    path = file or Path(f"{name}.prstream" if sys.stdout.isatty() else "-")
    common.check_output(path)
    with remote.connected(url, api_key) as client:
        data = client.model(name).to_bytes()
    common.write_output(path, data)
    if str(path) != "-":
        say(f"Saved {name} to {path} ({len(data):,} bytes).")


def import_model(
    name: remote.Name,
    file: Annotated[str, typer.Argument(help="What `export` wrote, or - for standard input.")],
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Create a model from an exported file. The name must be free."""
    try:
        data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        fail(f"cannot read {file}: {error.strerror}")
    with remote.connected(url, api_key) as client:
        typer.echo(f"{name}: n = {client.from_bytes(name, data).describe().n}.")


def delete(
    name: remote.Name,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Delete a model and everything stored for it. At a terminal, it asks first."""
    if not yes and sys.stdin.isatty():
        typer.confirm(f"Delete {name} for good?", abort=True, err=True)
    with remote.connected(url, api_key) as client:
        client.model(name).delete()
    say(f"Deleted {name}.")
