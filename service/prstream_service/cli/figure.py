"""The picture that `fit --plot` draws."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prstream import Model, plots, results
from prstream_service.cli import specs
from prstream_service.cli.density_panel import draw_density
from prstream_service.cli.report import has_known_noise, if_offered
from prstream_service.cli.tables import Row

_MOST_OF_A_KIND = 3
_MOST_POINTS = 1200

Panel = Callable[[Axes], object]


def figure(model: Model, titles: Sequence[str], rows: Sequence[Row], kind: str) -> bytes:
    """What was asked for fills the top row, and smaller panels go below it."""
    main, lesser = _panels(model, titles, rows)
    below = [lesser[at : at + _MOST_OF_A_KIND] for at in range(0, len(lesser), _MOST_OF_A_KIND)]
    heights = [4.8, *[2.6] * len(below)]
    page = Figure(figsize=(11, sum(heights)), layout="constrained")
    strips = page.add_gridspec(len(heights), height_ratios=heights)
    for place, panels in enumerate([main, *below]):
        cells = strips[place].subgridspec(1, len(panels))
        for at, draw in enumerate(panels):
            draw(ax := page.add_subplot(cells[at]))
            ax.title.set_fontsize("medium" if place else "x-large" if len(main) == 1 else "large")
    return image_of(page, kind)


def image_of(page: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    # With no date or random ids, the same fit gives the same file.
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind.lower())
    with warnings.catch_warnings(), rc_context({"svg.hashsalt": "prstream"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        page.savefig(image, format=kind.lower(), dpi=130, metadata=undated)
    return image.getvalue()


def _past_and_future(model: Model, timeline: results.Timeline, title: str, ax: Axes) -> None:
    shown = min(len(timeline.time), _MOST_POINTS)
    model.timeline(timeline.time[-shown] if shown else None).plot(ax)
    model.forecast(shown // 5 + 1, q=[0.025, 0.25, 0.5, 0.75, 0.975]).plot(ax)
    ax.set(
        ylabel=plots.literal(title), title="The latest rows, and a forecast with 50% and 95% ranges"
    )


def _panels(
    model: Model, titles: Sequence[str], rows: Sequence[Row]
) -> tuple[list[Panel], list[Panel]]:
    """The main ones, and the others."""
    if timeline := if_offered(model.timeline):
        return [partial(_past_and_future, model, timeline, titles[0])], []
    items = [row.item for row in rows if row.item["x"] is not None]
    x = np.array([item["x"] for item in items]).reshape(len(items), -1)
    spec = model.describe().spec
    is_series = bool(spec.get("alarm")) or specs.follows_order(spec)
    series: list[Panel] = [partial(_series, model.recent(1000), titles[0])] if is_series else []
    # The next observation's distribution matches the data's only if it depends on nothing else.
    fields = [{name: item[name] for name in item.keys() - {"x", "label", "time"}} for item in items]
    is_comparable = not is_series and all(each == fields[0] for each in fields)
    densities: list[Panel] = [
        partial(draw_density, model, index, x[:, index] if is_comparable else None, title)
        for index, title in enumerate(titles[:_MOST_OF_A_KIND])
        if if_offered(partial(model.predictive, q=[], points=2, coordinate=index))
    ]
    is_shrunk = has_known_noise(fields[0])
    mixing = _mixing_panels(model, is_shrunk=is_shrunk, is_transformed=specs.is_transformed(spec))
    groups = [series, mixing, densities] if is_shrunk else [series, densities, mixing]
    main, *others = filter(None, [*groups, _other_panels(model)])
    return main, [panel for group in others for panel in group]


def _series(recent: results.Recent, title: str, ax: Axes) -> None:
    recent.plot(ax).set(ylabel=plots.literal(title), title="The latest rows")


def _mixing_panels(model: Model, *, is_shrunk: bool, is_transformed: bool) -> list[Panel]:
    mixing = if_offered(model.mixing)
    names = list(mixing.parameters) if mixing else []
    is_vector = len(names) > 1 and names[0].endswith("[0]") and names[1].endswith("[1]")
    shown = [names[:2]] if is_vector else [[name] for name in names[:_MOST_OF_A_KIND]]
    title = "How the true {} varies between rows" if is_shrunk else "The mixture's components: {}"
    title += " (transformed)" * is_transformed
    return [
        partial(_titled, result, title.format(" and ".join(each)))
        for each in shown
        if (result := if_offered(partial(model.mixing_density, each)))
    ]


def _other_panels(model: Model) -> list[Panel]:
    found: dict[str, results.Plottable | None] = {
        "How many clusters": if_offered(model.clusters),
        "Features": if_offered(model.features),
        "The state now": if_offered(model.state),
        "The members' weights": if_offered(model.members),
    }
    attrition = if_offered(model.attrition)
    if attrition and attrition.verdict == "too few particles":
        found["Particles in use: too few"] = attrition
    return [partial(_titled, result, title) for title, result in found.items() if result]


def _titled(result: results.Plottable, title: str, ax: Axes) -> None:
    result.plot(ax).set_title(title)
