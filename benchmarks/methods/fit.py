"""`prstream.fit` with no options, beside scikit-learn's mixtures and kernel density estimates.

Held-out nats a point, over 5 folds. The mixture has the best BIC of 1 to 8 components, on raw or
standardised columns, whichever then scores better. The KDE is on standardised columns, with
SciPy's bandwidth or the best by leaving one out, whichever then scores better.
"""

import time

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold

import prstream
from benchmarks.support import report
from benchmarks.support.data import load

BUNDLED, PUBLIC = ("iris", "wine", "diabetes"), ("rivers", "boston_crim", "faithful", "galaxies")


def tables():
    yield from ((name, getattr(datasets, f"load_{name}")().data) for name in BUNDLED)
    yield from ((name, load(name).to_numpy(float)) for name in PUBLIC)


def by_mixture(known, held):
    fits = [GaussianMixture(count, random_state=0).fit(known) for count in range(1, 9)]
    return min(fits, key=lambda each: each.bic(known)).score(held)


def by_kernels(known, held):
    def score(squares, width):
        constant = np.log(len(known)) + known.shape[1] * np.log(width * np.sqrt(2 * np.pi))
        return special.logsumexp(-squares / (2 * width**2), axis=1).mean() - constant

    apart = cdist(known, known, "sqeuclidean") + np.diag(np.full(len(known), np.inf))
    width = max(np.geomspace(0.01, 2, 30), key=lambda each: score(apart, each))
    return score(cdist(held, known, "sqeuclidean"), width)


def scores(known, held):
    sds, start = known.std(axis=0), time.process_time()
    ours = prstream.fit(known).score(held).log_predictive.mean()
    seconds, shift, scaled = (
        time.process_time() - start,
        np.log(sds).sum(),
        (known / sds, held / sds),
    )
    mixtures = by_mixture(known, held), by_mixture(*scaled) - shift
    kernels = by_kernels(*scaled) - shift, stats.gaussian_kde(known.T).logpdf(held.T).mean()
    return [*mixtures, *kernels, ours, seconds]


def held_out():
    rows = []
    for name, x in tables():
        folds = KFold(5, shuffle=True, random_state=2).split(x)
        *peers, ours, seconds = np.mean([scores(x[i], x[j]) for i, j in folds], axis=0)
        best = max(peers[:2]), max(peers[2:])
        rows.append([name, *x.shape, *best, ours, ours - max(best), seconds])
    header = ["Data", "Rows", "Columns", "GaussianMixture", "KDE", "fit", "Lead", "Seconds"]
    report.table(header, rows, ".2f")
    report.target("the least lead", min(row[6] for row in rows), least=-0.1)
    report.target("the mean lead", np.mean([row[6] for row in rows]), least=0)


def zeros_and_shrinkage():
    claims = load("car_claims")["claimcst0"]
    zero, *_ = prstream.fit(claims).predictive([]).point_masses
    share = (claims == 0).mean()
    report.target(
        "car_claims' probability of 0", zero.mass, least=share - 0.002, most=share + 0.002
    )

    players, best = load("woba"), load("woba_posteriors")["npmle"]
    scored = prstream.fit(players["x"], se=players["s"]).score(
        players["x"], se=players["s"], include="posterior"
    )
    means = scored.to_frame()["mean_mean"]
    print(f"woba's best: {means.max():.4f}, and by maximum likelihood {best.max():.4f}")
    error = np.sqrt(np.mean((means - best) ** 2))
    report.target("woba's RMS distance from maximum likelihood's means", error, most=0.003)


def run():
    held_out()
    zeros_and_shrinkage()
