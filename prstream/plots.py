"""Drawing results, for their `plot` methods. matplotlib is imported only when it is needed."""

import importlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from prstream.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from prstream import results

NEEDS_MATPLOTLIB = "plots need matplotlib; install it with: pip install matplotlib"

_LINE, _ACCENT, _FAINT = "C0", "C3", "0.75"


def plot(result: "results.Result", ax: "Axes | None" = None) -> "Axes":
    """Draw on these axes, or on those of a new figure."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError(NEEDS_MATPLOTLIB, name="matplotlib") from None
        ax = pyplot.figure(layout="constrained").add_subplot()
    kind = next(each.__name__ for each in type(result).__mro__ if each.__name__ in _DRAWN_BY)
    _DRAWN_BY[kind](result, ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def _predictive(result: "results.Predictive", ax: "Axes") -> None:
    order, atoms = np.argsort(result.x), result.point_masses or []
    order = order[~np.isin(result.x[order], [atom.at for atom in atoms])]  # those are no densities
    x, density = result.x[order], result.density[order]
    # The cdf of a count jumps by its mass, from one whole number to the next.
    steps = np.diff(x) == 1
    is_mass = steps.any() and np.allclose(
        np.diff(result.cdf[order])[steps], density[1:][steps], rtol=1e-6, atol=1e-12
    )
    if is_mass:
        ax.plot(x, density, "o-", color=_LINE, markersize=4, linewidth=0.6, label="predictive")
        ax.locator_params(axis="x", integer=True)
    else:
        ax.plot(x, density, color=_LINE, label="predictive")
    if band := result.band:
        ax.fill_between(x, band.low[order], band.high[order], color=_LINE, alpha=0.2, linewidth=0)
    ax.set(xlabel="next observation", ylabel="probability" if is_mass else "density")
    ax.set_ylim(bottom=0)
    if atoms:
        _stems(atoms, ax.twinx(), "probability of a point mass")


def _stems(atoms: Sequence["results.Atom"], ax: "Axes", label: str) -> None:
    """A mass and a density have different units, so they cannot share an axis."""
    at, masses = zip(*((atom.at, atom.mass) for atom in atoms), strict=True)
    ax.stem(at, masses, linefmt=_ACCENT, markerfmt=f"{_ACCENT}o", basefmt=" ")
    ax.set_ylabel(label, color=_ACCENT)
    ax.set_ylim(0, max(masses) * 1.1)
    ax.spines["top"].set_visible(False)


def _mixing_density(result: "results.MixingDensity", ax: "Axes") -> None:
    if len(result.parameters) == 2:
        first, second = result.grid
        ax.pcolormesh(first, second, result.density.T, cmap="Blues", shading="gouraud")
        ax.set(xlabel=result.parameters[0], ylabel=result.parameters[1])
        return
    ax.set(xlabel=result.parameters[0], ylabel="mixing density")
    if is_spread := bool(result.density.any()):
        ax.plot(result.grid, result.density, color=_LINE)
        ax.fill_between(result.grid, result.density, color=_LINE, alpha=0.15, linewidth=0)
        ax.set_ylim(bottom=0)
    if result.atoms:
        _stems(result.atoms, ax.twinx() if is_spread else ax, "mass of an atom")


def _mixing(result: "results.Mixing", ax: "Axes") -> None:
    _summaries(result.parameters, ax)


def _hidden_state(result: "results.HiddenState", ax: "Axes") -> None:
    _summaries(result.state, ax)
    # A slope can be too small beside the intercept for its interval to show.
    labels = [f"{name}\n{each.mean:.3g} ± {each.sd:.2g}" for name, each in result.state.items()]
    ax.set_yticks(range(len(labels)), labels)


def _summaries(summaries: "results.Posterior", ax: "Axes") -> None:
    for row, summary in enumerate(summaries.values()):
        quantiles = sorted(summary.quantiles.values())
        for depth in range(len(quantiles) // 2):
            low, high = quantiles[depth], quantiles[-1 - depth]
            ax.hlines(row, low, high, color=_LINE, linewidth=min(1.5 + 3 * depth, 10))
        ax.plot(summary.mean, row, "o", color="white", markeredgecolor="black")
    ax.set_yticks(range(len(summaries)), list(summaries))
    ax.set(xlabel="mean and quantiles", ylim=(max(len(summaries), 1) - 0.5, -0.5))


def _particles(result: "results.Particles", ax: "Axes") -> None:
    _points(result.values, result.masses, ax)


def _samples(result: "results.Samples", ax: "Axes") -> None:
    drawn = result.samples
    if not isinstance(drawn, dict):
        drawn = {"x": drawn} if drawn.ndim == 1 else {"x[0]": drawn[:, 0], "x[1]": drawn[:, 1]}
    _points(drawn, None, ax)


def _points(values: dict[str, Floats], masses: Floats | None, ax: "Axes") -> None:
    """The first two quantities against each other, or the only one alone."""
    names, columns = list(values), list(values.values())
    if len(names) > 1:
        areas = 8 if masses is None else 60 * masses / masses.max()
        ax.scatter(columns[0], columns[1], areas, color=_LINE, alpha=0.5, linewidths=0)
        ax.set(xlabel=names[0], ylabel=names[1])
    elif names and masses is not None:
        ax.vlines(columns[0], 0, masses, color=_LINE, linewidth=0.6)
        ax.set(xlabel=names[0], ylabel="mass", ylim=(0, None))
    elif names:
        ax.hist(columns[0], bins="sqrt", density=True, color=_LINE)
        ax.set(xlabel=names[0], ylabel="density")


def _attrition(result: "results.Attrition", ax: "Axes") -> None:
    ax.plot([each.n for each in result.trace], [each.ess for each in result.trace], color=_LINE)
    if events := result.events:
        at, after = [each.n for each in events], [each.ess_after for each in events]
        ax.plot(at, after, "^", color=_ACCENT, markersize=5, label="rebalance")
        ax.legend(frameon=False)
    ax.set(xlabel="observations", ylabel="effective sample size", ylim=(0, result.particles * 1.05))
    ax.locator_params(axis="x", nbins=4)  # long counts would run together


def _recent(result: "results.Recent", ax: "Axes") -> None:
    at = np.array([each.n for each in result.observations])
    values = [np.array(each.x, dtype=float, ndmin=1) for each in result.observations]
    x = np.array(np.broadcast_arrays(*values))
    ax.plot(at, x, linewidth=0.8)
    if alarms := [row for row, each in enumerate(result.observations) if each.alarm]:
        ax.plot(at[alarms], x[alarms, 0], "o", color=_ACCENT, markersize=5, label="alarm")
        ax.legend(frameon=False)
    ax.set(xlabel="observation", ylabel="x")


def _dates(seconds: Floats, ax: "Axes") -> Any:
    dates: Any = importlib.import_module("matplotlib.dates")
    locator = dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    ax.set(xlabel="time (UTC)")
    return _moments(seconds)


def _moments(seconds: Floats) -> Any:
    return (seconds * 1000).astype("datetime64[ms]")


def _in_band(result: "results.Timeline", ax: "Axes") -> Any:
    at = _dates(result.time, ax)
    ax.fill_between(at, result.low, result.high, color=_FAINT, linewidth=0, label="99% range")
    ax.plot(at, result.x, color="black", linewidth=0.7, label="x")
    return at


def incidents_on(
    timeline: "results.Timeline", incidents: Sequence["results.Incident"], ax: "Axes"
) -> None:
    """The values in their band, with each incident shaded."""
    _in_band(timeline, ax)
    for place, each in enumerate(incidents):
        end = each.ended_at.timestamp() if each.ended_at else timeline.time[-1]
        span = _moments(np.array([each.started_at.timestamp(), end]))
        # Its edge keeps a brief one in sight.
        ax.axvspan(
            *span, color=_ACCENT, alpha=0.3, linewidth=1.5, label="" if place else "incident"
        )
    if len(x := timeline.x[np.isfinite(timeline.x)]) and (room := np.ptp(x) / 6):
        ax.set_ylim(x.min() - room, x.max() + room)  # a band can be far wider, early on
    ax.spines[["top", "right"]].set_visible(False)


def _timeline(result: "results.Timeline", ax: "Axes") -> None:
    at = _in_band(result, ax)
    if (outside := (result.x < result.low) | (result.x > result.high)).any():
        ax.plot(at[outside], result.x[outside], "o", color=_ACCENT, markersize=3, label="outside")
    ax.legend(frameon=False)


def _forecast(result: "results.Forecast", ax: "Axes") -> None:
    lines = [result.quantiles[level] for level in sorted(result.quantiles, key=float)]
    ax.set(xlabel="steps ahead")
    steps = np.arange(1, max(map(len, lines), default=0) + 1)
    at = steps if result.time is None else _dates(result.time, ax)
    for depth in range(len(lines) // 2):
        ax.fill_between(at, lines[depth], lines[-1 - depth], color=_LINE, alpha=0.2, linewidth=0)
    if len(lines) % 2:
        ax.plot(at, lines[len(lines) // 2], color=_LINE, label="forecast")


def _scored(result: "results.Scored", ax: "Axes") -> None:
    scores = result.log_predictive
    ax.plot(scores, ".", color=_LINE, markersize=3)
    if result.alarm is not None and result.alarm.any():
        at = np.flatnonzero(result.alarm)
        ax.plot(at, scores[at], "o", color=_ACCENT, markersize=5, label="alarm")
        ax.legend(frameon=False)
    ax.set(xlabel="item", ylabel="log predictive density")


def _clusters(result: "results.Clusters", ax: "Axes") -> None:
    ax.bar([int(count) for count in result.count], list(result.count.values()), color=_LINE)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="number of clusters", ylabel="probability")


def _features(result: "results.Features", ax: "Axes") -> None:
    ax.set(xlabel="coordinate", ylabel="feature, and its share")
    if result.features:
        means = np.array([each.mean for each in result.features])
        reach = np.abs(means).max() or 1.0
        image = ax.imshow(means, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
        ax.figure.colorbar(image, ax=ax, label="what it adds")
        ax.locator_params(axis="x", integer=True)
    labels = [f"{at}: {each.weight:.0%}" for at, each in enumerate(result.features)]
    ax.set_yticks(range(len(labels)), labels)


def _members(result: "results.Members", ax: "Axes") -> None:
    rows = range(len(result.members))
    colours = [_LINE if name == result.leader else _FAINT for name in result.members]
    ax.barh(rows, [member.weight for member in result.members.values()], color=colours)
    ax.set_yticks(rows, [literal(name) for name in result.members])
    ax.set(xlabel="weight", xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))


# By name, since the results import this module.
_DRAWN_BY: dict[str, Callable[[Any, "Axes"], None]] = {
    "Predictive": _predictive,
    "MixingDensity": _mixing_density,
    "Mixing": _mixing,
    "Particles": _particles,
    "Samples": _samples,
    "Attrition": _attrition,
    "Recent": _recent,
    "Timeline": _timeline,
    "Forecast": _forecast,
    "Scored": _scored,
    "Clusters": _clusters,
    "Features": _features,
    "HiddenState": _hidden_state,
    "Members": _members,
}
