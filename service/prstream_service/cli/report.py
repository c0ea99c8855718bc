"""A model as text for people, whether it is in this process or in a service."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar
from zoneinfo import ZoneInfo

from prstream_service.cli import incidents, specs
from prstream_service.cli.common import printable

if TYPE_CHECKING:
    from prstream import Model
    from prstream_client import RemoteModel

Result = TypeVar("Result")
Cell = str | float | None

_LEVELS = ("2.5%", "25%", "50%", "75%", "97.5%")
_BARS = " ▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 20
_MOST_LISTED = 8
_HORIZONS = (1, 2, 3, 6, 12, 24, 48)
_LATEST = 2e11  # seconds, within what a datetime can hold


def if_offered(read: Callable[[], Result]) -> Result | None:
    """None where the model has no such thing. The engine and the client each raise their own."""
    try:
        return read()
    except Exception as error:
        if getattr(error, "code", None) not in ("not_applicable", "warming_up"):
            raise
        return None


def table(rows: Sequence[Sequence[Cell]], left: Iterable[int] = (0,)) -> str:
    """Columns aligned to the right, except those in `left`."""
    texts = [[_text(cell) for cell in row] for row in rows]
    widths = [max(len(row[at]) for row in texts if at < len(row)) for at in range(len(texts[0]))]
    pads = [str.ljust if at in left else str.rjust for at in range(len(widths))]
    return "\n".join(
        "  ".join(pads[at](text, widths[at]) for at, text in enumerate(row)).rstrip()
        for row in texts
    )


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e13 else f"{cell:.5g}"
    return "-" if cell is None else printable(str(cell))


def assumptions(fields: Mapping[str, float | list[float]]) -> str:
    """The item fields that a prediction is for, such as "se 0.25"."""
    listed = {name: each if isinstance(each, list) else [each] for name, each in fields.items()}
    return "; ".join(
        f"{name} {', '.join(f'{value:.4g}' for value in values)}"
        for name, values in listed.items()
        if any(values)
    )


def report(model: "Model | RemoteModel", titles: Sequence[str] = ()) -> str:
    description = model.describe()
    spec, dim = description.spec, specs.dim_of(description.spec) or 1
    kernels = ", ".join(dict.fromkeys(specs.setting(spec, "kernel")))
    kind = f"preset {spec['preset']}, " if spec["preset"] else ""
    kind += f"method {spec['method']}" + f", kernel {kernels}" * bool(kernels)
    if description.status == "warming_up":
        needed = max(specs.setting(spec, "warmup"))
        return f"n = {description.n}, warming up until it has {needed} ({kind})"
    lines = [f"n = {description.n}, log evidence {description.log_evidence:.2f} ({kind})"]
    has_clock = "retention" in spec
    attrition: Any = None if has_clock else if_offered(model.attrition)
    if attrition:
        lines.append(
            f"Effective sample size {attrition.ess:,.0f} of {attrition.particles:,} particles; "
            f"rebalances: {attrition.rebalances:,}"
        )
        if attrition.verdict == "too few particles":
            lines.append(attrition.advice)
    titles = titles or (["x"] if dim == 1 else [f"x[{index}]" for index in range(dim)])
    sections = [
        "\n".join(lines),
        _outlook(model, description) if has_clock else _distributions(model, titles),
        incidents.brief(model.incidents().incidents) if has_clock else "",
        _clusters(if_offered(model.clusters)),
        _state(if_offered(model.state)),
        _features(if_offered(model.features), titles),
        _members(if_offered(model.members)),
        _alarms(model.recent(1000).observations) if spec.get("alarm") else "",
    ]
    return "\n\n".join(filter(None, sections))


def _distributions(model: "Model | RemoteModel", titles: Sequence[str]) -> str:
    rows: list[Sequence[Cell]] = []
    notes = []
    for index, title in enumerate(titles):
        predictive: Any = if_offered(partial(model.predictive, coordinate=index))
        if predictive:
            sketch = _sketch(list(predictive.x), list(predictive.cdf))
            rows.append([f"  {title}", predictive.mean, *predictive.quantiles.values(), sketch])
            given = assumptions(predictive.assumed)
            notes = [f"The next observation is taken to have {given}."] if given else []
            notes += [
                f"It is exactly {atom.at:g} with probability {atom.mass:.4g}."
                for atom in predictive.point_masses or ()
            ]
    if rows:
        rows = [["Next observation", "mean", *_LEVELS, ""], *rows, []]
    mixing: Any = if_offered(model.mixing)
    if mixing and mixing.parameters:
        rows.append(["Mixing distribution", "mean", *_LEVELS, ""])
        for name, summary in mixing.parameters.items():
            rows.append([f"  {name}", summary.mean, *summary.quantiles.values()])
            atoms = sorted(summary.atoms, key=lambda atom: -atom.mass)[:3]
            notes += [f"{name} is exactly {a.at:g} with probability {a.mass:.3g}." for a in atoms]
        notes += mixing.warnings or ()
        if mixing.member:
            notes.append(f"The mixing distribution is that of member {printable(mixing.member)}.")
    text = table(rows, left=(0, 7)).rstrip() if rows else ""
    return "\n\n".join(filter(None, [text, "\n".join(notes)]))


def _outlook(model: "Model | RemoteModel", description: Any) -> str:
    from prstream.engine import written

    step, seasons = description.chosen["step"], description.chosen["seasons"]
    zone = description.spec["timezone"]
    forecast: Any = model.forecast(_HORIZONS[-1])
    rows: list[Sequence[Cell]] = [[f"Forecast ({zone})", *_LEVELS]]
    for ahead in _HORIZONS:
        moment = datetime.fromtimestamp(min(forecast.time[ahead - 1], _LATEST), ZoneInfo(zone))
        # A stream with no times counts its steps from 1970.
        when = f"{moment:%Y-%m-%d %H:%M:%S}" if moment.year != 1970 else f"step {ahead}"
        rows.append(
            [f"  {when}", *(float(each[ahead - 1]) for each in forecast.quantiles.values())]
        )
    heading = f"Step {written(step)}; seasons: {', '.join(map(written, seasons)) or 'none'}."
    heading += " Values are rates a second." * description.spec["counter"]
    return "\n\n".join([heading, table(rows), *forecast.warnings])


def _sketch(x: list[float], cdf: list[float]) -> str:
    """The probability in each of a few equal steps, as bars."""
    inside = [at for at, below in zip(x, cdf, strict=True) if below > 0.002]
    top = next((at for at, below in zip(x, cdf, strict=True) if below > 0.998), x[-1])
    if not inside or top <= inside[0]:
        return ""
    places = [at for at in inside if at <= top]
    count = min(_SKETCH_WIDTH, len(places))
    masses = [0.0] * count
    for at, below, before in zip(x, cdf, [0.0, *cdf], strict=False):
        if places[0] <= at <= top:
            step = int((at - places[0]) / (top - places[0]) * count)
            masses[min(step, count - 1)] += below - before
    return "".join(_BARS[round(mass / max(masses) * (len(_BARS) - 1))] for mass in masses)


def _clusters(clusters: Any) -> str:
    if not clusters or not clusters.clusters:
        return ""
    counts = _likeliest(clusters.count)
    names = list(clusters.clusters[0].parameters)[:6]
    rows = [
        [f"  {place}", each.size, *(each.parameters[name] for name in names)]
        for place, each in enumerate(clusters.clusters[:_MOST_LISTED], 1)
    ]
    return f"Number of clusters: {counts}\n" + table([["Cluster", "size", *names], *rows])


def _state(found: Any) -> str:
    if not found:
        return ""
    rows = [
        [f"  {name}", each.mean, *each.quantiles.values()] for name, each in found.state.items()
    ]
    return table([["The state now", "mean", *_LEVELS], *rows])


def _features(found: Any, titles: Sequence[str]) -> str:
    if not found or not found.features:
        return ""
    rows = [
        [f"  {place}", each.size, *map(float, each.mean[:6])]
        for place, each in enumerate(found.features)
    ]
    header = ["Feature", "size", *titles[:6]]
    return f"Number of features: {_likeliest(found.count)}\n" + table([header, *rows])


def _likeliest(chances: Mapping[str, float]) -> str:
    likeliest = sorted(chances.items(), key=lambda each: -each[1])[:3]
    return ", ".join(f"{count} ({probability:.0%})" for count, probability in likeliest)


def _members(members: Any) -> str:
    if not members:
        return ""
    ranked = sorted(members.members.items(), key=lambda each: -each[1].weight)[:_MOST_LISTED]
    rows = [
        [f"  {name}", f"{each.weight:.3f}", f"{each.log_evidence:.2f}"] for name, each in ranked
    ]
    return table([["Member", "weight", "log evidence"], *rows])


def _alarms(observations: Sequence[Any]) -> str:
    alarms = [each for each in observations if each.alarm]
    heading = f"Alarms in the latest {len(observations):,} observations: {len(alarms):,}"
    rows = [
        [f"  {each.n}", each.x, f"{each.tail_probability:.2g}", each.label or ""]
        for each in alarms[-_MOST_LISTED:]
    ]
    listed = table([["  n", "x", "tail probability", ""], *rows], left=(0, 3))
    return f"{heading}\n{listed}" if alarms else heading
