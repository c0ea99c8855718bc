"""Forecasts many steps ahead.

A lane is replayed over the past at each of a few horizons, so each has its own regression and its
own particles, calibrated on its own errors. Nothing of this is kept, so a write never pays for it.

A lane holds only at its horizon: a step further on is predicted from as much further on, with the
forecast so far standing in for what has not yet happened.
"""

from collections.abc import Iterator, Sequence
from itertools import count as counting

import numpy as np
from numpy.typing import NDArray

from prstream.methods.metric import intake, lane, particles, past, scenarios, slots
from prstream.methods.metric.averages import LEAST
from prstream.methods.metric.particles import BASELINE, GRAIN
from prstream.numerics.arrays import Floats, slices
from prstream.numerics.compiled import jit
from prstream.numerics.pacing import checkpoint
from prstream.numerics.records import Record, blank, copy_of

_QUANTILES_AT_ONCE = 2000
_ROWS = 4000  # that a lane is replayed over
_MOST_PENDING = 384  # guesses; a longer lane takes only every so many slots
_SERVED = 2  # a lane serves steps up to so many times its horizon, and neighbours are averaged
_FEWEST_ROWS = 20  # the errors of a regression on fewer say nothing of later ones
_HORIZONS_OF_PAST = 3  # that a lane needs
_MOST_IMAGINED = 3  # horizons, beyond which a forecast would feed on itself
_GROWTH = 0.3  # of unchecked errors with the horizon: between a season's 0 and a random walk's 0.5


def _horizons(span: int) -> Iterator[int]:
    """2, 3, 4, 6, 8, 12, …, as far as a past of this span can teach."""
    for power in counting(1):
        for horizon in (2**power, 3 * 2 ** (power - 1)):
            if _HORIZONS_OF_PAST * horizon > span:
                return
            yield horizon


def forecast(
    state: Record, zone: Floats, count: int, levels: Sequence[float], nearest: Floats, doubt: float
) -> tuple[Floats, int]:
    """Quantiles of shape (levels, count), and how many steps the past could check.

    `nearest` are those of the next step, which are known exactly.
    `doubt` is the error that is added to each step's own, by not having seen the latest values.
    """
    wanted = np.array(levels, np.float64)
    lanes, checked = {1: copy_of(state)["lane"]}, 1
    for horizon in _horizons(state["past"]["latest"] - past.earliest(state["past"])):
        if max(lanes) >= count:
            break
        checkpoint()
        lanes[horizon], is_checked = _replayed(state, zone, horizon)
        checked = horizon if is_checked else checked
    steps, longest = np.arange(1, count + 1), max(lanes)
    sizes = np.log([each["slow"] + LEAST for each in lanes.values()])
    errors = np.exp(np.interp(np.log(steps), np.log(list(lanes)), sizes))
    errors = np.hypot(errors * np.maximum(steps / longest, 1) ** _GROWTH, doubt)

    totals, counts, medians = np.zeros((len(levels), count)), np.zeros(count), np.empty(count)
    scratch = blank(lane.GUESS), blank(particles.PLACED)
    for horizon, own in lanes.items():
        served = slice(horizon - 1, count if horizon == longest else _SERVED * horizon)
        widenings, imagined = errors[served] / (own["slow"] + LEAST), copy_of(state)
        for part in slices(len(widenings), _QUANTILES_AT_ONCE // (len(levels) + 1) + 1):
            first, latest = horizon + part.start, int(state["past"]["latest"])
            _predict(
                own,
                imagined,
                zone,
                latest,
                first,
                widenings[part],
                wanted,
                *scratch,
                medians,
                totals,
            )
        counts[served] += 1
    quantiles = state["origin"] + state["unit"] * totals / counts
    quantiles[:, 0] = nearest
    scenarios.widen(state, zone, quantiles, levels)
    _make_possible(state["latest"], quantiles.reshape(-1))
    return quantiles, checked


@jit
def _stride(horizon: int) -> int:
    stride = 1
    while horizon > stride * _MOST_PENDING:
        stride *= 2
    return stride


def _replayed(state: Record, zone: Floats, horizon: int) -> tuple[Record, bool]:
    """A lane, and whether it learned from enough values that were really seen."""
    stride = _stride(horizon)
    pending = np.zeros(horizon // stride, lane.GUESS)
    error = state["lane"]["slow"] * min(horizon**_GROWTH, 3)
    for takes_filled in (False, True):
        lane.start(own := blank(lane.LANE), horizon, error)
        _replay(own, state, zone, stride, takes_filled, pending, blank(particles.PLACED))
        if not takes_filled and own["rows"] >= max(len(pending), _FEWEST_ROWS):
            return own, True
    # After a long gap, what was filled in can teach the shape, but not how far to trust it.
    own["slow"] = own["fast"] = own["fastest"] = max(own["slow"], error)
    own["masses"], own["slopes"] = particles.INITIAL, 0
    return own, False


@jit
def _replay(
    own: Record,
    state: Record,
    zone: Floats,
    stride: int,
    takes_filled: bool,
    pending: NDArray[np.void],
    placed: Record,
) -> None:
    history, calendar, grain = state.past, state.calendar, slots.grain_of(state)
    rows = min((history.latest - past.earliest(history)) // stride + 1, _ROWS)
    for row in range(rows):
        slot = history.latest - (rows - 1 - row) * stride
        value = past.lifelike_at(history, slot)
        guess: Record = pending[row % len(pending)]
        if row >= len(pending) and (takes_filled or past.was_seen(history, slot)):
            if own.rows >= _FEWEST_ROWS:
                particles.place(guess.centres, guess.scales, placed)
                particles.weigh(placed, own.masses, value, grain)
                own.steps += 1
                particles.learn(own.masses, placed, own.steps)
            lane.learn(own, calendar, guess, value, grain, False)
            lane.note_mode(own, value, grain)
        lane.absorb(own, history, calendar, zone, slot, value, grain)
        if row + len(pending) < rows:
            lane.predict(own, history, calendar, zone, slot, slot + own.horizon, grain, guess)


@jit
def _predict(
    own: Record,
    imagined: Record,
    zone: Floats,
    latest: int,
    first: int,
    widenings: Floats,
    levels: Floats,
    guess: Record,
    placed: Record,
    medians: Floats,
    totals: Floats,
) -> None:
    """Add the quantiles of some steps from `first` on. The lane and the state move with them."""
    history, calendar, grain = imagined.past, imagined.calendar, slots.grain_of(imagined)
    stride = _stride(own.horizon)
    for index, widening in enumerate(widenings):
        ahead = first + index
        beyond = min(ahead - own.horizon, _MOST_IMAGINED * own.horizon)
        if latest + beyond > history.latest:
            value = medians[beyond - 1]
            past.append(history, value, True)
            if beyond % stride == 0:
                lane.absorb(own, history, calendar, zone, history.latest, value, grain)
        origin = latest + beyond - beyond % stride
        lane.predict(own, history, calendar, zone, origin, latest + ahead, grain, guess)
        for scale in range(particles.SCALES):
            guess.scales[scale] *= widening if scale != GRAIN else 1.0
        particles.place(guess.centres, guess.scales, placed)
        centre, size = guess.centres[BASELINE], particles.usual_sd(placed)
        median = particles.quantile(placed, own.masses, 0.5, centre, size)
        medians[ahead - 1] = slots.within_reach(imagined, median)
        for row, level in enumerate(levels):
            totals[row, ahead - 1] += particles.quantile(placed, own.masses, level, centre, size)


@jit
def _make_possible(latest: Record, quantiles: Floats) -> None:
    for index, quantile in enumerate(quantiles):
        quantiles[index] = intake.possible(latest, quantile)
