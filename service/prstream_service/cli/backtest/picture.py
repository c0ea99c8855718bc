"""The picture that `backtest --plot` draws."""

from matplotlib.figure import Figure

from prstream import plots
from prstream_service.cli.backtest.findings import Findings
from prstream_service.cli.backtest.replay import Replayer
from prstream_service.cli.common import printable
from prstream_service.cli.figure import image_of
from prstream_service.cli.tables.fleet import Fleet
from prstream_service.cli.tables.wording import counted

_MOST_DRAWN = 12
_MOST_POINTS = 3_000


def picture(findings: Findings, fleet: Fleet, replayer: Replayer, kind: str) -> bytes:
    drawn = findings.judged[:_MOST_DRAWN]
    page = Figure(figsize=(13, 1.2 + 1.8 * len(drawn)), layout="constrained")
    heading = findings.headline()
    if len(drawn) < len(findings.judged):
        heading += f" These are the {len(drawn)} with the most."
    page.suptitle(heading)
    names = {each.name for each in drawn}
    series = {each.name: each for each in fleet if each.name in names}
    for place, outcome in enumerate(drawn, 1):
        ax = page.add_subplot(len(drawn), 1, place, sharex=page.axes[0] if page.axes else None)
        timeline = replayer.timeline(series[outcome.name], _MOST_POINTS)
        plots.incidents_on(timeline, outcome.incidents, ax)
        title = f"{printable(outcome.name):.80}: {counted(len(outcome.incidents), 'incident')}"
        ax.set_title(plots.literal(title), loc="left", fontsize="medium")
        if place < len(drawn):
            ax.label_outer()
    if drawn:
        handles, labels = page.axes[0].get_legend_handles_labels()
        page.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return image_of(page, kind)
