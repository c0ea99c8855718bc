"""Predicting at one horizon: a baseline, the size of its error, and the particles' masses."""

import math

import numpy as np

from prstream.methods.metric import appointments, features, particles, regression
from prstream.methods.metric.averages import LEAST, clip, tamed, toward
from prstream.methods.metric.blending import add_losses, blend
from prstream.methods.metric.features import ANCHOR, FEATURES_OF_A_SEASON, PLAIN_FEATURES, STEADY
from prstream.methods.metric.regression import FITS
from prstream.methods.metric.seasons import clock_shift
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

# The baseline blends the regressions with the simplest guesses, which win where a stream has just
# changed its ways: a level, the last value, and each season's own.
_EXPERTS = FITS + 2 + MOST_SEASONS
PHASES = 24
_CUES = 6
_FIRST_SLOPES = np.array([0.4, 0.4, 0, 0, 0, 0])

# What was predicted for a slot, kept until its value is known.
GUESS = layout(
    anchor=np.float64,
    features=(np.float64, features.FEATURES),
    usual=(np.float64, MOST_SEASONS),
    experts=(np.float64, _EXPERTS),
    claims=appointments.CLAIMS,
    phase=np.int64,
    height=np.float64,  # of the baseline, over the lowest value
    cues=(np.float64, _CUES),
    centres=(np.float64, particles.CENTRES),
    scales=(np.float64, particles.SCALES),
)

LANE = layout(
    horizon=np.int64,
    levels=features.LEVELS,
    regression=regression.REGRESSION,
    appointments=appointments.APPOINTMENTS,
    rows=np.float64,
    losses=(np.float64, _EXPERTS),
    slow=np.float64,  # the mean error, at three rates
    fast=np.float64,
    fastest=np.float64,
    by_phase=(np.float64, PHASES),  # the error over its slow mean, through the day
    height=np.float64,
    slopes=(np.float64, _CUES),  # of the log error on the cues
    modes=(np.float64, particles.MODES),
    mode_widths=(np.float64, particles.MODES),
    mode_shares=(np.float64, particles.MODES),
    steps=np.float64,  # of the recursion
    masses=(np.float64, particles.COUNT),
)


# All of a lane that is small enough to be kept twice.
REMEMBERED = layout(**{name: LANE[name] for name in LANE.names or () if name != "regression"})


def start(lane: Record, horizon: int, error: float) -> None:
    """Set up a lane of zeros, whose errors are thought to be of about this size."""
    lane["horizon"], lane["masses"] = horizon, particles.INITIAL
    lane["slow"] = lane["fast"] = lane["fastest"] = error
    lane["by_phase"], lane["slopes"] = 1, _FIRST_SLOPES


def forget_season(lane: Record, season: int) -> None:
    first = PLAIN_FEATURES + FEATURES_OF_A_SEASON * season
    regression.forget(lane["regression"], slice(first, first + FEATURES_OF_A_SEASON))
    for field in ("season_counts", "cycles", "present", "distances"):
        lane["levels"][field][season] = 0
    lane["losses"][FITS + 2 + season] = lane["losses"][FITS]
    appointments.forget(lane["appointments"], season)


@inline
def _size(calendar: Record) -> int:
    return int(PLAIN_FEATURES + FEATURES_OF_A_SEASON * calendar.count)


@jit
def absorb(
    lane: Record,
    past: Record,
    calendar: Record,
    zone: Floats,
    slot: int,
    value: float,
    grain: float,
) -> None:
    """Move on to a slot that the past holds, whether its value was seen or filled in."""
    features.absorb(lane.levels, value, grain)
    features.compare_cycles(lane.levels, past, calendar, zone, slot, lane.horizon)


@jit
def predict(
    lane: Record,
    past: Record,
    calendar: Record,
    zone: Floats,
    origin: int,
    target: int,
    grain: float,
    guess: Record,
) -> None:
    """From the slot last absorbed. The target should be near the lane's horizon."""
    levels, centres = lane.levels, guess.centres
    guess.anchor = levels.levels[ANCHOR]
    features.describe_levels(levels, guess.features)
    centres[particles.LEVEL], centres[particles.LAST_VALUE] = levels.levels[STEADY], levels.last
    for season in range(MOST_SEASONS):
        own = guess.features[PLAIN_FEATURES + FEATURES_OF_A_SEASON * season :]
        guess.usual[season], centres[particles.SEASON + season] = features.describe_season(
            levels, past, calendar, zone, season, origin, target, lane.horizon,
            own[:FEATURES_OF_A_SEASON],
        )  # fmt: skip
    for fit in range(FITS):
        fitted = regression.predict(lane.regression, fit, guess.features, _size(calendar))
        guess.experts[fit] = guess.anchor + fitted
    for expert in range(FITS, _EXPERTS):
        guess.experts[expert] = centres[particles.LEVEL + expert - FITS]
    centres[particles.BASELINE] = blend(guess.experts, lane.losses, FITS + 2 + calendar.count)
    for mode in range(particles.MODES):
        centres[particles.MODE + mode] = lane.modes[mode]
        guess.scales[particles.WIDTH + mode] = lane.mode_widths[mode]
    guess.phase = 0
    if calendar.rhythm:
        turns = (target + clock_shift(calendar, zone, float(target)) + 0.5) / calendar.rhythm
        guess.phase = int((turns - math.floor(turns)) * PHASES) % PHASES
    _predict_error(lane, guess, FITS + 2 + calendar.count)
    guess.scales[particles.SPREAD], guess.scales[particles.GRAIN] = levels.spread, grain
    _keep_appointments(lane, guess, calendar.count, target - origin)


@jit
def _keep_appointments(lane: Record, guess: Record, seasons: int, ahead: int) -> None:
    claims, scales, fading = guess.claims, guess.scales, features.FADING ** float(ahead)
    claims.values[0] = guess.centres[particles.BASELINE]
    for season in range(MOST_SEASONS):
        excess = lane.levels.present[season, features.QUICK_EXCESS]
        claims.values[1 + season] = guess.usual[season] + fading * excess
    error = min(scales[particles.EXPECTED], 2 * scales[particles.SLOW])
    baseline, added = appointments.settle(lane.appointments, claims, seasons, error)
    guess.centres[: particles.CENTRES if claims.is_due else 1] = baseline
    if claims.is_due:
        scales[particles.EXPECTED] = error
        for scale in range(particles.SCALES):
            scales[scale] = max(scales[scale], added)


@jit
def _predict_error(lane: Record, guess: Record, experts: int) -> None:
    """The slow mean error, times a factor that is regressed on whatever hints at a change."""
    baseline, slow = guess.centres[particles.BASELINE], lane.slow + LEAST
    fast, discord = 0.85 * lane.fast + 0.15 * slow, 0.0
    for expert in range(FITS, experts):
        discord += abs(guess.experts[expert] - baseline) / (experts - FITS)
    guess.height = max(baseline - lane.levels.lowest, 0.0)
    cues = guess.cues
    cues[0], cues[1] = _log_ratio(fast, slow), _log_ratio(lane.by_phase[guess.phase], 1.0)
    cues[2], cues[3] = _log_ratio(lane.fastest, slow), _log_ratio(discord, slow)
    cues[4], cues[5] = _log_ratio(guess.height, lane.height), 0.5
    guess.scales[particles.SLOW], guess.scales[particles.FAST] = slow, fast
    guess.scales[particles.EXPECTED] = slow * _factor(lane.slopes, cues)


@inline
def _log_ratio(size: float, usual: float) -> float:
    return min(math.log((size + 0.1 * usual + LEAST) / (1.1 * usual + LEAST)), 3.0)


@inline
def _factor(slopes: Floats, cues: Floats) -> float:
    total = 0.0
    for index in range(_CUES):
        total += slopes[index] * cues[index]
    return math.exp(clip(total, -5.0, 5.0))


@jit
def learn(
    lane: Record, calendar: Record, guess: Record, value: float, grain: float, is_passing: bool
) -> None:
    """From the value that a guess was for. The masses learn apart, from its score."""
    lane.rows += 1
    rows, slack = lane.rows, grain + 0.01 * lane.levels.spread + LEAST
    target = value - guess.anchor
    regression.learn(lane.regression, guess.features, _size(calendar), target, slack, is_passing)
    add_losses(guess.experts, lane.losses, value, rows, slack)
    appointments.learn(lane.appointments, guess.claims, guess.centres[particles.BASELINE], value)

    error = abs(value - guess.centres[particles.BASELINE])
    ratio = error / (guess.scales[particles.SLOW] * _factor(lane.slopes, guess.cues))
    length = 1.0
    for cue in guess.cues:
        length += cue * cue
    # A gradient step on the likelihood of Laplace errors.
    pull = (min(ratio, 5.0) - 1) * 0.01 * max(1.0, 20 / math.sqrt(rows + 10)) / length
    for index in range(_CUES):
        lane.slopes[index] = clip(lane.slopes[index] + pull * guess.cues[index], -2.0, 2.0)
    # Errors that are far ahead overlap, so it takes more of them to say as much. And the first of
    # them were made before anything had been learned, so they must soon count for little.
    rate = 0.01 / math.sqrt(min(lane.horizon, 64))
    weighed = 3 + rows / min(lane.horizon, 3)  # the size that the lane began with counts for a few
    lane.slow = toward(lane.slow, tamed(error, lane.slow + slack, rows), rate, weighed)
    capped = min(error, 50 * (lane.slow + slack))
    lane.fast = toward(lane.fast, capped, 0.15, weighed)
    lane.fastest = toward(lane.fastest, capped, 0.5, weighed)
    relative = min(error / (lane.slow + LEAST), 8.0)
    lane.by_phase[guess.phase] = toward(lane.by_phase[guess.phase], relative, 0.04, np.inf)
    lane.height = toward(lane.height, guess.height, 0.01, rows)


@jit
def note_mode(lane: Record, value: float, grain: float) -> None:
    """Keep a few values that the stream returns to. A new one takes the place of the rarest."""
    nearest = rarest = 0
    for mode in range(particles.MODES):
        lane.mode_shares[mode] *= 0.995
        if abs(value - lane.modes[mode]) < abs(value - lane.modes[nearest]):
            nearest = mode
        if lane.mode_shares[mode] < lane.mode_shares[rarest]:
            rarest = mode
    distance, near = abs(value - lane.modes[nearest]), 0.3 * lane.slow
    if distance <= max(near, grain / 2):
        lane.mode_shares[nearest] += 1
        count = lane.mode_shares[nearest]
        lane.modes[nearest] = toward(lane.modes[nearest], value, 0.05, count)
        lane.mode_widths[nearest] = toward(lane.mode_widths[nearest], distance, 0.05, count + 1)
    else:
        lane.modes[rarest], lane.mode_widths[rarest], lane.mode_shares[rarest] = value, near / 2, 1
