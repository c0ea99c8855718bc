"""`dp` with its default base in several dimensions, against the fixed base and one normal."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import stats
from sklearn import datasets
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

COUNT, HELD_OUT = 500, 2000
SEEDS = range(100, 103)


def _fitted(x: Floats, **fields: object) -> Model:
    model = Model({"method": "dp", "dim": x.shape[1], **fields})
    model.observe(x)
    return model


def _known(random: np.random.Generator) -> Iterator[tuple[str, Floats, Floats]]:
    """Names, points, and the true log density of those that are held out."""

    def case(name: str, mixer: Floats, groups: int = 1, grouped: bool = False) -> tuple:
        z = random.normal(size=(COUNT + HELD_OUT, len(mixer)))
        labels = random.integers(groups, size=len(z))
        if grouped:
            labels[:COUNT].sort()
        x = z @ mixer.T + random.normal(0, 50, (groups, len(mixer)))[labels]
        truth = stats.norm.logpdf(z[COUNT:]).sum(axis=1) - np.linalg.slogdet(mixer)[1]
        return f"{name}, d = {len(mixer)}", x, truth - np.log(groups)

    for dim in (2, 4, 10, 64):
        yield case("One normal", np.eye(dim))
    yield case("One normal, correlated", random.normal(size=(30, 30)))
    yield case("One normal, nearly collinear", random.normal(size=(10, 10)) * ([1, 1e-4] * 5))
    yield case("Five tight clusters", np.eye(10), 5)
    yield case("Five tight clusters, one after another", np.eye(10), 5, grouped=True)


def simulated() -> None:
    found: dict[str, list[list[float]]] = {}
    for seed in SEEDS:
        for name, x, truth in _known(np.random.default_rng(seed)):
            row = []
            # The fixed base is slow where it fails, and more particles do not help it.
            for fields in ({"base": {}, "particles": 64}, {}):
                start = time.process_time()
                model = _fitted(x[:COUNT], seed=seed, **fields)
                seconds = time.process_time() - start
                loss = np.mean(truth - model.score(x[COUNT:]).log_predictive)
                row += [loss, len(model.clusters().clusters)]
            found.setdefault(name, []).append([*row, seconds])
    means = {name: np.mean(rows, axis=0) for name, rows in found.items()}
    header = ["data", "KL, fixed base", "clusters", "KL, default", "clusters", "seconds"]
    report.table(header, [[name, *row] for name, row in means.items()], ".2f")
    report.target("the KL from one normal at d = 10", means["One normal, d = 10"][2], most=0.09)


def real() -> None:
    rows = []
    for name in ("iris", "wine", "diabetes"):
        x, scores = getattr(datasets, f"load_{name}")().data, []
        for kept, left in KFold(5, shuffle=True, random_state=0).split(x):
            train, test = x[kept], x[left]
            normal = stats.multivariate_normal(train.mean(axis=0), np.cov(train.T))
            mixtures = [GaussianMixture(count, random_state=0).fit(train) for count in range(1, 9)]
            chosen = mixtures[np.argmin([each.bic(train) for each in mixtures])]
            ours = _fitted(train).score(test).log_predictive.mean()
            scores.append([normal.logpdf(test).mean(), chosen.score(test), ours])
        rows.append([name, *np.mean(scores, axis=0)])
    report.table(["held-out nats", "one normal", "GaussianMixture by BIC", "dp"], rows, ".2f")
    for name, normal_score, _, ours in rows:
        report.target(f"the gain over one normal on {name}", ours - normal_score, least=0)


def run() -> None:
    simulated()
    real()
