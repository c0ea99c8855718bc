"""Items' posteriors as columns, with their false discovery rates."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any


def summary_cells(summary: Any) -> dict[str, float]:
    """A ParameterSummary as one row."""
    cells = {"mean": summary.mean, "sd": summary.sd}
    cells |= {f"q{level}": value for level, value in summary.quantiles.items()}
    cells |= {f"mass_at_{atom.at:.10g}": atom.mass for atom in summary.atoms}
    if summary.probability_above is not None:
        cells["probability_above"] = summary.probability_above
    return cells


def posterior_columns(posteriors: Sequence[Mapping[str, Any] | None]) -> dict[str, list[float]]:
    """NaN where an item has none. A q-value depends on all the items, so give them together."""
    columns: dict[str, list[float]] = {}
    nulls: dict[str, dict[int, tuple[float, float | None]]] = {}
    blank = [math.nan] * len(posteriors)
    for row, posterior in enumerate(posteriors):
        for parameter, summary in (posterior or {}).items():
            for suffix, value in summary_cells(summary).items():
                if (name := f"{parameter}_{suffix}") not in columns:
                    columns[name] = blank.copy()
                columns[name][row] = math.nan if value is None else value
            for atom in summary.atoms:
                if atom.at == 0:
                    nulls.setdefault(parameter, {})[row] = atom.mass, summary.lfsr
    for parameter, rates in nulls.items():
        prefix = f"{parameter}_" if len(nulls) > 1 else ""
        qvalues = _qvalues([lfdr for lfdr, _ in rates.values()])
        own = {name: blank.copy() for name in ("lfdr", "lfsr", "qvalue")}
        for row, (lfdr, lfsr) in rates.items():
            own["lfdr"][row], own["qvalue"][row] = lfdr, qvalues[lfdr]
            own["lfsr"][row] = math.nan if lfsr is None else lfsr
        columns |= {prefix + name: column for name, column in own.items()}
    return columns


def _qvalues(lfdrs: list[float]) -> dict[float, float]:
    """For each local rate, the mean of all that are no larger. The last of a tie speaks for it."""
    ordered = sorted(lfdrs)
    totals = enumerate(accumulate(ordered), 1)
    return {lfdr: total / count for lfdr, (count, total) in zip(ordered, totals, strict=True)}
