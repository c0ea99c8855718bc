"""The picture that `fit --plot` draws."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prstream import Model, plots, results
from prstream.engine import Floats
from prstream_service.cli import specs
from prstream_service.cli.report import assumptions, if_offered
from prstream_service.cli.tables import Row

_MOST_OF_A_KIND = 3
_MOST_POINTS = 1200
_DATA_COLOUR = "0.8"

Panel = Callable[[Axes], object]


def figure(model: Model, titles: Sequence[str], rows: Sequence[Row], kind: str) -> bytes:
    if timeline := if_offered(model.timeline):
        panels: list[Panel] = [partial(_past_and_future, model, timeline, titles[0])]
    else:
        panels = [*_data_panels(model, titles, rows), *_estimate_panels(model)]
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    page = Figure(
        figsize=(12, 4.5) if timeline else (4.6 * across, 3.4 * down), layout="constrained"
    )
    for place, draw in enumerate(panels, 1):
        draw(page.add_subplot(down, across, place))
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


def _data_panels(model: Model, titles: Sequence[str], rows: Sequence[Row]) -> list[Panel]:
    items = [row.item for row in rows if row.item["x"] is not None]
    x = np.array([item["x"] for item in items]).reshape(len(items), -1)
    spec = model.describe().spec
    is_series = bool(spec.get("alarm")) or specs.follows_order(spec)
    panels: list[Panel] = []
    if is_series:
        panels.append(partial(_series, model.recent(1000), titles[0]))
    # The next observation's distribution matches the data's only if it depends on nothing else.
    fields = [{name: item[name] for name in item.keys() - {"x", "label", "time"}} for item in items]
    is_comparable = not is_series and all(each == fields[0] for each in fields)
    for index, title in enumerate(titles[:_MOST_OF_A_KIND]):
        if predictive := if_offered(partial(model.predictive, coordinate=index)):
            data = x[:, index] if is_comparable else None
            panels.append(partial(_predictive, predictive, data, title))
    return panels


def _series(recent: results.Recent, title: str, ax: Axes) -> None:
    recent.plot(ax).set(ylabel=plots.literal(title), title="The latest rows")


def _predictive(result: results.Predictive, data: Floats | None, title: str, ax: Axes) -> None:
    if data is not None:
        edges = _bin_edges(data, float(result.x[0]), float(result.x[-1]))
        others = data[~np.isin(data, [atom.at for atom in result.point_masses or ()])]
        heights = np.histogram(others, edges)[0] / np.diff(edges) / len(data)
        ax.stairs(heights, edges, fill=True, color=_DATA_COLOUR, label="data")
    result.plot(ax)
    assumed = assumptions(result.assumed)
    heading = f"The next observation, with {assumed:.30}" if assumed else "The next observation"
    ax.set(xlabel=plots.literal(title), title=heading)
    if data is not None:
        ax.legend(frameon=False)


def _bin_edges(data: Floats, low: float, high: float) -> Floats:
    width = (high - low) / min(max(2 * math.sqrt(len(data)), 10), 100) or 1.0
    if np.all(data == np.round(data)):  # so that each bin holds as many whole numbers
        width, low = math.ceil(width), math.floor(low) - 0.5
    return low + width * np.arange(math.ceil((high - low) / width) + 2, dtype=np.float64)


def _estimate_panels(model: Model) -> list[Panel]:
    mixing = if_offered(model.mixing)
    names = list(mixing.parameters) if mixing else []
    is_vector = len(names) > 1 and names[0].endswith("[0]") and names[1].endswith("[1]")
    shown = [names[:2]] if is_vector else [[name] for name in names[:_MOST_OF_A_KIND]]
    found: list[tuple[str, results.Plottable | None]] = [
        *(
            ("The mixing distribution", if_offered(partial(model.mixing_density, each)))
            for each in shown
        ),
        ("Clusters", if_offered(model.clusters)),
        ("Features", if_offered(model.features)),
        ("The state now", if_offered(model.state)),
        ("Members", if_offered(model.members)),
        ("Attrition", if_offered(model.attrition)),
    ]
    return [partial(_titled, result, title) for title, result in found if result]


def _titled(result: results.Plottable, title: str, ax: Axes) -> None:
    result.plot(ax).set_title(title)
