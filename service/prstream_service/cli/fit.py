"""`prstream fit`."""

from typing import TYPE_CHECKING, Annotated

import typer

from prstream_service.cli import common
from prstream_service.cli.common import fail
from prstream_service.cli.tables import Selection

if TYPE_CHECKING:
    from prstream import Model


def fit(
    file: common.File,
    column: common.Columns = None,
    preset: Annotated[
        str | None, typer.Option(help="A tuned spec.", show_default="density")
    ] = None,
    spec: common.SpecFile = None,
    se: common.SeColumn = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Fit a file with no server. The same file always gives the same result."""
    if preset and spec:
        fail("give --preset or --spec, not both")
    table = common.load_table(file, Selection(column or (), {"se": se}))
    document = common.load_spec(spec) if spec else {"preset": preset or "density"}
    if isinstance(document, dict):
        document.setdefault("dim", len(table.columns))

    from prstream import Model, PrstreamError
    from prstream_service.compiling import announcing_compilation
    from prstream_service.encoding import encode

    try:
        with announcing_compilation():
            model = Model(document)
            if model.observe(table.items).status == "warming_up":
                model.refit()
            description = model.describe()
            result = {
                "n": description.n,
                "skipped": table.skipped,
                "log_evidence": description.log_evidence,
                "mixing": model.mixing(),
                "predictive": model.predictive(),
            }
            typer.echo(encode(result) if as_json else _report(model, table.columns))
    except PrstreamError as error:
        line = "" if error.index is None else f"line {table.lines[error.index]}: "
        fail(line + error.reason)


def _report(model: "Model", columns: list[str]) -> str:
    description, parameters = model.describe(), model.mixing().parameters
    width = max(map(len, [*columns, *parameters, "Mixing distribution"])) + 4

    def row(name: str, *cells: float | str | None) -> str:
        texts = [f"{cell:.6g}" if isinstance(cell, float) else cell or "" for cell in cells]
        return name.ljust(width) + "".join(text.rjust(13) for text in texts)

    heading = ("mean", "2.5%", "25%", "50%", "75%", "97.5%")
    lines = [f"n = {description.n}, log evidence {description.log_evidence:.2f}", ""]
    lines.append(row("Next observation", *heading))
    for coordinate, name in enumerate(columns):
        predictive = model.predictive([], coordinate=coordinate)
        lines.append(row(f"  {name}", predictive.mean, *predictive.quantiles.values()))
    lines += ["", row("Mixing distribution", *heading)]
    for name, summary in parameters.items():
        lines.append(row(f"  {name}", summary.mean, *summary.quantiles.values()))
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in description.warnings)])
