"""Forecasts: by the clock where a model has one, and else by simulating its lags."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from prstream import results
from prstream.engine import options
from prstream.engine.state import State
from prstream.methods.shared.capabilities import Forecasts, Outlook, Predicts, Simulates
from prstream.numerics.pacing import checkpoint
from prstream.numerics.randomness import Purpose, generator
from prstream.summaries.queries import NextItem
from prstream_common.levels import level_key

PATHS = 4000
_FEWEST_BEYOND = 10  # paths past a quantile


def steps_in(state: State, horizon: object) -> int:
    has_clock = isinstance(state.learner, Forecasts)
    return options.steps(horizon, state.learner.offering(Forecasts).step if has_clock else None)


def forecast(state: State, horizon: object, levels: Sequence[float]) -> results.Forecast:
    steps, learner = steps_in(state, horizon), state.learner
    if isinstance(learner, Forecasts):
        times, quantiles, warnings = learner.forecast(steps, levels)
    else:
        times, quantiles, warnings = _simulated(state, steps, levels)
    # Rounding can leave close quantiles out of order.
    quantiles[np.argsort(levels)] = np.sort(quantiles, axis=0)
    keyed = dict(zip(map(level_key, levels), quantiles, strict=True))
    return results.Forecast(learner.n, keyed, warnings, times)


def _simulated(state: State, steps: int, levels: Sequence[float]) -> Outlook:
    learner, fields = state.learner, state.fields_of_next({})
    random = generator(state.spec.seed, Purpose.FORECASTS, learner.n)
    quantiles = np.empty((len(levels), steps))
    for step, values in enumerate(
        islice(learner.offering(Simulates).paths(PATHS, fields, random), steps)
    ):
        checkpoint()
        quantiles[:, step] = np.quantile(values, levels)
    quantiles[:, 0] = (
        learner.offering(Predicts).predictive(NextItem(0, {}, fields)).quantiles(levels)
    )
    warnings = []
    if "covariates" in fields:
        warnings.append(
            f"It assumes that the covariates stay at {np.ravel(fields['covariates']).tolist()}."
        )
    if steps > 1 and any(min(level, 1 - level) * PATHS < _FEWEST_BEYOND for level in levels):
        warnings.append(
            f"After the first step it rests on {PATHS:,} simulated paths, so levels within "
            f"{_FEWEST_BEYOND / PATHS:g} of 0 or 1 are rough."
        )
    return Outlook(None, quantiles, warnings)
