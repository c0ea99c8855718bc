"""The reads that take some assembling, from a learner to their results."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np
from numpy.typing import ArrayLike

from prstream import results
from prstream.engine import options
from prstream.engine.quantiles import doubts, intervals, means
from prstream.engine.quantiles.kept import Evidence
from prstream.engine.state import State
from prstream.errors import invalid
from prstream.methods.shared.capabilities import BoundsMixing, BoundsPredictions, Mixes, Predicts
from prstream.methods.shared.learner import Learner
from prstream.summaries.mixing import level_key
from prstream.summaries.quantiles.sample import Ends
from prstream.summaries.queries import Confidence, NextItem
from prstream.summaries.smoothing import smoothed_density


def mixing_density(
    learner: Learner, parameter: str | Sequence[str] | None, points: int | None
) -> results.MixingDensity:
    mixing = learner.offering(Mixes).mixing()
    labels = [parameter] if parameter is None or isinstance(parameter, str) else parameter
    indices = [mixing.support.index_of(label) for label in labels]
    if len(indices) not in (1, 2) or len(set(indices)) < len(indices):
        raise invalid("parameter", "give one, or two different ones for a surface")
    single = len(indices) == 1
    count = (200 if single else 64) if points is None else options.whole("points", points, 2)
    grids, density = smoothed_density(mixing, indices, count)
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
    bounder, points = evidence.model.learner.offering(BoundsPredictions), len(found.x)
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
