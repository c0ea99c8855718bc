"""Choosing a spec and a refit as an analyst would, from whatever is known of the data."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from prstream.data.binned import extremes, plain, tabled_values, tallies_in
from prstream.data.features import (
    bounds_in,
    flattest_direction,
    has_lone_zero,
    levels_in,
    recurring_in,
)
from prstream.data.items import Batch
from prstream.data.rows import Rows
from prstream.engine.specs.expansion import Draft
from prstream.engine.specs.parsing import parse_spec
from prstream.engine.state import State
from prstream.errors import PrstreamError
from prstream.methods.shared.capabilities import Mixes, Predicts
from prstream.numerics.arrays import LARGEST, Floats
from prstream.spec.learning import LearningSpec
from prstream.spec.schema import MOST_POINT_MASSES, BaseSpec, Spec
from prstream.summaries.queries import NextItem
from prstream.summaries.scores import NOTHING_MORE
from prstream_common.columns import PRESET_OF_FIELD

_NAMING_A_KIND = {"preset", "method", "members", "kernel", "parameters", "weights", "lags", "null"}
_FIELDS_OF_DP = LearningSpec.model_fields.keys()
_LOG = {"type": "log"}

_MOST_DIMS_FOR_THE_FILTER = 3
_THIN_RIDGE = 0.01  # the least eigenvalue of the correlations that the filter follows well
_DP_PARTICLES = 1024
_LONGEST_WARMUP = 100_000
_TABLED_VALUES = 100_000
_STEPS_IN_A_GAP, _FINEST_STEP = 1000, 1e-100  # for the resolution of a column of levels

# In nats for each value. A log scale is tried where a lognormal beats a normal by the first, and
# taken where a mixture on it beats one without by the second.
_SKEWED, _BETTER_IN_LOGS = 0.02, 0.01
_LEAST_GAIN = 3.0  # nats, over all the values
_FEWEST_FOR_A_SHAPE = 11  # distinct values
# It must gain far more where the logs' skewness is below the first, and it expects more values
# than the second above the largest.
_TRAILING, _PAST_THE_TOP, _WORTH_A_FALSE_TAIL = -0.6, 2, 0.5
_TRIAL_ITEMS, _TRIAL_PARTICLES = 2000, 1024

# What a refit may cost, in observations: for its orders, and for its epochs.
_STEPS, _STEPS_FOR_EPOCHS = 1_000_000, 400_000
_MOST_PERMUTATIONS, _MOST_EPOCHS = 25, 500
_EPOCHS_BESIDE_A_NULL, _NOTABLE_NULL = 5, 0.1


def spec_for(dim: int, given: Mapping[str, Any], fields: Collection[str] = ()) -> Draft:
    """The given spec, and unless it names one, the kind of model for items with these fields."""
    spec = {**({"dim": dim} if dim > 1 else {}), **given}
    if spec.keys() & {"preset", "method", "members", "kernel"}:
        return spec
    if "covariates" in fields or spec.get("lags"):
        return {"kernel": "regression"} | spec
    if preset := next(filter(None, map(PRESET_OF_FIELD.get, fields)), None):
        return {"preset": preset} | spec
    is_for_filter = dim <= _MOST_DIMS_FOR_THE_FILTER or not given.keys() <= _FIELDS_OF_DP
    return ({"preset": "density"} if is_for_filter else {"method": "dp"}) | spec


def names_a_kind(given: Mapping[str, Any]) -> bool:
    """Whether a spec already says what kind of model it is, so that none is to be chosen."""
    return not _NAMING_A_KIND.isdisjoint(given)


def planned(spec: Mapping[str, Any], items: Rows, *, is_free: bool) -> Draft:
    """The spec, with what it leaves open chosen for these items.

    A plain density gains bounds and point masses. If it `is_free`, its method and scale are chosen.
    """
    spec = dict(spec)
    values = extremes(items).x.clip(-LARGEST, LARGEST)
    values = values[~np.isnan(values).any(axis=1)]
    is_density = spec.get("preset") == "density" and not names_a_kind(_without(spec, "preset"))
    if len(values) > 1 and values.shape[1] > 1 and is_free:
        spec = _for_vectors(spec, values)
    elif len(values) > 1 and values.shape[1] == 1 and is_density:
        spec = _for_numbers(spec, items, values[:, 0], is_free=is_free)
    return _with_room(spec, items)


def _without(spec: Draft, *names: str) -> Draft:
    return {name: value for name, value in spec.items() if name not in names}


def _for_numbers(spec: Draft, items: Rows, values: Floats, *, is_free: bool) -> Draft:
    """With point masses, a support and, if it `is_free`, a log scale, where each is called for."""
    exact, chosen = plain(items).x[:, 0], Draft()
    tabled = tabled_values(items, _TABLED_VALUES)
    values = np.r_[values, tabled.clip(-LARGEST, LARGEST)]
    exact = np.r_[exact[np.abs(exact) <= LARGEST], tabled]
    points = recurring_in(exact, with_steps=True)
    # Even one such zero would otherwise rule out a log scale.
    if 0 not in points and len(points) < MOST_POINT_MASSES and has_lone_zero(exact):
        points = [0.0, *points]
    if points:
        chosen["point_masses"] = points
        if "point_masses" not in spec and not spec.get("transform") and len(exact) >= len(items):
            chosen |= _beside_counts(np.unique(exact), points)
    low, high = bounds_in(values)
    if len(exact) and exact.min() == 0 == values.min() < values.max():
        low = 0.0  # it is reached, and never passed
    if not spec.get("transform") and (low, high) != (None, None):
        chosen["support"] = [low, high]
    as_is, in_logs = chosen | spec, _in_logs(chosen) | spec
    smooth = values[~np.isin(values, as_is.get("point_masses") or [])]
    if not is_free or "transform" in spec or not len(smooth) or smooth.min() <= 0:
        return as_is
    if tallies_in(items):  # whose buckets are nearly always laid out for a log scale
        has_buckets = any((each.low < each.high).any() for each in items.bins.values())
        return in_logs if has_buckets and not len(exact) else as_is
    share = len(smooth) / len(values)
    is_better = _is_skewed(smooth) and _wins_trial(in_logs, as_is, items, smooth, share)
    return in_logs if is_better else as_is


def _wins_trial(in_logs: Draft, as_is: Draft, items: Rows, smooth: Floats, share: float) -> bool:
    """Whether a small model predicts some of the items clearly better on a log scale.

    The scale matters only to the `smooth` values, which are the `share` not on a point mass.
    """
    sample = items[np.random.default_rng(0).permutation(len(items))[:_TRIAL_ITEMS]]
    logged, unlogged = _tried(in_logs, sample), _tried(as_is, sample)
    if logged is None or unlogged is None:
        return logged is not None
    margin = _WORTH_A_FALSE_TAIL if _has_false_tail(logged, sample, smooth) else _BETTER_IN_LOGS
    gain = logged.learner.log_evidence - unlogged.learner.log_evidence
    return gain > max(_LEAST_GAIN, margin * len(sample) * share)


def _beside_counts(distinct: Floats, points: list[float]) -> Draft:
    """The step and scale of a count not yet seen, which too few values may be left to show."""
    if not (np.diff(distinct) == 1).any() or (distinct != distinct.round()).any():
        return {}
    if len(distinct) > len(points):
        return {"resolution": 1}
    span = float(np.ptp(distinct))
    mean = {"dist": "normal", "mean": float(distinct.mean()), "sd": span}
    sd = {"dist": "loguniform", "low": 0.1, "high": span}
    return {"resolution": 1, "parameters": {"mean": mean, "sd": sd}}


def _has_false_tail(in_logs: State, sample: Rows, values: Floats) -> bool:
    """Logs that trail far to the left need wide components, which reach as far to the right."""
    offsets = np.log(values) - np.log(values).mean()
    if sample.bins or np.mean(offsets**3) > _TRAILING * offsets.std() ** 3:
        return False
    item = NextItem(0, {}, in_logs.fields_of_next({}))
    predictive = in_logs.learner.offering(Predicts).predictive(item)
    return bool(predictive.tail(sample.x.max(axis=0), upper=True)[0] * len(sample) > _PAST_THE_TOP)


def _in_logs(chosen: Draft) -> Draft:
    """A log scale is its own lower bound."""
    top = chosen.get("support", [None, None])[1]
    bound = {} if top is None else {"support": [None, top]}
    return _without(chosen, "support") | bound | {"transform": _LOG}


def _is_skewed(values: Floats) -> bool:
    if values.min() <= 0 or len(np.unique(values)) < _FEWEST_FOR_A_SHAPE:
        return False
    logs = np.log(values)
    with np.errstate(all="ignore"):
        return bool(np.log(values.std() / logs.std()) - logs.mean() > _SKEWED)


def _tried(spec: Draft, items: Rows) -> State | None:
    """A small model of the items, or None if it refuses them."""
    with suppress(PrstreamError):  # which the model itself will raise, with the item's own place
        state = State.new(parse_spec(spec | {"particles": _TRIAL_PARTICLES}))
        state, _ = state.observe(Batch(items), NOTHING_MORE)
        return state if state.learner.status == "ready" else state.refit(1, 1)[0]
    return None


def _for_vectors(spec: Draft, values: Floats) -> Draft:
    chosen = Draft()
    if any(transforms := [_LOG if _is_skewed(column) else None for column in values.T]):
        chosen["transform"] = transforms
    # A column of a few levels, such as a yes or no, is nowhere between them.
    gaps = [float(np.diff(levels_in(column)).min(initial=math.inf)) for column in values.T]
    if has_levels := min(gaps) < math.inf:
        chosen["resolution"] = [
            max(gap / _STEPS_IN_A_GAP, _FINEST_STEP) if gap < math.inf else "auto" for gap in gaps
        ]
    is_thin = flattest_direction(values)[0] < _THIN_RIDGE
    if spec.get("method") == "dp" or ((has_levels or is_thin) and spec.keys() <= _FIELDS_OF_DP):
        return {"method": "dp", "particles": _DP_PARTICLES} | chosen | _without(spec, "preset")
    return chosen | spec


def _with_room(spec: Draft, items: Rows) -> Draft:
    """A refit needs every item in the history. A search for a base needs them in the warm-up."""
    singles, places = _single_models(parse_spec(spec)), int(items.sizes.sum())
    filters = [each for each in singles if isinstance(each, Spec)]
    if filters and not any(each.follows_order for each in filters):
        is_short = places > min(each.history for each in filters)
        if is_short and not _sets(spec, "history"):
            return spec | {"history": places}
    is_searched = all(isinstance(each, LearningSpec) and each.dim > 1 for each in singles)
    if is_searched and len(items) and not _sets(spec, "warmup"):
        return spec | {"warmup": min(len(items), _LONGEST_WARMUP)}
    return spec


def _single_models(spec: BaseSpec) -> list[BaseSpec]:
    members = getattr(spec, "members", {}).values()
    return [each for member in members for each in _single_models(member)] or [spec]


def _sets(spec: Mapping[str, Any], field: str) -> bool:
    return field in spec or any(_sets(member, field) for member in spec.get("members", {}).values())


def refit_for(state: State, epochs: int | None = None) -> tuple[int, int]:
    """A refit's permutations and, unless they are given, its epochs."""
    work = max(state.learner.n, 1)
    if epochs is None and (many := _epochs(state, work)) > 1:
        return min(max(_STEPS_FOR_EPOCHS // (work * many), 1), _MOST_PERMUTATIONS), many
    return min(max(_STEPS // work, 2), _MOST_PERMUTATIONS), epochs or 1


def _epochs(state: State, count: int) -> int:
    """Many, toward maximum likelihood, where the noise is known. A free scale would overfit."""
    spec = state.spec
    if not isinstance(spec, Spec):
        return 1
    if state.method.shape.kind != "counts" and spec.parameters.get("sd") != 0:
        return 1
    # Few items do not warrant the spikes that maximum likelihood has.
    most = min(count, _MOST_EPOCHS, max(_STEPS_FOR_EPOCHS // count, 1))
    with suppress(PrstreamError):
        if spec.kernel == "normal":
            atoms = state.learner.offering(Mixes).mixing().atoms(0)
            # More would hand the null's mass to effects too small to tell from it.
            if sum(atom.mass for atom in atoms) > _NOTABLE_NULL:
                return min(most, _EPOCHS_BESIDE_A_NULL)
    return most
