"""Mixtures of directional kernels against one kernel fitted by maximum likelihood.

Held-out log density for each observation, over 10 folds of consecutive rows. The mixture has the
kernel's defaults, and is refitted. The gain is given with its standard error over the folds.
"""

import numpy as np
from scipy import optimize, stats

from benchmarks.reproductions.prticle_example_2 import kernel as angular_gaussian
from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from prstream.numerics.arrays import Floats


def unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1)


def one_von_mises(train: Floats, test: Floats) -> Floats:
    fits = [stats.vonmises(*stats.vonmises.fit(column, fscale=1)) for column in train.T]
    return sum(fit.logpdf(column) for fit, column in zip(fits, test.T, strict=True))


def one_von_mises_fisher(train: Floats, test: Floats) -> Floats:
    return stats.vonmises_fisher(*stats.vonmises_fisher.fit(train)).logpdf(test)


def one_angular_gaussian(train: Floats, test: Floats) -> Floats:
    def log_density(point: Floats, x: Floats) -> Floats:
        return np.log(angular_gaussian(x @ unit_vectors(*point[:2]), np.exp(point[2])))

    # From each principal axis: the best fit may be a girdle around the least of them.
    fits = [
        optimize.minimize(
            lambda p: -log_density(p, train).sum(), [np.arcsin(z), np.arctan2(y, x), 0]
        )
        for x, y, z in np.linalg.eigh(train.T @ train).eigenvectors.T
    ]
    return log_density(min(fits, key=lambda fit: fit.fun).x, test)


SINGLE = {
    "von_mises": one_von_mises,
    "von_mises_fisher": one_von_mises_fisher,
    "angular_gaussian": one_angular_gaussian,
}


def held_out(kernel: str, data: Floats, fold: Floats) -> tuple[float, float]:
    train, model = np.delete(data, fold, axis=0), Model({"kernel": kernel, "dim": data.shape[1]})
    model.observe(train)
    model.refit()
    return model.score(data[fold]).log_predictive.mean(), SINGLE[kernel](train, data[fold]).mean()


def run() -> None:
    poles = unit_vectors(*np.radians(load("palaeomagnetic_poles").to_numpy().T))
    rows = []
    for name, kernel, data in [
        ("wind_directions", "von_mises", load("wind_directions").to_numpy()),
        ("protein_dihedrals", "von_mises", load("protein_dihedrals").to_numpy()),
        ("palaeomagnetic_poles", "angular_gaussian", poles),
        ("palaeomagnetic_poles", "von_mises_fisher", poles),
    ]:
        folds = np.array_split(np.arange(len(data)), 10)
        ours, single = np.transpose([held_out(kernel, data, fold) for fold in folds])
        gain = ours - single
        rows.append(
            (name, kernel, len(data), ours.mean(), single.mean(), gain.mean(), stats.sem(gain))
        )
    report.table(["Data", "Kernel", "n", "Mixture", "One kernel", "Gain", "Its se"], rows, ".3f")
    for name, kernel, *_, gain, _ in rows:
        report.target(f"the gain on {name} with {kernel}", gain, least=0)
