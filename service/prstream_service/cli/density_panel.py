"""One column's fitted density over its data, on an axis that leaves the peak room."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from prstream import Model, plots, results
from prstream.engine import Floats
from prstream_service.cli.report import assumptions

_DATA_COLOUR = "0.8"
_POINTS = 600
# The central 99% over the narrower of the two middle quarters: 8 if normal, and 13 if exponential.
_HEAVY = 20
_FEWEST_TO_JUDGE = 50
_WIDTHS_SHOWN = 5  # interquartile ranges past each quartile, where the tails are cut


def draw_density(model: Model, index: int, data: Floats | None, title: str, ax: Axes) -> None:
    """`data` is None if they do not share the next value's distribution."""
    result, name = model.predictive(coordinate=index), plots.literal(title)
    if data is None:
        given = assumptions(result.assumed)
        heading = f"The next value of {name:.40}" + f", with {given:.40}" * bool(given)
        result.plot(ax).set(xlabel=name, title=heading)
        return
    spread = data[~np.isin(data, [atom.at for atom in result.point_masses or ()])]
    is_count = bool(np.all(result.x == np.round(result.x)))
    if not _is_heavy(spread):
        _linear(result, spread, len(data), ax)
    elif not is_count and spread.min() >= 0 and spread.max() > 10 * spread[spread > 0].min():
        low, high = np.quantile(spread[spread > 0], [0.001, 0.999]) * [0.8, 1.25]
        result = model.predictive(np.geomspace(low, high, _POINTS), coordinate=index)
        _logarithmic(result, spread, len(data), ax)
        name += " (log scale" + _unseen(data <= 0, "0 or less" if data.min() < 0 else "0") + ")"
    else:
        first, third = np.quantile(spread, [0.25, 0.75])
        reach = _WIDTHS_SHOWN * (third - first)
        low, high = max(first - reach, result.x[0]), min(third + reach, result.x[-1])
        grid = np.linspace(low, high, _POINTS)
        result = model.predictive(np.unique(grid.round()) if is_count else grid, coordinate=index)
        _linear(result, spread, len(data), ax)
        name += " (tails cut" + _unseen((spread < low) | (spread > high), "further out") + ")"
    ax.set(xlabel=name, title=f"The distribution of {plots.literal(title[:40])}")
    ax.legend(ax.get_legend_handles_labels()[0], ["data", "fit"], edgecolor="none")


def _is_heavy(data: Floats) -> bool:
    if len(data) < _FEWEST_TO_JUDGE:
        return False
    low, first, median, third, high = np.quantile(data, [0.005, 0.25, 0.5, 0.75, 0.995])
    quarter = min(median - first, third - median) or third - first
    return bool(high - low > _HEAVY * quarter > 0)


def _unseen(is_unseen: NDArray[np.bool_], where: str) -> str:
    count = int(is_unseen.sum())
    return f"; {count:,} {'is' if count == 1 else 'are'} {where}" if count else ""


def _linear(result: results.Predictive, data: Floats, total: int, ax: Axes) -> None:
    low, high = float(result.x[0]), float(result.x[-1])
    width = (high - low) / _bin_count(total) or 1.0
    if _are_whole(data):  # so that each bin holds as many whole numbers
        width, low = math.ceil(width), math.floor(low) - 0.5
    edges = low + width * np.arange(math.ceil((high - low) / width) + 2, dtype=np.float64)
    _bars(np.histogram(data, edges)[0] / width / total, edges, ax)
    result.plot(ax)


def _logarithmic(result: results.Predictive, data: Floats, total: int, ax: Axes) -> None:
    """The density is that of log₁₀ x, so that equal areas are still equally likely."""
    edges = np.geomspace(result.x[0], result.x[-1], _bin_count(total) + 1, dtype=np.float64)
    if _are_whole(data):
        edges = np.unique(np.floor(edges)) + 0.5
    _bars(np.histogram(data, edges)[0] / np.diff(np.log10(edges)) / total, edges, ax)
    atoms = [atom for atom in result.point_masses or () if atom.at > 0]
    replace(result, density=result.density * result.x * math.log(10), point_masses=atoms).plot(ax)
    ax.set(xscale="log", ylabel="density, per factor of 10")
    is_short = result.x[-1] < 1e4 * result.x[0]
    ax.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5) if is_short else (1,)),
        major_formatter=StrMethodFormatter("{x:,g}"),
        minor_formatter=NullFormatter(),
    )


def _bars(heights: Floats, edges: Floats, ax: Axes) -> None:
    ax.stairs(heights, edges, fill=True, color=_DATA_COLOUR, label="data")


def _bin_count(total: int) -> int:
    return round(min(max(2 * math.sqrt(total), 10), 100))


def _are_whole(data: Floats) -> bool:
    return bool(np.all(data == np.round(data)))
