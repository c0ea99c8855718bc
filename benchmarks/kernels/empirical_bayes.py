"""The empirical Bayes presets against maximum likelihood, in nats of total log-likelihood.

Each data set is observed in file order and refitted with 25 epochs; then again, sorted. The
batch maximum likelihood mixture is from EM on a grid, with a bound on what EM had left to gain.
"""

import numpy as np
from scipy import stats

from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from prstream.numerics.arrays import Floats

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


def run() -> None:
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
