"""A model as text for people, whether it is in this process or in a service."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar
from zoneinfo import ZoneInfo

from prstream_service.cli import incidents, inputs, specs
from prstream_service.cli.common import printable

if TYPE_CHECKING:
    from prstream import Model
    from prstream_client import RemoteModel

Result = TypeVar("Result")
Cell = str | float | None

_LEVELS = ("p2.5", "p25", "p50", "p75", "p97.5")
# Each with the count of values that puts four beyond it. With fewer it is only the model's guess.
_NEXT_LEVELS = {0.025: 160, 0.25: 0, 0.5: 0, 0.75: 0, 0.9: 40, 0.95: 80, 0.975: 160, 0.99: 400}
_FIELD_WORDS = {
    "trials": "{} trials",
    "exposure": "an exposure of {}",
    "se": "a standard error of {}",
}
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
    """The item fields that a prediction is for, such as "33 trials"."""
    listed = {name: each if isinstance(each, list) else [each] for name, each in fields.items()}
    return " and ".join(
        _FIELD_WORDS.get(name, name + " {}").format(", ".join(f"{value:.5g}" for value in values))
        for name, values in listed.items()
        if any(values)
    )


def has_known_noise(assumed: Mapping[str, object]) -> bool:
    """Then the true values behind the observations are of more interest than the next one."""
    return any(assumed.get(name) for name in _FIELD_WORDS)


def report(model: "Model | RemoteModel", titles: Sequence[str] = ()) -> str:
    """With every warning of the results that it shows. The caller gives the model's own."""
    description = model.describe()
    spec, dim = description.spec, specs.dim_of(description.spec) or 1
    if description.status == "warming_up":
        needed = max(specs.setting(spec, "warmup"))
        return f"n = {description.n}, warming up until it has {needed} ({_kind(spec)})"
    has_clock = "retention" in spec
    titles = titles or (["x"] if dim == 1 else [f"x[{index}]" for index in range(dim)])
    sections = [
        _outlook(model, description) if has_clock else _distributions(model, description, titles),
        incidents.brief(model.incidents().incidents) if has_clock else "",
        _clusters(if_offered(model.clusters)),
        _state(if_offered(model.state)),
        _features(if_offered(model.features), titles),
        _members(if_offered(model.members)),
        _alarms(model.recent(1000).observations) if spec.get("alarm") else "",
        _machinery(description, None if has_clock else if_offered(model.attrition)),
    ]
    return "\n\n".join(filter(None, sections))


def _kind(spec: specs.Spec) -> str:
    kernels = ", ".join(dict.fromkeys(specs.setting(spec, "kernel")))
    preset = f"preset {spec['preset']}, " if spec["preset"] else ""
    return f"{preset}method {spec['method']}" + f", kernel {kernels}" * bool(kernels)


def _machinery(description: Any, attrition: Any) -> str:
    facts = f"n = {description.n}, {_kind(description.spec)}"
    lines = [f"Model: {facts}; log evidence {description.log_evidence:.2f}."]
    if attrition and attrition.verdict == "too few particles":
        lines += _warned([attrition.advice], description)
    return "\n".join(lines)


def _warned(warnings: Iterable[str] | None, description: Any) -> list[str]:
    fresh = [each for each in dict.fromkeys(warnings or ()) if each not in description.warnings]
    return [f"Warning: {printable(inputs.in_flags(each))}" for each in fresh]


def _distributions(model: "Model | RemoteModel", description: Any, titles: Sequence[str]) -> str:
    levels = [level for level, needed in _NEXT_LEVELS.items() if description.n >= needed]
    found: list[tuple[str, Any]] = [
        (title, predictive)
        for index, title in enumerate(titles)
        if (predictive := if_offered(partial(model.predictive, q=levels, coordinate=index)))
    ]
    parts = [
        _next_value(found, levels, description),
        _mixing(if_offered(model.mixing), description),
    ]
    if found and has_known_noise(found[0][1].assumed):
        parts.reverse()
    return "\n\n".join(filter(None, parts))


def _next_value(found: Sequence[tuple[str, Any]], levels: Sequence[float], description: Any) -> str:
    if not found:
        return ""
    given = assumptions(found[0][1].assumed)
    heading = "The next value" + f", if it has {given}, as is typical" * bool(given)
    rows: list[Sequence[Cell]] = [["", "mean", *map(_percentile, levels), ""]]
    notes: list[str] = []
    doubted: dict[str, list[str]] = {}
    for title, each in found:
        sketch = _sketch(list(each.x), list(each.cdf))
        rows.append([f"  {title}", each.mean, *each.quantiles.values(), sketch])
        notes += [
            f"{printable(title)} is exactly {atom.at:g} with probability {atom.mass:.4g}."
            for atom in each.point_masses or ()
        ]
        for warning in each.warnings or ():
            doubted.setdefault(warning, []).append(title)
    if lacking := [level for level in (0.9, 0.95, 0.99) if level not in levels]:
        needs = ", ".join(f"{_percentile(at)} takes {_NEXT_LEVELS[at]}" for at in lacking)
        notes.append(f"There are too few values to go further out: {needs}.")
    warnings = [
        text if len(columns) == len(found) else f"{', '.join(columns)}: {text}"
        for text, columns in doubted.items()
    ]
    listed = table(rows, left=(0, len(levels) + 2))
    return "\n".join([f"{heading}:", listed, *notes, *_warned(warnings, description)])


def _percentile(level: float) -> str:
    return f"p{100 * level:g}"


def _mixing(mixing: Any, description: Any) -> str:
    if not mixing or not mixing.parameters:
        return ""
    whose = f" of member {printable(mixing.member)}" if mixing.member else ""
    scale = ", on the transformed scale" * specs.is_transformed(description.spec)
    heading = f"How the parameters behind the values vary (the mixing distribution{whose}{scale}):"
    rows: list[Sequence[Cell]] = [["", "mean", *_LEVELS]]
    notes = []
    for name, summary in mixing.parameters.items():
        rows.append([f"  {name}", summary.mean, *summary.quantiles.values()])
        atoms = sorted(summary.atoms, key=lambda atom: -atom.mass)[:3]
        notes += [f"{name} is exactly {a.at:g} with probability {a.mass:.3g}." for a in atoms]
    return "\n".join([heading, table(rows), *notes, *_warned(mixing.warnings, description)])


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
    return "\n".join([heading, "", table(rows), *_warned(forecast.warnings, description)])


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
