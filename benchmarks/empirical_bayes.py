"""The empirical Bayes presets: likelihood on real data, and false discoveries on simulated data.

Each data set is observed in file order and refitted with 25 epochs; then again, sorted. The
batch maximum likelihood mixture is from EM on a grid, with a bound on what EM had left to gain.
"""

import numpy as np
from scipy import stats

from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from prstream.arrays import Floats, Mask

Columns = dict[str, Floats]

# For each data set, its preset and where each of an item's fields is.
DATASETS = {
    "thumbtack": ("proportions", {"x": "successes", "trials": "trials"}),
    "surgery": ("proportions", {"x": "successes", "trials": "trials"}),
    "rat_tumours": ("proportions", {"x": "successes", "trials": "trials"}),
    "insurance_claims": ("rates", {"x": "claims"}),
    "norberg": ("rates", {"x": "deaths", "exposure": "exposure"}),
    "prostate_z": ("effects", {"x": "z"}),
}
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
_ITEMS, _SEEDS, _RATE = 2000, range(100, 112), 0.1


def columns_of(name: str) -> Columns:
    preset, sources = DATASETS[name]
    frame = load(name)
    columns = {field: frame[source].to_numpy(float) for field, source in sources.items()}
    return {**columns, "se": np.ones(len(frame))} if preset == "effects" else columns


def maximum_likelihood(preset: str, columns: Columns) -> tuple[float, float]:
    """The log-likelihood that EM reaches, and a bound on how far the grid's best is above it."""
    distinct, counts = np.unique(np.column_stack([*columns.values()]), axis=0, return_counts=True)
    x, other = distinct[:, :1], distinct[:, 1:] if len(columns) > 1 else 1.0
    if preset == "proportions":
        kernel = stats.binom.pmf(x, other, np.linspace(0, 1, 300))
    elif preset == "rates":
        kernel = stats.poisson.pmf(x, other * np.linspace(0, 1, 300) ** 2 * (x / other).max())
    else:
        kernel = stats.norm.pdf(x, np.linspace(x.min(), x.max(), 120), other)
    masses, n = np.full(kernel.shape[1], 1 / kernel.shape[1]), counts.sum()
    for _ in range(100_000):
        density = kernel @ masses
        gradient = (counts / density) @ kernel / n
        # The likelihood is concave in the masses, so its gradient bounds what is left.
        if (left := n * np.log(gradient.max())) < 0.1:
            break
        masses = np.maximum(masses * gradient, 1e-200)
    return float(counts @ np.log(density)), float(left)


def refitted(preset: str, columns: Columns) -> tuple[float, float]:
    """The log-likelihood after one pass, and after the refit."""
    model = Model({"preset": preset})
    model.observe(**columns)
    streamed = float(model.score(**columns).log_predictive.sum())
    return streamed, model.refit(epochs=25).log_likelihood


def likelihoods() -> None:
    rows = []
    for name, (preset, _) in DATASETS.items():
        columns = columns_of(name)
        best, left = maximum_likelihood(preset, columns)
        streamed, ours = refitted(preset, columns)
        order = np.argsort(-columns["x"] / columns.get("trials", columns.get("exposure", 1)))
        _, from_sorted = refitted(preset, {field: each[order] for field, each in columns.items()})
        gaps = best - streamed, best - ours, abs(ours - from_sorted)
        rows.append((name, preset, len(order), best, left, *gaps))
    header = ["Data", "Preset", "n", "EM", "Left to EM", "Gap, one pass", "Gap, refit", "Sorting"]
    report.table(header, rows, ".2f")
    report.target("the largest gap to maximum likelihood", max(r[6] + r[4] for r in rows), most=3)
    report.target("the largest change from sorting", max(row[7] for row in rows), most=1)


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
    calls = []
    for refit in (False, True):
        if refit:
            model.refit(permutations=5, epochs=5)
        posteriors = model.score(x, se=se, include="posterior").posterior
        calls.append(called(np.array([each["mean"].atoms[0].mass for each in posteriors]), _RATE))
    calls.append(stats.false_discovery_control(2 * stats.norm.sf(abs(x / se))) <= _RATE)
    return [
        figure
        for each in calls
        for figure in ((each & ~real).sum() / max(each.sum(), 1), each[real].mean())
    ]


def false_discoveries() -> None:
    rows = [
        (truth, *np.mean([discoveries(truth, seed) for seed in _SEEDS], axis=0).tolist())
        for truth in SPARSE
    ]
    ways = ("one pass", "refit", "Benjamini–Hochberg")
    header = [f"{figure}, {way}" for way in ways for figure in ("False", "Found")]
    report.table(["Effects", *header], rows, ".1%")
    worst = max(max(row[1], row[3]) for row in rows)
    report.target("the largest false share at a rate of 10%", worst, most=0.13)


def run() -> None:
    false_discoveries()
    likelihoods()
