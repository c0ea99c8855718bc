"""Coverage (and mean width) of 95% intervals for the probability of a range.

x = u + noise, with u from five mixing distributions and noise N(0, 1), independent or AR(0.7).
Default weights and particles, P_0 uniform on (-6, 6), 100 runs for each row.
"""

import itertools

import numpy as np
from scipy import stats

from benchmarks.support import report
from benchmarks.support.streams import autoregression
from prstream import Model

RUNS = 100
METHODS = ("bootstrap", "permutation", "quasi_bayes")
SPEC = {
    "parameters": {"mean": {"dist": "uniform", "low": -6, "high": 6}, "sd": 1},
    "rebalance": {"method": "none"},
}
_NORMAL = stats.Normal
TRUTHS = {  # a distribution, and the range whose probability is wanted
    "N(0, 1.5²), above 1": (_NORMAL(mu=0, sigma=1.5), (1, 6)),
    "two modes, below 0": (
        stats.Mixture([_NORMAL(mu=-2.5, sigma=0.7), _NORMAL(mu=2, sigma=1)], weights=[0.3, 0.7]),
        (-6, 0),
    ),
    "U(−3, 3), within ±1": (stats.Uniform(a=-3, b=3), (-1, 1)),
    "rare second mode, above 2": (
        stats.Mixture([_NORMAL(mu=-1, sigma=0.8), _NORMAL(mu=4, sigma=0.5)], weights=[0.97, 0.03]),
        (2, 6),
    ),
    "narrow N(0, 0.5²), within ±0.5": (_NORMAL(mu=0, sigma=0.5), (-0.5, 0.5)),
}


def measure(name: str, count: int, persistence: float) -> list[tuple[float, float]]:
    truth, (low, high) = TRUTHS[name]
    intervals = []
    for seed in range(RUNS):
        random, model = np.random.default_rng(seed), Model({**SPEC, "seed": seed})
        model.observe(truth.sample(count, rng=random) + autoregression(persistence, count, random))
        ask = {"low": low, "high": high, "level": 0.95}
        intervals.append(
            [model.mixing_probability(**ask, interval_method=m).interval for m in METHODS]
        )
    lows, highs = np.transpose(intervals)
    exact = truth.cdf(high) - truth.cdf(low)
    covered = (lows <= exact) & (exact <= highs)
    return list(zip(covered.mean(axis=1), (highs - lows).mean(axis=1), strict=True))


def run() -> None:
    cases = list(itertools.product(TRUTHS, (500, 2000), (0.0, 0.7)))
    found = [measure(*case) for case in cases]
    report.table(
        ["Truth and range", "n", "Noise", *METHODS],
        [
            (name, count, "AR" if persistence else "iid", *(f"{c:.0%} ({w:.2f})" for c, w in row))
            for (name, count, persistence), row in zip(cases, found, strict=True)
        ],
    )
    print(f"A coverage of 90% has a standard error of {(0.9 * 0.1 / RUNS) ** 0.5:.1%}.")
    coverage = np.array(found)[:, :, 0]
    for method, each in zip(METHODS, coverage.T, strict=True):
        inside = np.count_nonzero((each >= 0.9) & (each <= 0.99))
        print(f"{method} covers 90 to 99% in {inside} of {len(cases)} rows.")
    report.target("the bootstrap's median coverage", np.median(coverage[:, 0]), least=0.9)
