"""The presets and other people's tools, each at a job and timed as it goes.

Those of the extra `peers` are imported where they are used, so a missing one costs only its row.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from river import anomaly, compose, linear_model, preprocessing, time_series
from sklearn.mixture import GaussianMixture

from benchmarks.support.baselines import bayesian_mixture
from benchmarks.support.forecasters import START, log_densities, with_net
from prstream import Model
from prstream.numerics.arrays import Floats, Indices

SINGLY, IN_ARRAYS, READING = WAYS = "point by point", "in arrays", "a read"
LEVELS = [0.5, 0.9, 0.99]

_SINGLES = 500


class Stream(NamedTuple):
    values: Floats
    seconds: Floats | None = None

    def given_to(self, preset: str, part: slice | int) -> dict[str, Any]:
        timed = preset == "metric" and self.seconds is not None
        return {"x": self.values[part], **({"time": self.seconds[part]} if timed else {})}


class Clock:
    """The processor's time, for each way of using a tool."""

    def __init__(self) -> None:
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(2))

    def __call__(self, way: str, points: int, call: Callable[[], Any]) -> Any:
        start = process_time()
        found = call()
        self._totals[way] += process_time() - start, points
        return found

    def microseconds(self, way: str) -> float | None:
        seconds, points = self._totals[way]
        return 1e6 * seconds / points if points else None


def _learned(preset: str, stream: Stream, clock: Clock, column: str) -> tuple[Model, Floats]:
    """As one array, and the last points one by one, which changes no score."""
    model, count = Model({"preset": preset}), len(stream.values)
    first = count - _SINGLES
    whole = stream.given_to(preset, slice(first))
    singles = [stream.given_to(preset, at) for at in range(first, count)]
    scored = [clock(IN_ARRAYS, first, lambda: model.observe(**whole))]
    scored += clock(SINGLY, _SINGLES, lambda: [model.observe(**each) for each in singles])
    return model, np.hstack([getattr(each, column) for each in scored])


def _one_by_one(step: Callable[[float], Any], stream: Stream, clock: Clock) -> Floats:
    values = stream.values.tolist()
    return np.array(clock(SINGLY, len(values), lambda: list(map(step, values))))


# Detection: each point's score, which is larger the stranger it is.


def preset_detector(preset: str, stream: Stream, clock: Clock) -> Floats:
    if preset == "metric":
        return np.nan_to_num(_learned(preset, stream, clock, "surprise")[1])
    return -np.nan_to_num(_learned(preset, stream, clock, "tail_probability")[1], nan=1)


def half_space_trees(stream: Stream, clock: Clock) -> Floats:
    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)

    def step(value: float) -> float:
        score = model.score_one({"x": value})
        model.learn_one({"x": value})
        return score

    return _one_by_one(step, stream, clock)


def random_cut_forest(stream: Stream, clock: Clock) -> Floats:
    from krcf import RandomCutForest

    forest = RandomCutForest(
        {"dimensions": 1, "shingle_size": 8, "num_trees": 30, "sample_size": 256, "random_seed": 0}
    )

    def step(value: float) -> float:
        score = forest.score([value]) if forest.is_output_ready() else 0.0
        forest.update([value])
        return score

    return _one_by_one(step, stream, clock)


# Forecasts: of the value at each origin, from those before it.


def preset_forecaster(preset: str, stream: Stream, origins: Indices, clock: Clock) -> Floats:
    model, medians = Model({"preset": preset}), []
    for start, stop in zip([0, *origins], origins, strict=False):
        clock(
            IN_ARRAYS,
            stop - start,
            partial(model.observe, **stream.given_to(preset, slice(start, stop))),
        )
        medians.append(clock(READING, 1, lambda: model.predictive(0, q=[0.5])).quantiles["0.5"])
    return np.array(medians)


def snarimax(stream: Stream, origins: Indices, clock: Clock) -> Floats:
    """Its default regressor diverges on these streams. This one needs no learning rate."""
    with_intercept = compose.FuncTransformer(lambda features: {**features, "intercept": 1.0})
    regressor = with_intercept | linear_model.BayesianLinearRegression()
    model, forecasts = time_series.SNARIMAX(p=2, d=1, q=2, regressor=regressor), []
    for start, stop in zip([0, *origins], origins, strict=False):
        _one_by_one(model.learn_one, Stream(stream.values[start:stop]), clock)
        forecasts += clock(READING, 1, lambda: model.forecast(1))
    return np.array(forecasts)


# The next value's log density, from START on.


def preset_predictor(preset: str, stream: Stream, clock: Clock) -> Floats:
    return _learned(preset, stream, clock, "log_predictive")[1][START:]


def sliding_mixture(stream: Stream, clock: Clock) -> Floats:
    count = len(stream.values) - START
    return clock(IN_ARRAYS, count, lambda: log_densities("lag-1 GMM", stream.values))


# Quantiles of all the values.


def preset_quantiles(stream: Stream, clock: Clock) -> Floats:
    model, _ = _learned("density", stream, clock, "log_predictive")
    found = clock(READING, 1, lambda: model.predictive(0, q=LEVELS))
    return np.array(list(found.quantiles.values()))


def t_digest(stream: Stream, clock: Clock) -> Floats:
    from fastdigest import TDigest

    digest = TDigest()
    clock(IN_ARRAYS, len(stream.values), lambda: TDigest().batch_update(stream.values))
    _one_by_one(digest.update, stream, clock)
    return np.array(clock(READING, 1, lambda: digest.quantile_vec(LEVELS)))


# The log density of values that were held out.


def preset_density(seen: Floats, unseen: Floats, clock: Clock) -> Floats:
    model, _ = _learned("density", Stream(seen), clock, "log_predictive")
    return model.score(unseen).log_predictive


def _standardised(fit: Callable[[Floats], Any], seen: Floats, unseen: Floats, clock: Clock) -> Any:
    """scikit-learn's floor on a variance takes the data's sd to be near 1."""
    scaled, others = (((each - seen.mean()) / seen.std())[:, np.newaxis] for each in (seen, unseen))
    mixture = clock(IN_ARRAYS, len(seen), lambda: fit(scaled))
    return with_net(mixture.score_samples(others) - np.log(seen.std()), seen, unseen)


def mixture_by_bic(seen: Floats, unseen: Floats, clock: Clock) -> Floats:
    def fit(x: Floats) -> GaussianMixture:
        fits = (GaussianMixture(count, random_state=0).fit(x) for count in range(1, 13))
        return min(fits, key=lambda each: each.bic(x))

    return _standardised(fit, seen, unseen, clock)


def variational_mixture(seen: Floats, unseen: Floats, clock: Clock) -> Floats:
    return _standardised(lambda x: bayesian_mixture(x, 12, 0), seen, unseen, clock)
