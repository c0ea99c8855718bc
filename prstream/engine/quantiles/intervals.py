"""Intervals for a prediction's quantiles.

They come from the kept observations, since replicates of a model share its bias. Where the
prediction depends on what is known of the item, the replicates add the doubt about how it does.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from prstream.engine.quantiles.kept import Evidence
from prstream.numerics.arrays import Floats
from prstream.numerics.pacing import checkpoint
from prstream.summaries.predictive import Distribution
from prstream.summaries.quantiles.sample import Ends

Quantiles = Mapping[float, float]  # by level

_LEAST_TAIL = 1e-15


def cuts_for(evidence: Evidence, quantiles: Quantiles) -> tuple[float, ...]:
    """Where the learner must bound its cdf, if the observations do not suffice."""
    is_needed = quantiles and (evidence.is_conditional or not evidence.sample)
    return tuple(quantiles.values()) if is_needed else ()


def around(
    evidence: Evidence, quantiles: Quantiles, risk: float, cdf_bounds: Floats
) -> dict[float, Ends]:
    """An interval that holds each quantile. `cdf_bounds` has a low and a high for each cut."""
    intervals = {}
    for index, (level, quantile) in enumerate(quantiles.items()):
        checkpoint()
        ranges = [[*evidence.sample.extrapolated(level, risk)]] if evidence.sample else []
        if len(cdf_bounds):
            ranges.append(_shifted(evidence.predictive, level, quantile, cdf_bounds[index]))
        low, high = np.clip(_together(ranges, quantile, evidence), *evidence.reach).tolist()
        if evidence.is_conditional:
            # What is censored was filled in by the model, which cannot vouch for itself.
            low = evidence.reach.low if low < evidence.censored_past.low else low
            high = evidence.reach.high if high > evidence.censored_past.high else high
        intervals[level] = Ends(min(low, quantile), max(high, quantile))
    return intervals


def _together(ranges: list[list[float]], quantile: float, evidence: Evidence) -> list[float]:
    """With lags, an error in the place adds to that in the shape. Otherwise both are one noise."""
    if not evidence.has_lags or evidence.predictive.discrete:
        return [min(quantile, *map(min, ranges)), max(quantile, *map(max, ranges))]
    below = sum(max(quantile - min(ends), 0) for ends in ranges)
    above = sum(max(max(ends) - quantile, 0) for ends in ranges)
    return [quantile - below, quantile + above]


def _shifted(
    predictive: Distribution, level: float, quantile: float, bounds: Floats
) -> list[float]:
    """The quantile, were the cdf's log odds about it as high or as low as they may be."""
    cdf = np.r_[predictive.tail(np.array([quantile]), upper=False), bounds]
    center, *ends = special.logit(cdf.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
    levels = special.expit(special.logit(level) + center - np.array(ends))
    found: list[float] = predictive.quantiles(levels.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)).tolist()
    return found


def written(ends: Ends) -> list[float | None]:
    return [end + 0.0 if math.isfinite(end) else None for end in ends]


def note_on(evidence: Evidence) -> str:
    """How they were found, since `interval_method` speaks only for the others."""
    if not (sample := evidence.sample):
        return "The quantiles' intervals are found in the same way, and so they cover too seldom."
    count = f"{sample.total:,.0f}"
    sentences = [f"The quantiles' intervals differ: they come from {count} observations' order."]
    if evidence.is_conditional:
        sentences.append("They take the model to err alike whatever is known of an item.")
    elif evidence.has_ranges:
        sentences.append("Nothing shows where in its range one lies, so they span whole ranges.")
    if sample.runs.are_present:
        sentences.append("They are widened, since the values come in runs.")
    elif evidence.hides_runs:
        sentences.append("The values came in runs, which they miss, so they may be too narrow.")
    return " ".join(sentences)
