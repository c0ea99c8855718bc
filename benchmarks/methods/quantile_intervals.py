"""Coverage of 95% intervals for quantiles, beside the exact interval between order statistics.

The density preset, with a log transform, a support or a refit where a row says so. A cell has the
coverage, then that of the order statistics of all n values, then the median ratio of the widths.
Where no order statistic gives an upper end, it has the median of that end over the truth.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal, stats

from benchmarks.support import report
from prstream import Model
from prstream.engine.quantiles import intervals
from prstream.engine.quantiles.kept import Evidence
from prstream.methods.shared.capabilities import Predicts
from prstream.numerics.arrays import Floats
from prstream.summaries.queries import NextItem

LEVELS = np.array([0.5, 0.9, 0.99, 0.999])
RUNS = {100: 400, 1000: 300, 5000: 150, 50_000: 20}
OTHER_RUNS = 100
DENSITY = {"preset": "density"}
LOG, POSITIVE = {"transform": {"type": "log"}}, {"support": [0, None]}
_STUDENT, _PARETO = stats.make_distribution(stats.t), stats.make_distribution(stats.pareto)
_MODES = [stats.Normal(mu=0, sigma=1), stats.Normal(mu=6, sigma=0.5)]
CASES: dict[str, tuple[Any, dict[str, Any]]] = {
    "normal": (stats.Normal(), {}),
    "uniform": (stats.Uniform(a=0, b=1), {}),
    "exponential, support": (-stats.log(stats.Uniform(a=0, b=1)), POSITIVE),
    "lognormal, log": (stats.exp(stats.Normal()), LOG),
    "lognormal, refit": (stats.exp(stats.Normal()), {}),
    "Student's t(3)": (_STUDENT(df=3), {}),
    "Pareto(1.5), log": (_PARETO(b=1.5), LOG),
    "two modes": (stats.Mixture(_MODES, weights=[0.7, 0.3]), {}),
}


def quantile_intervals(model: Model) -> Floats:
    """Those of `predictive`, without the band, which would take thirty times as long."""
    state = model._state
    item = NextItem(0, {}, state.fields_of_next({}))
    whole = state.learner.offering(Predicts).predictive(item)
    quantiles = dict(zip(LEVELS, whole.quantiles(LEVELS.tolist()), strict=True))
    found = intervals.around(Evidence(state, item, whole), quantiles, 0.025, np.empty((0, 2)))
    return np.array(list(found.values()))


def order_statistics(values: Floats) -> Floats:
    ranks = stats.binom.ppf([0.025, 0.975], len(values), LEVELS[:, np.newaxis]).astype(int)
    return np.r_[-np.inf, np.sort(values), np.inf][ranks + np.array([0, 1])]


def covers(ends: Floats, truth: Floats) -> Floats:
    return ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0)


def measure(name: str, count: int) -> Floats:
    """For each level: both coverages, the ratio of the widths, and the upper end over the truth."""
    (truth, spec), pairs = CASES[name], []
    for seed in range(RUNS[count]):
        values = truth.sample(count, rng=np.random.default_rng([count, seed, *name.encode()]))
        model = Model({**DENSITY, **spec, "seed": seed})
        model.observe(values)
        if "refit" in name and count <= model.describe().spec["history"]:
            model.refit(2)
        pairs.append([quantile_intervals(model), order_statistics(values)])
    (ours, theirs), exact = np.moveaxis(pairs, 1, 0), truth.icdf(LEVELS)
    ratio = np.median(np.ptp(ours, axis=2) / np.ptp(theirs, axis=2), axis=0)
    reach = np.median(ours[..., 1], axis=0) / np.where(ratio, np.nan, exact)
    return np.c_[covers(ours, exact), covers(theirs, exact), ratio, reach]


def cell(ours: float, theirs: float, ratio: float, reach: float) -> str:
    return f"{ours:.0%}, {theirs:.0%}, {ratio:.2f}" if ratio else f"{ours:.0%}, to {reach:.1f}×"


Case = tuple[Model, dict[str, Any], Any]  # a model, what to ask it, and the true distribution


def _fitted(spec: dict[str, Any], values: Floats, **fields: Floats) -> Model:
    model = Model({**spec, "particles": 1024})
    model.observe(values, **fields)
    return model


def _series(random: np.random.Generator) -> Floats:
    return signal.lfilter([0.6], [1, -0.8], random.normal(size=600))[100:]


def _lagged(random: np.random.Generator) -> Case:
    x = _series(random)
    spec = {**DENSITY, "kernel": "regression", "lags": [1]}
    return _fitted(spec, x), {}, stats.norm(0.8 * x[-1], 0.6)


def _noisy(random: np.random.Generator) -> Case:
    se = random.uniform(0.5, 2, 500)
    model = _fitted(DENSITY, random.normal(0, np.hypot(1, se)), se=se)
    return model, {"se": 1}, stats.norm(0, 2**0.5)


def _censored(random: np.random.Generator) -> Case:
    lives, ends = random.exponential(1, 500), random.exponential(4, 500)
    x, low = np.where(lives > ends, np.nan, lives), np.where(lives > ends, ends, np.nan)
    return _fitted({**DENSITY, **LOG}, x, low=low), {}, stats.expon()


def _given(random: np.random.Generator) -> Case:
    pairs = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 500)
    return _fitted({**DENSITY, "dim": 2}, pairs), {"given": {0: 1}}, stats.norm(0.8, 0.6)


OTHERS: dict[str, Callable[[np.random.Generator], Case]] = {
    "AR(0.8), no lags": lambda random: (_fitted(DENSITY, _series(random)), {}, stats.norm()),
    "AR(0.8), with a lag": _lagged,
    "normals with unequal se": _noisy,
    "exponentials, a fifth censored": _censored,
    "a normal given another": _given,
}


def measure_other(name: str) -> list[str]:
    ends, truths = [], []
    for seed in range(OTHER_RUNS):
        model, options, truth = OTHERS[name](np.random.default_rng(seed))
        found = model.predictive([], q=LEVELS, level=0.95, **options).quantile_intervals
        ends.append([[low, np.inf if high is None else high] for low, high in found.values()])
        truths.append(truth.ppf(LEVELS))
    return [f"{each:.0%}" for each in covers(np.array(ends), np.array(truths))]


def run() -> None:
    names = [f"p{100 * level:g}" for level in LEVELS]
    found = {count: {name: measure(name, count) for name in CASES} for count in RUNS}
    *sizes, longest = RUNS
    rows = {(name, count): found[count][name] for name in CASES for count in sizes}
    # Each shape has too few runs of this length to stand alone.
    pooled = np.array(list(found[longest].values()))
    rows["all of those", longest] = np.c_[pooled[..., :2].mean(0), np.median(pooled[..., 2:], 0)]
    report.table(
        ["Data and spec", "n", *names],
        [(*key, *(cell(*each) for each in row)) for key, row in rows.items()],
    )
    coverage = np.array(list(rows.values()))[..., 0]
    inside = np.count_nonzero((coverage >= 0.9) & (coverage <= 0.99))
    print(f"{inside} of {coverage.size} cells cover 90 to 99%.")
    report.table(["500 items", *names], [(name, *measure_other(name)) for name in OTHERS])
    report.target("the least coverage", coverage.min(), least=0.9)
    report.target("the most coverage", coverage.max(), most=0.99)
