"""A model's record as named fields, and the checks that compiled code relies on.

The fields and their shapes are the stored format. To change one, convert the old form in `load`.
"""

import numpy as np

from prstream.data.times import EARLIEST, LATEST
from prstream.format.checks import Stored, stored_array
from prstream.methods.metric import appointments, features, lane, past, regression, step
from prstream.methods.metric.endings import HELD, UNSEEN
from prstream.numerics.arrays import SMALLEST, Indices
from prstream.numerics.records import Record
from prstream.spec.metric import LEAST_STEP, LONGEST, MOST_SEASONS, MOST_WARMUP
from prstream.summaries.episodes import KINDS

_OF_A_WARM_UP = ("clock", "latest", "is_ready", "policy")
_SHORTENED = ((past.PAST, "values"), (past.PAST, "is_filled"), (regression.REGRESSION, "gram"))


def dump(state: Record) -> Stored:
    if not state["is_ready"]:
        return _fields(state, _OF_A_WARM_UP)
    stored, history = _fields(state, _names(state["episode"]["phase"])), state["past"]
    held = [_held(history, tier) for tier in range(past.TIERS)]
    stored["past"]["values"] = [history["values"][tier, each] for tier, each in enumerate(held)]
    stored["past"]["is_filled"] = np.packbits(history["is_filled"][held[0]])
    gram = state["lane"]["regression"]["gram"]  # which ends in zeros, for the seasons that it lacks
    used = np.flatnonzero(gram.any(axis=0)).max(initial=-1) + 1
    stored["lane"]["regression"]["gram"] = gram[:, :used]
    return stored


def _names(phase: int) -> tuple[str, ...]:
    """The lane from before an episode is of use only while that lasts."""
    return tuple(name for name in step.STATE.names or () if name != "remembered" or phase == HELD)


def _fields(record: Record, names: tuple[str, ...] | None) -> Stored:
    stored: Stored = {}
    for name in names or ():
        field = record[name]
        if field.dtype.names:
            stored[name] = _fields(field, field.dtype.names)
        else:
            stored[name] = field if field.ndim and field.dtype.kind != "i" else field.tolist()
    return stored


def _held(history: Record, tier: int) -> Indices:
    """Where a tier's bins are in its ring, oldest first."""
    width = history["widths"][tier]
    stop = history["latest"] // width + 1 if width else 0
    return np.arange(max(stop - past.CAPACITIES[tier], 0), stop) % past.SLOTS


def load(state: Record, stored: Stored) -> None:
    """Into a blank record."""
    _fill(
        state, stored, _names(stored["episode"]["phase"]) if stored["is_ready"] else _OF_A_WARM_UP
    )
    latest, clock = state["latest"], state["clock"]
    _require("counts", 0 <= latest["count"] <= clock["n"] and latest["least_gap"] >= 0)
    _require("clock", clock["time"] >= EARLIEST and clock["total"] >= 0)
    if not state["is_ready"]:
        _require("warm-up", latest["count"] < state["review_at"] <= MOST_WARMUP)
        return
    _check(state)
    gram = stored_array(stored["lane"]["regression"], "gram", regression.FITS, None)
    state["lane"]["regression"]["gram"][:, : gram.shape[1]] = gram
    history = state["past"]
    for tier, values in zip(range(past.TIERS), stored["past"]["values"], strict=True):
        held = _held(history, tier)
        _require("past", values.shape == held.shape and np.isfinite(values).all())
        history["values"][tier, held] = values
    held = _held(history, 0)
    history["is_filled"][held] = np.unpackbits(stored["past"]["is_filled"])[: len(held)]


def _fill(record: Record, stored: Stored, names: tuple[str, ...] | None) -> None:
    for name in names or ():
        field = record[name]
        if field.dtype.names:
            _fill(field, stored[name], field.dtype.names)
        elif (record.dtype, name) not in _SHORTENED:
            value = np.asarray(stored[name])
            is_alike = (value.shape, value.dtype.kind) == (field.shape, field.dtype.kind)
            _require(name, is_alike and np.isfinite(value).all())
            record[name] = value


def _check(state: Record) -> None:
    calendar, history, own = state["calendar"], state["past"], state["lane"]
    count = calendar["count"]
    _require("seasons", 0 <= calendar["named"] <= count <= MOST_SEASONS)
    _require("periods", (calendar["periods"][:count] > 1).all() and calendar["rhythm"] >= 0)
    _check_lane(own)
    _require(
        "step", LEAST_STEP <= calendar["step"] <= LONGEST and abs(calendar["epoch"]) < 9 * LATEST
    )
    _require(
        "widths",
        history["widths"][0] == 1
        and 0 <= history["widths"].min() <= history["widths"].max() < 2**40,
    )
    _require("past", 0 <= history["latest"] < 2**53)
    _require("units", state["unit"] >= SMALLEST and state["reach"] >= 0)
    _require("guess", 0 <= state["guess"]["phase"] < lane.PHASES)
    _require("claims", 0 <= state["guess"]["claims"]["kind"] < appointments.KINDS)
    _require("reviews", 0 < state["latest"]["count"] < state["review_at"])
    episode, views = state["episode"], state["surprise"]
    _require("episode", 0 <= episode["kind"] < len(KINDS) and 0 <= episode["phase"] <= UNSEEN)
    _require(
        "episode", not episode["news"] and (episode["phase"] == HELD or not episode["is_shown"])
    )
    _require("memories", state["memories"]["count"] >= 0 and state["memories"]["spans"].min() >= 0)
    for mooring in (episode["mooring"], state["former"]["mooring"]):
        _require("moorings", 0 <= mooring["slot"] <= history["latest"])
    if episode["phase"] == HELD:
        _check_lane(state["remembered"])
    for masses in (*views["masses"], *views["next_masses"]):
        _check_masses(masses)


def _check_lane(own: Record) -> None:
    cycles = own["levels"]["cycles"]
    _require("lane", own["horizon"] == 1 and 0 <= cycles.min() <= cycles.max() <= features.CYCLES)
    _check_masses(own["masses"])


def _check_masses(masses: Record) -> None:
    _require("masses", masses.min() > 0 and abs(masses.sum() - 1) < 1e-9)


def _require(what: str, holds: object) -> None:
    if not holds:
        raise ValueError(f"the metric's {what} cannot be right")
