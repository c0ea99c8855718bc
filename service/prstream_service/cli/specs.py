"""A model's spec as the commands meet it: from their options, from a table, or from a service."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from prstream_common.columns import PRESET_OF_FIELD
from prstream_service.cli.common import fail
from prstream_service.cli.tables import Reader, Selection

Spec = Mapping[str, Any]


def asked_for(
    path: Path | None, preset: str | None, *, counter: bool, timezone: str | None
) -> Spec | None:
    """The model that the options describe, if they describe one."""
    spec = _read(path) if path else {"preset": preset} if preset else None
    if counter:
        if spec is not None and not is_metric(spec):
            fail("--counter: only the preset metric takes a running total")
        spec = {**(spec or {"preset": "metric"}), "counter": True}
    # A metric's seasons follow the clock that its times were read on.
    return {**spec, "timezone": timezone} if spec and timezone and is_metric(spec) else spec


def _read(path: Path) -> Spec:
    try:
        spec = json.loads(path.read_bytes())
    except OSError as error:
        fail(f"cannot read {path}: {error.strerror}")
    except (ValueError, RecursionError) as error:
        fail(f"{path} is not JSON: {error}")
    if not isinstance(spec, dict):
        fail(f'{path} must hold an object, such as {{"preset": "density"}}')
    return spec


def is_metric(spec: Spec | None) -> bool:
    return spec is not None and spec.get("method", spec.get("preset")) == "metric"


def setting(spec: Spec, field: str) -> list[Any]:
    """The values that a spec, and any members that it has, give a field."""
    members = spec.get("members")
    inner = members.values() if isinstance(members, Mapping) else ()
    found = [value for each in inner if isinstance(each, Mapping) for value in setting(each, field)]
    return [spec[field], *found] if field in spec else found


def dim_of(spec: Spec | None) -> int | None:
    return next((dim for dim in setting(spec or {}, "dim") if isinstance(dim, int)), None)


def follows_order(spec: Spec) -> bool:
    """Whether it has lags, or a hidden state."""
    return any(setting(spec, "lags")) or bool(setting(spec, "initial"))


def is_transformed(spec: Spec) -> bool:
    """Whether the parameters of any column are not in that column's units."""
    return any(any(each) for each in setting(spec, "transform") if each)


def implied_spec(reader: Reader) -> Spec | None:
    """The model that the items' fields call for, if they carry any."""
    if reader.columns.covariates:
        return {"kernel": "regression"}
    return next(({"preset": PRESET_OF_FIELD[field]} for field in reader.columns.fields), None)


def sized(spec: Spec, reader: Reader) -> Spec:
    """With the table's `dim` and count of covariates, unless the spec has its own."""
    sizes = {}
    if (dim := len(reader.columns.x)) > 1 and not setting(spec, "dim"):
        sizes["dim"] = dim
    if reader.columns.covariates and not setting(spec, "covariates"):
        sizes["covariates"] = len(reader.columns.covariates)
    return {**spec, **sizes}


def for_model(selection: Selection, spec: Spec | None) -> Selection:
    """With what the model takes, which helps to choose the columns."""
    return replace(
        selection, dim=1 if is_metric(spec) else dim_of(spec), needs_time=is_metric(spec)
    )
