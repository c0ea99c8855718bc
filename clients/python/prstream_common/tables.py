"""Results as tables. The library's have arrays and NaN, and the client's lists and None."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from prstream_common.posteriors import posterior_columns, summary_cells

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = dict[str, Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OF_AN_INCIDENT = "id model labels status kind direction started_at opened_at ended_at worst_at"


@dataclass(frozen=True)
class Table:
    columns: Columns
    sources: Sequence[str] = ()  # the fields that it holds, beside those named as its columns
    key: str | None = None  # what its rows' `labels` are, if they have any
    labels: Sequence[Any] = ()
    times: Sequence[str] = ()  # the columns that hold datetimes, or seconds since 1970
    texts: Sequence[str] = ()

    def cell(self, name: str, row: int) -> Any:
        value = self.columns[name][row]
        return _moment(value) if name in self.times else value

    def to_frame(self, index: Any) -> "DataFrame":
        try:
            import pandas
        except ImportError:
            needs = "to_frame needs pandas; install it with: pip install pandas"
            raise ImportError(needs, name="pandas") from None

        def series(name: str, values: Any) -> Any:
            if name in self.times:
                return pandas.Series([*map(_moment, values)], dtype="datetime64[us, UTC]")
            found = pandas.Series(values, dtype=None if len(values) else float)
            is_blank = name not in self.texts and found.isna().all()
            return found.astype(float) if is_blank else found

        frame = pandas.DataFrame({name: series(name, each) for name, each in self.columns.items()})
        if index is None and self.key:
            index = pandas.Index(self.labels, name=self.key)
        return frame if index is None else frame.set_axis(index)


def table_of(result: Any) -> Table:
    kind = next(each.__name__ for each in type(result).__mro__ if each.__name__ in _MADE_BY)
    return _MADE_BY[kind](result)


def _moment(value: float | datetime | None) -> datetime | None:
    if value is None or isinstance(value, datetime):
        return value
    return None if math.isnan(value) else _EPOCH + timedelta(seconds=float(value))


def _is_column(value: Any) -> bool:
    return isinstance(value, list) or bool(getattr(value, "ndim", 0))


def _own_columns(result: Any) -> Columns:
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: value for name, value in values.items() if _is_column(value)}


def _of_rows(rows: Iterable[Mapping[str, Any]], always: Iterable[str] = ()) -> Columns:
    listed = list(rows)
    names = dict.fromkeys([*always, *(name for row in listed for name in row)])
    return {name: [row.get(name) for row in listed] for name in names}


def _spread(name: str, value: Any, titles: Sequence[str] | None = None) -> Columns:
    """A number under its name, or a vector's entries each under its own."""
    if not _is_column(value):
        return {titles[0] if titles else name: value}
    return dict(zip(titles or (f"{name}[{at}]" for at in range(len(value))), value, strict=True))


def _transposed(matrix: Any) -> Any:
    return matrix.T if hasattr(matrix, "T") else [list(each) for each in zip(*matrix, strict=True)]


def _scored(result: Any) -> Table:
    columns = _own_columns(result)
    posteriors = posterior_columns(columns.pop("posterior", ()))
    return Table(columns | posteriors, ["posterior"])


def _bulk_scored(result: Any) -> Table:
    """A refused item's row says why, as do the rows that were refused with it."""
    table = _scored(result)
    columns = {name: column for name, column in table.columns.items() if name != "errors"}
    reasons = {result.model[error.index]: error.detail for error in result.errors}
    rows = zip(result.model, result.n, strict=True)
    columns["error"] = [reasons.get(model) if n is None else None for model, n in rows]
    return Table(columns, table.sources, texts=["model", "error"])


def _predictive(result: Any) -> Table:
    band = {f"band_{end}": each for end, each in vars(result.band).items()} if result.band else {}
    return Table({"x": result.x, "density": result.density, "cdf": result.cdf, **band}, ["band"])


def _mixing(result: Any) -> Table:
    columns = _of_rows(map(summary_cells, result.parameters.values()))
    return Table(columns, ["parameters"], "parameter", list(result.parameters))


def _mixing_density(result: Any) -> Table:
    """A surface has a row for each point of its grid."""
    grids, density = [result.grid], result.density
    if len(result.parameters) == 2:
        first, second = result.grid
        grids = [[a for a in first for _ in second], [b for _ in first for b in second]]
        density = [height for row in density for height in row]
    return Table(dict(zip(result.parameters, grids, strict=True)) | {"density": density}, ["grid"])


def _particles(result: Any) -> Table:
    return Table({**result.values, "mass": result.masses}, ["values", "masses"])


def _samples(result: Any) -> Table:
    drawn = result.samples
    if isinstance(drawn, dict):
        columns = drawn
    elif len(drawn) and _is_column(drawn[0]):
        columns = _spread("x", _transposed(drawn), result.columns)
    else:
        columns = dict.fromkeys(result.columns or ["x"], drawn if len(drawn) else [])
    return Table(columns, ["samples", "columns"])


def _recent(result: Any) -> Table:
    scores = ["log_predictive", "tail_probability", "alarm"]
    seen = result.observations
    values = _of_rows(
        {} if each.x is None else _spread("x", each.x, result.columns) for each in seen
    )
    values = values or {name: [None] * len(seen) for name in result.columns or ["x"]}
    carried = _of_rows(
        {title: cell for pair in each.fields.items() for title, cell in _spread(*pair).items()}
        for each in seen
    )
    own = {name: [getattr(each, name) for each in seen] for name in ("n", "time", "label", *scores)}
    before = {name: own.pop(name) for name in ("n", "time", "label")}
    # A coordinate may have any name, and must not take the place of another column.
    taken = {*before, *carried, *own}
    values = {f"x[{name}]" if name in taken else name: each for name, each in values.items()}
    columns = before | values | carried | own
    return Table(columns, ["observations", "columns"], times=["time"], texts=["label"])


def _forecast(result: Any) -> Table:
    quantiles = {f"q{level}": values for level, values in result.quantiles.items()}
    steps = list(range(1, 1 + max(map(len, quantiles.values()), default=0)))
    clock = {} if result.time is None or not quantiles else {"time": result.time}
    return Table({"step": steps, **clock, **quantiles}, ["quantiles"], times=["time"])


def _timeline(result: Any) -> Table:
    return Table(_own_columns(result), times=["time"])


def _incidents(result: Any) -> Table:
    names = [*_OF_AN_INCIDENT.split(), "x", "expected", "summary"]
    times = [name for name in names if name.endswith("_at")]
    columns = _of_rows(map(vars, result.incidents), names)
    return Table(columns, ["incidents"], times=times, texts=["model"])


def _clusters(result: Any) -> Table:
    rows = [
        {"size": each.size, "weight": each.weight, **each.parameters} for each in result.clusters
    ]
    return Table(_of_rows(rows, ["size", "weight"]), ["clusters"], "cluster", range(len(rows)))


def _allocations(result: Any) -> Table:
    columns = _transposed(result.probabilities) if len(result.probabilities) else []
    kind = "feature" if result.of else "cluster"
    names = [*(f"{kind}_{at}" for at in range(len(columns) - 1)), "new"]
    return Table(dict(zip(names, columns, strict=False)), ["probabilities"])


def _features(result: Any) -> Table:
    rows = [
        {"size": each.size, "weight": each.weight, **_spread("mean", each.mean)}
        for each in result.features
    ]
    return Table(_of_rows(rows, ["size", "weight"]), ["features"], "feature", range(len(rows)))


def _hidden_state(result: Any) -> Table:
    columns = _of_rows(map(summary_cells, result.state.values()))
    return Table(columns, ["state"], "part", list(result.state))


def _members(result: Any) -> Table:
    columns = _of_rows(map(vars, result.members.values()))
    return Table(columns, ["members"], "member", list(result.members))


def _attrition(result: Any) -> Table:
    return Table(_of_rows(map(vars, result.trace), ["n", "ess"]), ["trace"])


def _comparison(result: Any) -> Table:
    rows = [
        {"a": each.a, "b": each.b, "difference": each.difference}
        | dict(zip(("low", "high"), each.interval or (None, None), strict=True))
        for each in result.quantiles.values()
    ]
    return Table(_of_rows(rows), ["quantiles"], "level", [*map(float, result.quantiles)])


_MADE_BY: dict[str, Callable[[Any], Table]] = {
    "Scored": _scored,
    "BulkScored": _bulk_scored,
    "Predictive": _predictive,
    "Mixing": _mixing,
    "MixingDensity": _mixing_density,
    "Particles": _particles,
    "Samples": _samples,
    "Recent": _recent,
    "Forecast": _forecast,
    "Timeline": _timeline,
    "Incidents": _incidents,
    "Clusters": _clusters,
    "Allocations": _allocations,
    "Features": _features,
    "HiddenState": _hidden_state,
    "Members": _members,
    "Attrition": _attrition,
    "Comparison": _comparison,
}
