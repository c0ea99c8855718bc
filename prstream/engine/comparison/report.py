"""From two samples to the result of their comparison."""

import math
from collections.abc import Sequence

import numpy as np

from prstream.engine.comparison.sides import Sides
from prstream.numerics.arrays import Floats
from prstream.numerics.pacing import checkpoint
from prstream.results.comparison import Comparison, MovedRange
from prstream.summaries.comparison import betting, dependence
from prstream.summaries.comparison.dependence import CLEAR, SUSPECTED
from prstream.summaries.comparison.differences import moved_ranges, quantile_change
from prstream_common.levels import level_key

_FINDING = 0.05
_FEW = 30
_JUMP_WEIGHT = 0.25
_MOST_LOG = math.log(1e300)


def report(sides: Sides, levels: Sequence[float]) -> Comparison:
    groups = betting.grouped(sides.a, sides.b)
    apart = dependence.of_samples(sides.a, sides.b)
    checks = dependence.after_pairing(groups, apart), dependence.of_series(sides.usual, len(groups))
    inflation, at_worst = (
        max(each.inflation(proof) for each in checks) for proof in (CLEAR, SUSPECTED)
    )
    p_value, e_value = _test(sides, groups, inflation)
    warnings = [*sides.warnings, *_on_dependence(apart.inflation(CLEAR), inflation)]
    if at_worst > inflation and p_value <= _FINDING < _test(sides, groups, at_worst)[0]:
        warnings.append(
            "The values may be autocorrelated, and if they are, the finding does not stand. "
            "More data will tell."
        )
    warnings += _on_sizes(sides, groups)
    a, b, quantiles = np.sort(sides.a), np.sort(sides.b), {}
    for level in levels:
        checkpoint()
        quantiles[level_key(level)] = quantile_change(a, b, level, inflation)
    where = moved_ranges(a, b, inflation) if p_value <= _FINDING else []
    summary = _summary(sides, p_value, where, (_median(a), _median(b)), inflation)
    return Comparison(summary, p_value, e_value, len(a), len(b), quantiles, where, warnings)


def _test(sides: Sides, groups: Floats, inflation: float) -> tuple[float, float]:
    """The p-value and the e-value.

    One over the highest evidence so far would be valid too, but it would outlast the difference,
    and each slide of a window would be a new chance at a peak.
    """
    log = betting.log_evidence(groups, inflation)
    if inflation > 1:
        jump = dependence.log_evidence_of_jump(groups, inflation, sides.usual)
        log = float(np.logaddexp(log + math.log1p(-_JUMP_WEIGHT), jump + math.log(_JUMP_WEIGHT)))
    e_value = math.exp(max(min(log, _MOST_LOG), -_MOST_LOG))
    return min(1 / e_value, 1.0), e_value


def _median(ordered: Floats) -> float:
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _summary(
    sides: Sides,
    p_value: float,
    where: list[MovedRange],
    medians: tuple[float, float],
    inflation: float,
) -> str:
    test = f"p = {p_value:.2g}" + (", roughly" if inflation > 1 else "")
    first, second = _told_apart(*medians)
    median = f"stayed at {first}" if first == second else f"went from {first} to {second}"
    if p_value > _FINDING and (count := min(len(sides.a), len(sides.b))) < _FEW:
        return f"There are too few values to tell ({count} on a side). The median {median}."
    if p_value > _FINDING:
        return f"No difference was found ({test})."
    differs = "The stream changed" if sides.is_around else "b differs from a"
    if not where:
        return f"{differs} in the order of its values ({test}), but in no range of them."
    top = where[0]
    low, high = _told_apart(top.low, top.high)
    values = f"at {low}" if top.low == top.high else f"between {low} and {high}"
    return (
        f"{differs} ({test}): the median {median}, "
        f"and the share of values {values} went from {top.a:.1%} to {top.b:.1%}."
    )


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """With digits enough to show a difference."""
    digits = next((n for n in range(4, 17) if f"{first:.{n}g}" != f"{second:.{n}g}"), 6)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def _on_dependence(apart: float, inflation: float) -> list[str]:
    if inflation > 1:
        count = f"{inflation:,.0f}" if inflation >= 10 else f"{inflation:.1f}"
        return [
            "The values are autocorrelated, as with a drift, a season or bursts. The evidence "
            f"counts every {count} as one, so the p-value and the intervals are approximate, and "
            "a real change may be missed."
        ]
    if apart > 1:
        return [
            "The values are autocorrelated, but the two sides rise and fall together, so the "
            "p-value rests on their differences pair by pair."
        ]
    return []


def _on_sizes(sides: Sides, groups: Floats) -> list[str]:
    warnings = []
    if len(groups) < _FEW:
        warnings.append(
            f"With only {len(groups)} on a side, even a large difference may not be found, "
            "and autocorrelation may go unseen."
        )
    first, second = ("before", "after") if sides.is_around else ("of a", "of b")
    which, longer = (first, sides.a) if len(sides.a) > len(sides.b) else (second, sides.b)
    if (used := groups.size - len(groups)) < 0.8 * len(longer):
        warnings.append(
            f"The sizes differ, so the p-value rests on {used:,} of the {len(longer):,} values "
            f"{which}. The quantiles and the ranges use them all."
        )
    return warnings
