"""Dixit and Martin (2021), section 4.4: monotone densities, against Grenander's estimator.

Medians over 200 data sets, with the recursion averaged over 25 orders. The paper shows box plots
and no numbers: its L1 error is below Grenander's at every n, and its suicide curve is smooth.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.optimize import isotonic_regression

from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from prstream.numerics.arrays import Floats

# The last is not the paper's. It has a step, which suits Grenander's estimator.
TRUTHS = {"Exp(1)": stats.expon(), "Half-normal": stats.halfnorm(), "U(0, 3)": stats.uniform(0, 3)}
_SEEDS = range(1000, 1200)
_STEP = 0.01
_GRID = np.arange(_STEP / 2, 12, _STEP)


def grenander(data: Floats, x: Floats) -> Floats:
    """The slope of the least concave majorant of the empirical cdf."""
    knots, counts = np.unique(data, return_counts=True)
    widths = np.diff(knots, prepend=0)
    slopes = isotonic_regression(counts / len(data) / widths, weights=widths, increasing=False).x
    return np.append(slopes, 0)[np.searchsorted(knots, x)]


def papers_spec(data: Floats) -> dict[str, object]:
    """Uniform from 1e-5 to the maximum, with a point mass at each end."""
    low, high = 1e-5, float(data.max())
    atoms = [{"at": low, "mass": 0.05}, {"at": high, "mass": 0.05}]
    edge = {"dist": "uniform", "low": low, "high": high, "atoms": atoms}
    return {"kernel": "uniform", "parameters": {"edge": edge}, "rebalance": {"method": "none"}}


def fit(spec: dict[str, object], data: Floats, x: Floats) -> Floats:
    model = Model(spec)
    model.observe(data)
    model.refit(permutations=25)
    return model.predictive(x, q=[]).density


def errors(truth: str, n: int, seed: int) -> Floats:
    """For the preset, the paper's spec and Grenander: the L1 error, and the ratio at zero."""
    exact, x = TRUTHS[truth], np.r_[0, _GRID]
    data = exact.rvs(n, random_state=seed)
    specs = {"preset": "monotone"}, papers_spec(data)
    densities = np.array(
        [
            *(fit({**spec, "particles": 1024, "seed": seed}, data, x) for spec in specs),
            grenander(data, x),
        ]
    )
    beyond_grid = 1 - densities[:, 1:].sum(axis=1) * _STEP
    l1 = np.abs(densities[:, 1:] - exact.pdf(_GRID)).sum(axis=1) * _STEP + np.abs(beyond_grid)
    return np.r_[l1, densities[:, 0] / exact.pdf(0)]


def simulations() -> None:
    rows = []
    for truth in TRUTHS:
        for n in (50, 100, 200):
            medians = np.median([errors(truth, n, seed) for seed in _SEEDS], axis=0)
            rows.append((truth, n, medians[2], *(medians[:2] / medians[2]), *medians[3:]))
    header = ["Truth", "n", "Grenander's L1", "L1 ratio, preset", "L1 ratio, paper's spec"]
    report.table([*header, "At 0, preset", "At 0, paper's spec", "At 0, Grenander"], rows, ".2f")
    for column, spec in ((3, "the preset"), (4, "the paper's spec")):
        worst = max(row[column] for row in rows[:6])
        report.target(f"the largest L1 ratio of {spec} on the paper's truths", worst, most=0.8)


def suicide() -> None:
    days, x = load("suicide")["days"].to_numpy(float), np.arange(0.5, 800)
    ours, steps = fit({"preset": "monotone"}, days, x), grenander(days, x)
    drops = [float(-np.diff(each).min() / each[0]) for each in (ours, steps)]
    print(f"Suicide data: the largest drop in a day is {drops[0]:.1%} of the peak; ", end="")
    print(f"Grenander's is {drops[1]:.1%}.")
    report.target("the largest rise of the suicide curve", float(np.diff(ours).max()), most=0)

    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.hist(days, np.arange(0, 801, 25), density=True, color="0.88")
    axes.plot(x, steps, color="0.3", linewidth=1, label="Grenander")
    axes.plot(x, fit(papers_spec(days), days, x), "--", label="The paper's spec")
    axes.plot(x, ours, color="C3", label="The monotone preset")
    axes.set(xlabel="Days of treatment", ylabel="Density", xlim=(0, 800), ylim=(0, 0.012))
    axes.legend(frameon=False)
    figure.savefig(report.figure_path("suicide"), dpi=100)


def run() -> None:
    simulations()
    suicide()
