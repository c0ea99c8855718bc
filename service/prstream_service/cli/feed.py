"""`prstream feed`."""

from typing import Annotated

import typer

from prstream_client import Client, ClientError, RefusedError, RemoteModel
from prstream_client.results import Scored
from prstream_service.cli import common
from prstream_service.cli.common import fail, say
from prstream_service.cli.tables import Selection, Table

_BATCH = 5000


def feed(
    name: Annotated[str, typer.Argument(help="The model's name.")],
    file: common.File,
    column: common.Columns = None,
    create: Annotated[
        str | None, typer.Option(help="A preset, such as density, for a model that is missing.")
    ] = None,
    spec: common.SpecFile = None,
    se: common.SeColumn = None,
    label: common.LabelColumn = None,
    url: common.Url = common.DEFAULT_URL,
    api_key: common.ApiKey = None,
) -> None:
    """Post a file's observations to a model in a running service."""
    if create and spec:
        fail("give --create or --spec, not both")
    table = common.load_table(file, Selection(column or (), {"se": se, "label": label}))
    try:
        with Client(url, api_key=api_key) as client:
            model = client.create(name, common.load_spec(spec)) if spec else client.model(name)
            scored = _post(model, table, create)
    except ClientError as error:
        fail(str(error))
    if scored.ess is None:
        typer.echo(f"{name}: n = {scored.n}, still warming up.")
        say(f"To use it as it is: curl -X POST {url.rstrip('/')}/v1/models/{name}/refit")
    else:
        typer.echo(f"{name}: n = {scored.n}, ESS {scored.ess:.0f}.")


def _post(model: RemoteModel, table: Table, create: str | None) -> Scored:
    for start in range(0, len(table.items), _BATCH):
        try:
            scored = model.observe(table.items[start : start + _BATCH], create=create)
        except RefusedError as error:
            if error.code == "model_not_found":
                fail(f"there is no model named {model.name!r}; add --create density to make it")
            line = "" if error.index is None else f"line {table.lines[start + error.index]}: "
            reason = error.detail.removeprefix(f"item {error.index}: ")
            fail(f"{line}{reason}. {start} rows were posted before that.")
    return scored
