"""Finding the step between times, and periods that no calendar gives."""

import math
from collections.abc import Sequence

import numpy as np

from prstream.methods.metric.seasons import DAY, HOUR, MONTH, WEEK
from prstream.numerics.arrays import Floats
from prstream.spec.metric import LEAST_STEP, LONGEST

_ROUND_STEPS = np.array(
    [
        *(0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30),
        *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
        *(HOUR * hours for hours in (1, 2, 3, 4, 6, 8, 12)),
        *(DAY, WEEK, MONTH, 3 * MONTH, 6 * MONTH, 12 * MONTH),
    ]
)
_DIFFERENCES = (1, 4, 16, 64)  # a short one shows a sharp pattern, and a long one a smooth wave
_FEWEST_CYCLES = 2.2
_STANDARD_ERRORS, _LEAST_STRENGTH = 4.0, 0.08
_ABOVE_ITS_TRACE = 0.3
_SAME = 0.03  # two periods this close are one


def usual_step(times: Floats) -> tuple[float, float]:
    """Of two or more times, allowing for jitter and lost items; and its relative error."""
    gaps = np.diff(times)
    rough = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    error = 1.9 * float(np.median(np.abs(gaps - rough))) / rough / math.sqrt(len(gaps))
    slots = np.rint(gaps / rough)
    is_usual = (slots >= 1) & (slots <= 3)
    step = float(gaps[is_usual].sum() / slots[is_usual].sum())
    distances = np.abs(np.log(_ROUND_STEPS / step))
    if distances.min() <= max(2.5 * error, 0.003):
        step = float(_ROUND_STEPS[distances.argmin()])
    return min(max(step, LEAST_STEP), LONGEST), error


def find_periods(values: Floats, known: Sequence[float], most: int) -> list[float]:
    """In steps, strongest first. Each explains something that the known ones do not."""
    rest, found = values - values.mean(), list[float]()
    for period in sorted(known, reverse=True):
        rest = _without(rest, period)
    while len(found) < most:
        if np.abs(rest).max() <= 1e-5 * np.ptp(values):
            break
        searches = [_strongest(rest, each, [*known, *found]) for each in _DIFFERENCES]
        strength, period = max(searches)
        if strength < _LEAST_STRENGTH or any(is_same(period, each) for each in [*known, *found]):
            break
        found.append(period)
        rest = _without(rest, period)
    return found


def is_same(period: float, other: float) -> bool:
    return bool(abs(period - other) <= _SAME * other)


def _without(values: Floats, period: float) -> Floats:
    """Less their mean at each point of the period, if there are cycles enough to tell it."""
    if 3 * period > len(values):
        return _without_its_wave(values, period)
    points = round(period) * (1 if period == round(period) or period > 100 else 3)
    places = ((np.arange(len(values)) + 0.01) / period % 1 * points).astype(np.intp)
    # A trend would leave a ramp in the means, and taking those away would make a sawtooth of it.
    lag = round(period)
    trend = np.mean(values[lag:] - values[:-lag]) / lag * np.arange(len(values))
    means = np.bincount(places, values - trend) / np.maximum(np.bincount(places), 1)
    rest: Floats = values - means[places]
    return rest


def _without_its_wave(values: Floats, period: float) -> Floats:
    """Less the best sine wave of that period, which would otherwise drown a shorter one."""
    if period > len(values):
        return values
    angles = 2 * math.pi / period * np.arange(len(values))
    # A trend is fitted with it, since it would pass for a part of the wave.
    trend = np.vander(np.linspace(-1, 1, len(values)), 3).T
    shapes = np.vstack([trend, np.cos(angles), np.sin(angles)])
    rest: Floats = values - np.linalg.solve(shapes @ shapes.T, shapes @ values) @ shapes
    return rest


def _strongest(values: Floats, difference: int, known: Sequence[float]) -> tuple[float, float]:
    """How far the best peak of the differences' autocorrelation is above chance, and its lag."""
    lags = np.arange(2 * difference + 1, int((len(values) - difference) / _FEWEST_CYCLES))
    if not len(lags):
        return 0.0, 0.0
    changes = values[difference:] - values[:-difference]
    limit = np.partition(np.abs(changes), -5)[-5]  # two stray spikes are no period
    correlations = _autocorrelation(np.clip(changes, -limit, limit))
    # A slower wave raises all nearby lags alike, whereas a true period has a trough before it.
    raised = np.cumsum(correlations[difference + 1 :])[lags - difference - 1] / (lags - difference)
    here = correlations[lags]
    is_peak = (here > correlations[lags - 1]) & (here >= correlations[lags + 1])
    # A true period comes round again, and is not one that is known.
    again = np.max([correlations[2 * lags + beside] for beside in (-1, 0, 1)], axis=0)
    is_peak &= again > here / 3
    for period in known:
        cycles = np.maximum(np.rint(lags / period), 1)
        is_multiple = np.abs(lags - cycles * period) <= 0.5 + _SAME * period
        # A season that slowly changes shape leaves a trace at each of its multiples alike.
        before = np.minimum(np.rint((cycles - 1) * period), lags).astype(np.intp)
        is_peak &= ~is_multiple | (here > np.maximum(correlations[before], 0) + _ABOVE_ITS_TRACE)
    chance = _STANDARD_ERRORS * np.sqrt(difference / (len(changes) - lags))
    strengths = np.where(is_peak, here - np.maximum(raised, 0) - chance, -1)
    if (best := float(strengths.max())) <= 0:
        return 0.0, 0.0
    # The shortest that is nearly as strong, since every multiple of a period is one too.
    first = lags[np.argmax(strengths >= 0.75 * best)]
    nearby = np.where((lags >= first) & (lags <= 1.25 * first), strengths, -1)
    return best, _refined(correlations, float(lags[nearby.argmax()]))


def _autocorrelation(values: Floats) -> Floats:
    size = 1 << (2 * len(values) - 1).bit_length()
    spectrum = np.fft.rfft(values - values.mean(), size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: len(values)]
    means: Floats = products / np.arange(len(values), 0, -1)
    return means / (means[0] or 1.0)


def _refined(correlations: Floats, period: float) -> float:
    """From the peaks at ever higher multiples, which tell a period to a fraction of a step."""
    cycles, first = 1, correlations[round(period)]
    longest = 0.8 * len(correlations)  # later lags rest on too few pairs
    while (centre := round(2 * cycles * period)) + (reach := 1 + int(period / 16)) < longest:
        peak = centre - reach + int(correlations[centre - reach : centre + reach + 1].argmax())
        if correlations[peak] < first / 3:
            break
        cycles *= 2
        period = peak / cycles
    whole = round(period)
    return float(whole) if abs(period - whole) * cycles <= 1 + period / 200 else period
