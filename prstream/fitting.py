"""Fitting data that are all at hand."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from prstream.data.numbers import numbers
from prstream.engine import planning
from prstream.engine.specs.parsing import SPECS
from prstream.errors import InvalidObservationError, InvalidSpecError, NotApplicableError, quoted
from prstream.model import Model, Observations
from prstream.spec.schema import LONGEST_NAME
from prstream_common.columns import Names, is_frame, labels_of

_SPEC_FIELDS = {name for spec in SPECS for name in spec.model_fields}
_OF_TIMES = {
    "M": "holds dates, and not numbers; leave it out, or give it as time=",
    "m": 'holds durations; divide it by a unit, such as np.timedelta64(1, "s")',
}


def fit(
    data: Observations | None, spec: Mapping[str, Any] | str | None = None, **fields: Any
) -> Model:
    """Choose and fit a model for data that are all at hand, and whose order means nothing.

    Whatever you leave out of the spec is chosen from the data: the kind of model, a log scale,
    bounds, values that have a probability of their own, and how thoroughly to refit.
    `describe().spec` shows the choices.

    Args:
        data: two or more observations, as for `Model.observe`.
        spec: a spec, a part of one, or a preset's name.
        **fields: fields of the spec, such as `seed`; and what the observations carry, such as `se`
            or `trials`. For a DataFrame, each of the latter may be the name of a column.

    Returns:
        A `Model`, which can go on learning.

    Nine in ten of these insurance policies claim nothing:

    >>> claims = np.random.default_rng(0).exponential(500, 1000) * (np.arange(1000) % 10 == 0)
    >>> model = prstream.fit(claims)
    >>> model.describe().spec["point_masses"], model.distribution().cdf([-1, 0]).round(2)
    ([0.0], array([0. , 0.9]))
    """
    given = _given(spec, fields)
    carried = {name: value for name, value in fields.items() if not _is_of_spec(name, value)}
    if is_frame(data):
        data, carried, given = _from_frame(data, carried, given)
    _refuse_times("x", getattr(data, "dtype", None))
    dim, sizes = _dim_and_fields(data, carried)
    if "covariates" in sizes and "covariates" not in given:
        given["covariates"] = sizes["covariates"]
    outline = planning.spec_for(dim, given, sizes)
    observed = {name: value for name, value in carried.items() if name not in ("label", "time")}
    items = Model(outline)._batch(data, observed, None, None).items
    if not len(items):
        raise InvalidObservationError("there are no data to fit", field="x")
    if len(items) == 1 and not items.bins:
        raise InvalidObservationError("one sample is too few to fit; give two or more", field="x")
    model = Model(planning.planned(outline, items, is_free=not planning.names_a_kind(given)))
    model.observe(data, **carried)
    with suppress(NotApplicableError):  # by a model that follows their order, or has no need
        model.refit(*planning.refit_for(model._state))
    return model


def _is_of_spec(name: str, value: object) -> bool:
    """A spec has the count of covariates, and items their values."""
    return isinstance(value, int) if name == "covariates" else name in _SPEC_FIELDS


def _given(spec: Mapping[str, Any] | str | None, fields: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(spec, Mapping | str | None):
        raise InvalidSpecError(f"spec: must be an object or a preset's name, not {quoted(spec)}")
    given = {"preset": spec} if isinstance(spec, str) else dict(spec or {})
    return given | {name: value for name, value in fields.items() if _is_of_spec(name, value)}


def _from_frame(
    frame: Any, carried: dict[str, Any], given: dict[str, Any]
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """With the columns that fields name taken out, and the rest named in the spec."""
    labels, named = labels_of(frame), {}
    for field, value in carried.items():
        listed = value if field == "covariates" and isinstance(value, list) else [value]
        if all(isinstance(each, str) and each in labels for each in listed):
            named[field] = listed
    columns = {field: Names(tuple(each), True).arranged(frame) for field, each in named.items()}
    carried = carried | {
        field: np.asarray(each) if field == "covariates" else np.asarray(each)[:, 0]
        for field, each in columns.items()
    }
    own = [label for label in labels if not any(label in each for each in named.values())]
    own = given.get("columns") or own
    if not isinstance(own, list) or len(set(map(str, own))) < len(own):
        return frame, carried, given
    with suppress(ValueError):  # a column that is missing, which the model will name
        frame = Names(tuple(map(str, own)), True).arranged(frame)
    _refuse_text(frame)
    is_numbered = own == list(map(str, range(len(own))))
    has_names = not is_numbered and all(0 < len(str(each)) <= LONGEST_NAME for each in own)
    is_metric = "metric" in (given.get("preset"), given.get("method"))
    return frame, carried, {"columns": own} | given if has_names and not is_metric else given


def _refuse_text(frame: Any) -> None:
    for label, kind in zip(labels_of(frame), getattr(frame, "dtypes", ()), strict=False):
        if getattr(kind, "kind", "f") in "fiu":
            continue
        _refuse_times(f"column {quoted(label)}", kind)
        try:
            numbers("x", Names((label,), True).arranged(frame))
        except InvalidObservationError:
            problem = f"column {quoted(label)} is not numbers; leave it out, or give it as label="
            raise InvalidObservationError(problem, field="x") from None


def _refuse_times(name: str, dtype: object) -> None:
    """NumPy would read some as nanoseconds."""
    if problem := _OF_TIMES.get(getattr(dtype, "kind", "")):
        raise InvalidObservationError(f"{name} {problem}", field="x")


def _dim_and_fields(data: Any, carried: Mapping[str, Any]) -> tuple[int, dict[str, int]]:
    """How many coordinates an item has, and the length of each field that it carries."""
    first = data[0] if isinstance(data, list) and data else data
    if isinstance(first, Mapping):
        sizes = {name: int(np.size(np.array(each, object))) for name, each in first.items()}
        return sizes.get("x", 1), sizes
    shape = numbers("x", data).shape
    widths = {name: np.shape(np.array(each, object))[1:] for name, each in carried.items()}
    sizes = {
        name: each[0] if each else 1 for name, each in widths.items() if carried[name] is not None
    }
    return shape[1] if len(shape) > 1 else 1, sizes
