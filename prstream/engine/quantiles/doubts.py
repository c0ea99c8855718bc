"""Warnings that the data cannot say what a quantile is, or say that it is something else."""

import math
from collections.abc import Iterable, Iterator, Mapping

from prstream.engine.quantiles.intervals import Quantiles
from prstream.engine.quantiles.kept import Evidence
from prstream.summaries.quantiles.sample import Ends
from prstream_common.levels import level_key

# With fewer observations expected past a quantile, there may well be none: e⁻⁴ is 2%.
_FEWEST_PAST = 4
# The chance of being wrong on one side. A model follows the noise of its own data, so where an
# interval holds all of those, a quantile that is outside it at all is suspect.
_STRICT_RISK, _MOST_RISK = 1e-4, 0.025
_MOST_NAMED = 6
_UNCHECKED_TAIL = 0.02  # further out, a model's own interval is too narrow for its bias


def of_reach(evidence: Evidence, quantiles: Quantiles, *, has_mean: bool) -> list[str]:
    """For quantiles, and a mean, that lie past what the observations can show."""
    return [*_of_open_ends(evidence, quantiles, has_mean), *_of_few(evidence, quantiles)]


def _of_open_ends(evidence: Evidence, quantiles: Quantiles, has_mean: bool) -> Iterator[str]:
    for side, sign, end in zip(("below", "above"), (-1, 1), evidence.censored_past, strict=True):
        if math.isinf(end):
            continue
        past = [level for level, value in quantiles.items() if sign * value > sign * end]
        cause = f"Some observations are known only to lie {side} {end:g}, so the data cannot say"
        if past:
            yield f"{cause} where the {_named(past)}. What is given is the model's guess."
        if has_mean:
            yield f"{cause} what the mean is. It may lie far {side} the one that is given."


def _of_few(evidence: Evidence, quantiles: Quantiles) -> Iterator[str]:
    if few := _too_far(evidence, quantiles):
        needed = _FEWEST_PAST / max(min(min(level, 1 - level) for level in few), 1e-18)
        yield (
            f"With {evidence.observations:,.0f} observations to go by, the data cannot say where "
            f"the {_named(few)}; that takes about {needed:,.0f}. What is given is the model's "
            "guess, and may be far out."
        )


def _too_far(evidence: Evidence, quantiles: Quantiles) -> list[float]:
    count = evidence.observations if quantiles else 0
    return [
        level
        for level, value in quantiles.items()
        if count * min(level, 1 - level) < _FEWEST_PAST * (1 - 1e-9)
        # Nothing lies past a bound, so a quantile that sits on one needs nothing past it.
        and not (count >= _FEWEST_PAST and value == evidence.reach[level >= 0.5])
    ]


def of_conflicts(evidence: Evidence, quantiles: Quantiles, risk: float | None) -> list[str]:
    """For quantiles that the kept observations rule out.

    `risk` is that of each end of any interval that was asked for.
    """
    if not quantiles or (risk is None and evidence.is_conditional):
        return []
    if (risk is None and evidence.plainly_allows(quantiles, _STRICT_RISK)) or not evidence.sample:
        return []
    sample, step = evidence.sample, evidence.step
    risk = min(risk, _MOST_RISK) if risk and evidence.is_complete else _STRICT_RISK
    wrong = [at for at, value in quantiles.items() if not sample.allows(at, value, risk, step)]
    if not wrong:
        return []
    level = wrong[-1]
    end = sample.nearest(level, quantiles[level], risk)
    allowed = f"at {'least' if quantiles[level] < end else 'most'} {end:g}"
    return [
        f"The model's {_named(wrong)} outside what the kept observations allow: at "
        f"{level_key(level)} it has {quantiles[level]:g}, and they say {allowed}."
    ]


def of_intervals(
    evidence: Evidence, quantiles: Quantiles, intervals: Mapping[float, Ends], risk: float
) -> list[str]:
    """For the ends that no order statistic gives."""
    warnings = []
    if unbounded := [level for level, ends in intervals.items() if not _is_finite(ends)]:
        warnings.append(
            f"Nothing in the data bounds where the {_named(unbounded)}: an end is null."
        )
    outer = [level for level in intervals if min(level, 1 - level) < _UNCHECKED_TAIL]
    if outer and not evidence.sample:
        warnings.append(
            f"No observations check where the {_named(outer)}. The interval takes the model's "
            "tail on trust, and may well miss."
        )
    if intervals and (sample := evidence.sample):
        if unbounded and sample.runs.are_present:
            warnings[0] += " The values come in runs or drift, so they count for few."
        fitted = [
            level
            for level, ends in intervals.items()
            if _is_finite(ends)
            and not _is_finite(sample.ends(level, risk))
            and quantiles[level] not in evidence.reach
        ]
        if fitted:
            warnings.append(
                f"The {_named(fitted)} past what the {sample.total:,.0f} kept observations can "
                "show. The interval's far end is a bound of the model's, or assumes that the tail "
                "goes on as it began."
            )
    return warnings


def _is_finite(ends: Ends) -> bool:
    return math.isfinite(ends.low) and math.isfinite(ends.high)


def _named(levels: Iterable[float]) -> str:
    """Such as "0.99 and 0.999 quantiles lie"."""
    *others, last = map(level_key, levels)
    if len(others) >= _MOST_NAMED:
        others, last = others[: _MOST_NAMED - 1], f"{len(others) + 2 - _MOST_NAMED} other"
    return f"{', '.join(others)} and {last} quantiles lie" if others else f"{last} quantile lies"
