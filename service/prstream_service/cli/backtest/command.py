"""The options of `prstream backtest`, and its steps."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from prstream_service.cli import common, file_options, inputs, specs, timing
from prstream_service.cli.common import fail, progress, say
from prstream_service.cli.option_groups import with_option_groups
from prstream_service.cli.tables import Reader, read_file
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.tables.wording import listed

if TYPE_CHECKING:
    from prstream_service.cli.tables.fleet import Fleet


def _setting(help_text: str, metavar: str, *flags: str) -> Any:
    panel = "What counts as an incident"
    return typer.Option(*flags, help=help_text, metavar=metavar, rich_help_panel=panel)


@with_option_groups
def backtest(
    file: file_options.File,
    *,
    out: Annotated[
        Path | None, typer.Option(help="Write the incidents to a CSV file.", metavar="FILE")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw the series with the most incidents to a PNG, SVG or PDF file.",
            metavar="FILE",
        ),
    ] = None,
    as_json: common.AsJson = False,
    spec: file_options.SpecFile = None,
    counter: file_options.Counter = False,
    sensitivity: Annotated[
        str | None, _setting("How readily one opens: low, normal or high.", "LEVEL")
    ] = None,
    direction: Annotated[
        str | None,
        _setting("Which side of the expected value counts: both, above or below.", "WAY"),
    ] = None,
    min_change: Annotated[
        str | None, _setting("The least change that matters, such as 0.2 or 20%.", "SHARE")
    ] = None,
    for_: Annotated[
        str | None, _setting("How long a change must last, such as 10m.", "DURATION", "--for")
    ] = None,
    accept_after: Annotated[
        str | None,
        _setting("How long until a change is taken as the new normal; by default, 6h.", "DURATION"),
    ] = None,
    column: file_options.EachColumn = None,
    by: file_options.By = None,
    table: file_options.TableOptions,
) -> None:
    """Replay a file's series with no server, and list the incidents that they would have opened.

    For example: `prstream backtest export.csv --by host --for 10m --plot incidents.png`
    """
    if as_json and str(out) == "-":
        fail("--json and --out - cannot share standard output")
    common.check_outputs(file, plot, out)
    given = table.format()
    selection = replace(table.selection(column, by), is_many=True, needs_time=True)
    wanted = specs.asked_for(spec, "metric", counter=counter, timezone=given.timezone) or {}
    if not specs.is_metric(wanted):
        fail('--spec: only a metric has incidents; give it "preset": "metric"')
    needs = timing.needs_of(selection, wanted, is_posted=False)
    settings = {
        "sensitivity": sensitivity,
        "direction": direction,
        "min_change": _share(min_change),
        "for": _duration(for_),
        "accept_after": _duration(accept_after),
    }

    from prstream_service.cli.backtest.findings import Findings
    from prstream_service.cli.backtest.replay import Replayer
    from prstream_service.process.compiling import announcing_compilation

    with announcing_compilation():
        replayer = Replayer(wanted, {key: v for key, v in settings.items() if v is not None})
        with inputs.reading():
            content = read_file(file, table.encoding, table.sheet)
            reader = Reader(content, selection, given)
            fleet = _read(reader, needs)
        outcomes = []
        with progress("Replaying", len(fleet)) as advance:
            for series in fleet:
                outcomes.append(replayer.replay(series))
                advance(1)
        findings = Findings(outcomes)
        if out:
            common.write_output(out, findings.csv())
        if plot:
            from prstream_service.cli.backtest.picture import picture

            common.write_output(plot, picture(findings, fleet, replayer, plot.suffix[1:]))
    typer.echo(
        findings.json(replayer.settings) if as_json else findings.text(), err=str(out) == "-"
    )
    for what, path in (("incidents", out), ("plot", plot)):
        if path and str(path) != "-":
            say(f"Wrote the {what} to {path}.")
    for caution in findings.cautions(reader.counts["missing"]):
        say(f"Warning: {common.printable(caution)}")


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    share = math.nan
    with suppress(ValueError):
        share = float(text.removesuffix("%"))
    if not 0 <= share < math.inf:
        fail("--min-change: give a share of the expected value, such as 0.2 or 20%")
    return share / 100 if text.endswith("%") else share


def _duration(text: str | None) -> float | str | None:
    """A bare number is seconds. The model judges the rest."""
    with suppress(ValueError):
        return text and float(text)
    return text


def _read(reader: Reader, needs: timing.Needs) -> "Fleet":
    from prstream_service.cli.tables.fleet import Fleet

    clock = timing.time_column(reader, needs)
    if clock is None:
        fail("a backtest needs each row's time; name the column of times with --time")
    with progress("Reading"):
        fleet = Fleet(reader, clock)
    say(reader.account())
    for note in inputs.notes_of(reader):
        say(note)
    inputs.say_sentinels(fleet.extremes)
    say(f"{fleet.clock.remark()}.")
    times = [each for each in fleet.times.tolist() if not math.isnan(each)]
    timing.check_strays(fleet.clock, times, fleet.row_at, needs)
    by = " and ".join(title_of(reader.layout, at) for at in fleet.by)
    say(f"Found {len(fleet):,} series: {listed(fleet.titles)}{f', by {by}' * bool(by)}.")
    return fleet
