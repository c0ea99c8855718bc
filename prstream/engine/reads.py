"""The reads that take some assembling, from a learner to their results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
from numpy.typing import ArrayLike

from prstream import results
from prstream.data.rows import Rows
from prstream.engine import options
from prstream.engine.quantiles import doubts, intervals, means
from prstream.engine.quantiles.kept import Evidence
from prstream.engine.state import State
from prstream.engine.timeline import PREDICTIONS, Timeline
from prstream.errors import NotApplicableError, invalid, quoted
from prstream.methods.shared.capabilities import BoundsMixing, BoundsPredictions, Mixes, Predicts
from prstream.methods.shared.learner import Learner
from prstream.numerics.arrays import Indices
from prstream.numerics.randomness import Purpose, generator
from prstream.summaries.quantiles.sample import Ends
from prstream.summaries.queries import Confidence, NextItem
from prstream.summaries.smoothing import smoothed_density
from prstream_common.levels import level_key

_POINTS_OF_A_CURVE, _POINTS_ALONG_A_SURFACE = 200, 64
_LEEWAY = 2e-6  # seconds; a moment with nanoseconds is rounded one way or another


def mixing_density(
    learner: Learner, parameter: str | Sequence[str] | None, points: int | None
) -> results.MixingDensity:
    mixing = learner.offering(Mixes).mixing()
    labels = [parameter] if parameter is None or isinstance(parameter, str) else parameter
    indices = [mixing.support.index_of(label) for label in labels]
    if len(indices) not in (1, 2) or len(set(indices)) < len(indices):
        raise invalid("parameter", "give one, or two different ones for a surface")
    single = len(indices) == 1
    if points is None:
        points = _POINTS_OF_A_CURVE if single else _POINTS_ALONG_A_SURFACE
    grids, density = smoothed_density(mixing, indices, options.whole("points", points, 2))
    return results.MixingDensity(
        n=learner.n,
        parameters=[mixing.support.labels[index] for index in indices],
        grid=grids[0] if single else grids,
        density=density,
        atoms=mixing.atoms(indices[0]) if single else [],
    )


def mixing_probability(
    learner: Learner,
    parameter: str | None,
    low: float | None,
    high: float | None,
    confidence: Confidence | None,
) -> results.MixingProbability:
    mixing = learner.offering(Mixes).mixing()
    index = mixing.support.index_of(parameter)
    low, high = options.closed_range(low, high)
    label, probability = mixing.support.labels[index], mixing.probability(index, low, high)
    if confidence is None:
        return results.MixingProbability(learner.n, label, probability)
    bounds = learner.offering(BoundsMixing).probability_bounds(index, low, high, confidence)
    interval = [max(float(bounds.low[0]), 0.0), min(float(bounds.high[0]), 1.0)]
    return results.MixingProbability(
        learner.n, label, probability, interval, bounds.method, bounds.note
    )


def predictive(
    state: State,
    item: NextItem,
    x: ArrayLike | None,
    points: int,
    levels: Sequence[float],
    confidence: Confidence | None,
) -> results.Predictive:
    points = options.whole("points", points, 2)
    distribution = state.learner.offering(Predicts).predictive(item)
    if x is None:
        grid, density, cdf = distribution.curve(points)
        cdf = np.maximum.accumulate(cdf)  # where it is flat, rounding could make it fall
    else:
        grid = options.numbers("x", x)
        density, cdf = distribution.density_and_cdf(grid)
    quantiles = dict(zip(levels, distribution.quantiles(levels).tolist(), strict=True))
    found = results.Predictive(
        n=state.learner.n,
        x=grid,
        density=density,
        cdf=cdf,
        quantiles={level_key(level): value for level, value in quantiles.items()},
        mean=distribution.mean(),
        assumed={name: np.asarray(value).tolist() for name, value in item.fields.items()},
        point_masses=list(starmap(results.Atom, distribution.point_masses.items())) or None,
    )
    evidence = Evidence(state, item, distribution)
    if confidence:
        found = _with_intervals(found, evidence, quantiles, confidence)
    warnings = [
        *doubts.of_reach(evidence, quantiles, has_mean=found.mean is not None),
        *doubts.of_conflicts(evidence, quantiles, confidence.risk if confidence else None),
        *(found.warnings or ()),
    ]
    return replace(found, warnings=warnings or None)


def _with_intervals(
    found: results.Predictive,
    evidence: Evidence,
    quantiles: intervals.Quantiles,
    confidence: Confidence,
) -> results.Predictive:
    bounder, points = evidence.state.learner.offering(BoundsPredictions), len(found.x)
    confidence = replace(confidence, cuts=intervals.cuts_for(evidence, quantiles))
    bounds = bounder.predictive_bounds(evidence.item, found.x, confidence)
    pairs = np.c_[bounds.low, bounds.high]
    of_mean = None
    if found.mean is not None and np.isfinite(pairs[-1]).all():
        of_mean = [*means.widened(Ends(*pairs[-1].tolist()), found.mean, evidence, confidence.risk)]
    each = intervals.around(evidence, quantiles, confidence.risk, pairs[points:-1])
    notes = [bounds.note, intervals.note_on(evidence) if quantiles else None]
    return replace(
        found,
        band=results.Band(np.maximum(bounds.low[:points], 0), bounds.high[:points]),
        mean_interval=of_mean,
        interval_method=bounds.method,
        interval_note=" ".join(filter(None, notes)) or None,
        quantile_intervals={level_key(at): intervals.written(ends) for at, ends in each.items()},
        warnings=doubts.of_intervals(evidence, quantiles, each, confidence.risk),
    )


def sample(
    state: State, count: int, seed: int | None, of: str, fields: Mapping[str, object]
) -> results.Samples:
    n, count = state.learner.n, options.whole("count", count, 0)
    key = (n, 0) if seed is None else (options.whole("seed", seed, 0), 1)
    random = generator(state.spec.seed, Purpose.SAMPLES, *key)
    if of == "mixing":
        return results.Samples(n, state.learner.offering(Mixes).mixing().sample(count, random))
    if of != "predictive":
        raise invalid("of", f"must be predictive or mixing, not {quoted(of)}")
    drawn = state.learner.offering(Predicts).sample(count, state.fields_of_next(fields), random)
    return results.Samples(n, drawn[:, 0] if drawn.shape[1] == 1 else drawn)


def timeline(state: State, start: object, end: object, points: int | None) -> results.Timeline:
    if not isinstance(whole := state.stream.recent, Timeline):
        raise NotApplicableError("only the preset metric keeps a timeline; this model has recent")
    first, last = options.span(start, end)
    kept = whole.since(first - _LEEWAY)
    times = kept.columns["time"]
    rows = kept[slice(*times.searchsorted([first - _LEEWAY, last + _LEEWAY]).tolist())]
    most = len(rows) if points is None else options.whole("points", points, 2)
    shown = rows[_extremes(rows, most) if most < len(rows) else np.arange(len(rows))]
    columns = {name: shown.columns[name] for name in ("time", *PREDICTIONS)}
    return results.Timeline(state.learner.n, x=shown.x[:, 0], **columns)


def _extremes(rows: Rows, most: int) -> Indices:
    """In each of some equal stretches: the highest, the lowest and the most surprising."""
    x = rows.x[:, 0]
    keys = np.nan_to_num([x, -x, rows.columns["surprise"]][:most], nan=-np.inf)
    edges = np.linspace(0, len(rows), most // len(keys) + 1).astype(np.intp).tolist()
    return np.unique(
        [start + keys[:, start:stop].argmax(axis=1) for start, stop in pairwise(edges)]
    )
