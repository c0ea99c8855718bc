"""A model's record as it is stored, and the checks that compiled code relies on.

The fields' names and shapes are the stored format, and their order is not. To change one, convert
the old form in `load_named`.
"""

import numpy as np

from prstream.data.times import EARLIEST, LATEST
from prstream.format import fields, versions
from prstream.format.checks import Stored, stored_array
from prstream.methods.metric import appointments, features, lane, past, regression, step
from prstream.methods.metric.endings import HELD, UNSEEN
from prstream.numerics.arrays import SMALLEST
from prstream.numerics.records import Record
from prstream.spec.metric import LEAST_STEP, LONGEST, MOST_SEASONS, MOST_WARMUP
from prstream.summaries.episodes import KINDS

_OF_A_WARM_UP = ("clock", "latest", "is_ready", "policy")
_SHORTENED = ("past.values", "past.is_filled", "lane.regression.gram")
_RAW = fields.RawFields(step.STATE, without=_SHORTENED)


def dump(state: Record) -> Stored:
    """Of a model that is ready."""
    history = state["past"]
    values = [_in_order(ring, _held(history, tier)) for tier, ring in enumerate(history["values"])]
    gram = state["lane"]["regression"]["gram"]  # which ends in zeros, for the seasons that it lacks
    used = np.flatnonzero(gram.any(axis=0)).max(initial=-1) + 1
    return {
        **_RAW.dump(state),
        "values": values,
        "is_filled": np.packbits(_in_order(history["is_filled"], _held(history, 0))),
        "gram": gram[:, :used],
    }


def dump_warm_up(state: Record) -> Stored:
    """The few fields that are of use so far, by name."""
    return _fields(state, _OF_A_WARM_UP)


def _fields(record: Record, names: tuple[str, ...] | None) -> Stored:
    stored: Stored = {}
    for name in names or ():
        field = record[name]
        if field.dtype.names:
            stored[name] = _fields(field, field.dtype.names)
        else:
            stored[name] = field if field.ndim else field.item()
    return stored


def _held(history: Record, tier: int) -> range:
    """A tier's bins, counted from the first that there ever was."""
    width = int(history["widths"][tier])
    stop = int(history["latest"]) // width + 1 if width else 0
    return range(max(stop - past.CAPACITIES[tier], 0), stop)


def _parts(ring: np.ndarray, held: range) -> tuple[np.ndarray, np.ndarray]:
    older = ring[held.start % past.SLOTS :][: len(held)]
    return older, ring[: len(held) - len(older)]


def _in_order(ring: np.ndarray, held: range) -> np.ndarray:
    return np.concatenate(_parts(ring, held))


def _put_back(ring: np.ndarray, held: range, values: np.ndarray) -> None:
    _require("past", values.shape == (len(held),))
    older, newer = _parts(ring, held)
    older[:], newer[:] = values[: len(older)], values[len(older) :]


def load(state: Record, stored: Stored, *, trusted: bool) -> None:
    """Into a blank record."""
    if trusted and _RAW.is_layout_of(stored):
        _RAW.fill(state, stored)
        _fill_shortened(state, stored["values"], stored["is_filled"], stored["gram"])
    else:
        load_named(state, named(stored))


def named(stored: Stored) -> Stored:
    """What `dump` gave in any release, with every field under its own name."""
    tree = fields.by_name(stored)
    tree["past"] |= {"values": stored["values"], "is_filled": stored["is_filled"]}
    tree["lane"]["regression"]["gram"] = stored["gram"]
    return tree


def load_named(state: Record, stored: Stored) -> None:
    """Into a blank record."""
    names = step.STATE.names if stored["is_ready"] else _OF_A_WARM_UP
    if stored["is_ready"] and "remembered" not in stored and stored["episode"]["phase"] != HELD:
        names = tuple(name for name in names or () if name != "remembered")  # of no use until then
    _fill(state, stored, names or (), "")
    latest, clock = state["latest"], state["clock"]
    _require("counts", 0 <= latest["count"] <= clock["n"] and latest["least_gap"] >= 0)
    _require("clock", clock["time"] >= EARLIEST and clock["total"] >= 0)
    if not state["is_ready"]:
        _require("warm-up", latest["count"] < state["review_at"] <= MOST_WARMUP)
        return
    _check(state)
    gram = stored_array(stored["lane"]["regression"], "gram", regression.FITS, None)
    _fill_shortened(state, stored["past"]["values"], stored["past"]["is_filled"], gram)
    _require("past", np.isfinite(state["past"]["values"]).all())


def _fill_shortened(
    state: Record, values: list[np.ndarray], is_filled: np.ndarray, gram: np.ndarray
) -> None:
    state["lane"]["regression"]["gram"][:, : gram.shape[1]] = gram
    history = state["past"]
    for tier, (ring, own) in enumerate(zip(history["values"], values, strict=True)):
        _put_back(ring, _held(history, tier), own)
    held = _held(history, 0)
    _put_back(history["is_filled"], held, np.unpackbits(is_filled)[: len(held)])


def _fill(record: Record, stored: Stored, names: tuple[str, ...], path: str) -> None:
    if unknown := stored.keys() - names:
        raise versions.unknown_field(f"learner.state.{path}{min(unknown)}")
    for name in names:
        field = record[name]
        if field.dtype.names:
            _fill(field, stored[name], field.dtype.names, f"{path}{name}.")
        elif path + name not in _SHORTENED:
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
    _require("claims", 0 <= state["guess"]["claims"]["kind"] < appointments.OCCASIONS)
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
