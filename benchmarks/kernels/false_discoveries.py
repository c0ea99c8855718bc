"""The `effects` preset on sparse effects, calling items at a false discovery rate of 10%.

2,000 items with se from U(0.7, 1.3). The share of calls that are false, and of real effects that
are found: means over 80 data sets, with the false share's standard error.
"""

import numpy as np
from scipy import stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats, Mask

# The share of effects that are not zero, and how those are drawn.
SPARSE = {
    "2% from N(0, 3²)": (0.02, lambda random, n: random.normal(0, 3, n)),
    "10% from N(0, 3²)": (0.1, lambda random, n: random.normal(0, 3, n)),
    "5% at 3": (0.05, lambda random, n: np.full(n, 3.0)),
    "10% from ±U(2, 4)": (
        0.1,
        lambda random, n: random.choice([-1, 1], n) * random.uniform(2, 4, n),
    ),
    "20% from 2·t₃": (0.2, lambda random, n: 2 * random.standard_t(3, n)),
    "30% from N(2, 1)": (0.3, lambda random, n: random.normal(2, 1, n)),
}
_ITEMS, _SEEDS, _RATE = 2000, range(100, 180), 0.1


def called(null: Floats, rate: float) -> Mask:
    """The most items whose local false discovery rates average no more than the rate."""
    order = np.argsort(null)
    chosen = np.zeros(len(null), dtype=bool)
    chosen[order] = np.cumsum(null[order]) <= rate * np.arange(1, len(null) + 1)
    return chosen


def discoveries(truth: str, seed: int) -> list[float]:
    """The false share and the power: after one pass, after a refit, and by Benjamini–Hochberg."""
    random = np.random.default_rng(seed)
    share, draw = SPARSE[truth]
    real = random.random(_ITEMS) < share
    se = random.uniform(0.7, 1.3, _ITEMS)
    x = random.normal(real * draw(random, _ITEMS), se)
    model = Model({"preset": "effects", "seed": seed})
    model.observe(x, se=se)
    # To save time, items within one se of zero are taken to be null.
    calls, far, null = [], abs(x) > se, np.ones(_ITEMS)
    for refit in (False, True):
        if refit:
            model.refit(permutations=2, epochs=5)
        posteriors = model.score(x[far], se=se[far], include="posterior").posterior
        null[far] = [each["mean"].atoms[0].mass for each in posteriors]
        calls.append(called(null, _RATE))
    calls.append(stats.false_discovery_control(2 * stats.norm.sf(abs(x / se))) <= _RATE)
    return [
        figure
        for each in calls
        for figure in ((each & ~real).sum() / max(each.sum(), 1), each[real].mean())
    ]


def run() -> None:
    rows, shares = [], []
    for truth in SPARSE:
        figures = np.array([discoveries(truth, seed) for seed in _SEEDS]).T
        false, found = figures[::2], figures[1::2]
        cells = [
            cell
            for wrong, right in zip(false, found, strict=True)
            for cell in (f"{wrong.mean():.1%} ± {stats.sem(wrong):.1%}", f"{right.mean():.0%}")
        ]
        rows.append((truth, *cells))
        shares += false[:2].mean(axis=1).tolist()
    ways = ("one pass", "refit", "Benjamini–Hochberg")
    report.table(["Effects", *(f"{f}, {way}" for way in ways for f in ("False", "Found"))], rows)
    report.target("the largest false share", max(shares), most=0.13)
