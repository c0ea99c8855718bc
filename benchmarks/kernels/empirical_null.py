"""Calls at a false discovery rate of 10%, where the null is not N(0, se²).

3,000 items with se from U(0.7, 1.3). The effects are those of `false_discoveries`, in units of the
null's width. Each cell is the share of calls that are false, and of real effects that are found.
"""

import numpy as np
from scipy import stats

from benchmarks.kernels.false_discoveries import SPARSE, called
from benchmarks.support import report
from prstream import Model

_NULLS = ((0.4, 1.4), (-0.3, 0.8))
_ITEMS, _SEEDS, _RATE = 3000, range(20), 0.1


def discoveries(truth: str, center: float, width: float, seed: int) -> list[list[float]]:
    """With the null as given; estimated, after one pass; and estimated, after a refit."""
    random = np.random.default_rng([seed, int(10 * width)])
    share, draw = SPARSE[truth]
    real, se = random.random(_ITEMS) < share, random.uniform(0.7, 1.3, _ITEMS)
    x = center + width * random.normal(real * draw(random, _ITEMS), se)
    # To save time, items within one width of the centre are taken to be null.
    far, null = abs(x - center) > width * se, np.ones(_ITEMS)

    def figures(model: Model) -> list[float]:
        posteriors = model.score(x[far], se=se[far], include="posterior").posterior
        null[far] = [each["mean"].atoms[0].mass for each in posteriors]
        calls = called(null, _RATE)
        return [(calls & ~real).sum() / max(calls.sum(), 1), calls[real].mean()]

    given, estimated = (Model({"preset": "effects", "null": each}) for each in (None, "estimate"))
    given.observe(x, se=se)
    estimated.observe(x, se=se)
    found = [figures(given), figures(estimated)]
    estimated.refit(permutations=2, epochs=5)
    return [*found, figures(estimated)]


def run() -> None:
    rows, shares = [], []
    for truth in SPARSE:
        runs = [discoveries(truth, *null, seed) for null in _NULLS for seed in _SEEDS]
        false, found = np.transpose(runs, (2, 1, 0))
        # With the null as given, only the wider one is shown: the narrower makes few calls.
        cells = [f"{false[0, : len(_SEEDS)].mean():.0%}"]
        cells += [
            f"{wrong.mean():.1%} ± {stats.sem(wrong):.1%}, {right.mean():.0%}"
            for wrong, right in zip(false[1:], found[1:], strict=True)
        ]
        rows.append((truth, *cells))
        shares += false[1:].mean(axis=1).tolist()
    report.table(["Effects", "False, null as given", "Estimated, one pass", "Refit"], rows)
    report.target("the largest false share with an estimated null", max(shares), most=0.13)
