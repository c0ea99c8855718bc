"""`prstream fit`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prstream_service.cli import common, file_options, inputs, specs, timing
from prstream_service.cli.common import fail, progress, say, without_cure
from prstream_service.cli.named_columns import reader_for
from prstream_service.cli.option_groups import with_option_groups
from prstream_service.cli.report import if_offered, report
from prstream_service.cli.tables import Reader, Row, read_file
from prstream_service.cli.tables.wording import counted

if TYPE_CHECKING:
    from prstream import Model, results

_BATCH = 5_000
_CHOICES = ("method", "transform", "support", "point_masses")  # these change what the output means


@with_option_groups
def fit(
    file: file_options.File,
    *,
    preset: Annotated[
        str | None,
        typer.Option(
            help="A ready-made spec, such as density; by default, one that suits the data.",
            metavar="PRESET",
        ),
    ] = None,
    spec: file_options.SpecFile = None,
    counter: file_options.Counter = False,
    refit: Annotated[
        bool, typer.Option(help="Average over random orders of the rows, if the model allows.")
    ] = True,
    permutations: Annotated[
        int | None,
        typer.Option(
            min=1, help="How many orders to average; by default 25, or fewer for a long file."
        ),
    ] = None,
    epochs: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Passes over the rows in each order. More give a sharper estimate; by default 1, "
            "or many where the noise is known, as with --se.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the fit to a PNG, SVG or PDF file.", metavar="FILE")
    ] = None,
    posteriors: Annotated[
        Path | None,
        typer.Option(help="Write each row with its own posterior to a CSV file.", metavar="FILE"),
    ] = None,
    above: Annotated[
        float | None,
        typer.Option(
            help="Add to --posteriors the probability that a row's parameter exceeds this."
        ),
    ] = None,
    as_json: common.AsJson = False,
    column: file_options.Columns = None,
    fields: file_options.FieldOptions,
    table: file_options.TableOptions,
) -> None:
    """Fit a file with no server. The same file always gives the same result.

    For example: `prstream fit studies.csv --column estimate --se se --posteriors shrunk.csv`
    """
    if preset and spec:
        fail("give --preset or --spec, not both")
    if above is not None and not posteriors:
        fail("--above needs --posteriors")
    is_insisted = bool(permutations or (epochs or 1) > 1)
    if not refit and is_insisted:
        fail("--permutations and --epochs describe a refit, so leave out --no-refit")
    if as_json and str(posteriors) == "-":
        fail("--json and --posteriors - cannot share standard output")
    common.check_outputs(file, plot, posteriors)
    given, selection = table.format(), fields.added_to(table.selection(column))
    wanted = specs.asked_for(spec, preset, counter=counter, timezone=given.timezone)
    needs = timing.needs_of(selection, wanted, is_posted=False)
    if needs.is_metric and posteriors:
        fail("--posteriors: a metric has none; for its rows' predictions, give --json")
    with inputs.reading():
        content = read_file(file, table.encoding, table.sheet)
        reader = reader_for(wanted, specs.for_model(selection, wanted), given, content)
    rows = inputs.read_rows(reader)
    ordered = timing.in_time_order(rows, reader, needs)
    wanted = specs.implied_spec(reader) if wanted is None else wanted
    is_free = wanted is None and refit and not is_insisted

    from prstream import PrstreamError
    from prstream.engine import spec_for
    from prstream_service.process.compiling import announcing_compilation

    try:
        with announcing_compilation():
            if wanted is None:
                wanted = spec_for(len(reader.columns.x), {} if is_free else {"preset": "density"})
            model = _new_model(specs.sized(wanted, reader), ordered, is_free=is_free)
            _learn(model, inputs.to_post(ordered, model.describe().spec), needs)
            refit &= is_insisted or not (
                needs.is_metric or (is_free and "base" in model.describe().spec)
            )
            outcome = _refit(model, permutations, epochs) if refit else _end_warmup(model)
            if posteriors:
                from prstream_service.cli.posteriors import posteriors_csv

                common.write_output(posteriors, posteriors_csv(model, reader, rows, ordered, above))
            if plot:
                from prstream_service.cli.figure import figure

                common.write_output(plot, figure(model, reader.titles, ordered, plot.suffix[1:]))
            if as_json:
                typer.echo(_as_json(model, reader, outcome))
            else:
                typer.echo(report(model, reader.titles), err=str(posteriors) == "-")
    except PrstreamError as error:
        fail(error.reason)
    if posteriors and str(posteriors) != "-":
        say(f"Wrote {counted(len(rows), 'row')}, with their estimates, to {posteriors}.")
    if plot:
        say(f"Wrote the plot to {plot}.")
    inputs.say_warnings(model.describe().warnings)


def _new_model(spec: specs.Spec, rows: Sequence[Row], *, is_free: bool) -> "Model":
    """With what the spec leaves open chosen from the rows, as `prstream.fit` does."""
    from prstream import InvalidObservationError, Model
    from prstream.engine import method_for, parse_spec, planned

    known = [row.item for row in timing.untimed(rows) if row.item["x"] is not None]
    try:
        items = method_for(parse_spec(spec)).shape.read_json(known).items
    except InvalidObservationError:  # which learning will meet again, and place in the file
        return Model(spec)
    whole = planned(spec, items, is_free=is_free)
    shown = {name: whole[name] for name in _CHOICES if name in whole and name not in spec}
    if shown:
        say(f"Chosen from the data: {json.dumps(shown)[1:-1]}.")
    return Model(whole)


def _learn(model: "Model", rows: Sequence[Row], needs: timing.Needs) -> None:
    from prstream import InvalidObservationError

    inputs.say_gaps(rows)
    with progress("Learning", len(rows)) as advance:
        for start in range(0, len(rows), _BATCH):
            part = rows[start : start + _BATCH]
            while True:
                try:
                    model.observe([row.item for row in part])
                    break
                except InvalidObservationError as error:
                    fault = inputs.fault(part[error.index or 0], error.reason, error.field)
                    if not timing.can_drop_times(error.field, part, needs):
                        fail(fault)
                    say(f"The times are left out: {fault}.")
                    rows, part = timing.untimed(rows), timing.untimed(part)
            advance(len(part))


def _end_warmup(model: "Model") -> "results.Refit | None":
    if model.describe().status == "ready":
        return None
    say("The file is shorter than the warm-up, which only a refit can end.")
    return _refit(model, None, 1)


def _refit(model: "Model", permutations: int | None, epochs: int | None) -> "results.Refit | None":
    from prstream import NotApplicableError
    from prstream.engine import refit_for

    affordable, passes = refit_for(model._state, epochs)
    count = permutations or affordable
    try:
        with progress("Refitting"):
            outcome = model.refit(count, passes)
    except NotApplicableError as error:
        if permutations or (epochs or 1) > 1:
            raise
        say(f"Learned in order, with no refit: {without_cure(error.reason)}.")
        return None
    if outcome.order_spread is not None:
        orders = f"Averaged over {count} random orders" if count > 1 else "Refitted in random order"
        each = f", {passes} passes long" * (passes > 1)
        say(f"{orders}{each}.")
    return outcome


def _as_json(model: "Model", reader: Reader, refit: "results.Refit | None") -> bytes:
    from prstream_service.wire.encoding import encode

    description = model.describe()
    timeline = if_offered(model.timeline)
    found = {"state": if_offered(model.state), "features": if_offered(model.features)}
    others: dict[str, object] = {name: each for name, each in found.items() if each}
    if timeline:
        incidents = model.incidents().incidents
        others = {"timeline": timeline, "forecast": model.forecast(48), "incidents": incidents}
    return encode(
        {
            "n": description.n,
            "spec": description.spec,
            "skipped": reader.counts["missing"] + reader.counts["void"],
            "log_evidence": description.log_evidence,
            "mixing": if_offered(model.mixing),
            "predictive": if_offered(model.predictive),
            "refit": refit,
            "warnings": description.warnings,
            **others,
        }
    )
