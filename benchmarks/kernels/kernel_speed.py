"""Each kernel's `Model.observe` against a tight NumPy loop over the same 4,096 particles.

Nanoseconds for each particle and observation: the best of 7 interleaved runs. Both must arrive
at the same masses. The NumPy loops drop every term that is the same for all particles.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from benchmarks.support import report
from benchmarks.support.timing import fastest
from prstream import Model
from prstream.numerics.arrays import Floats

# Writes something in proportion to k(item i | particle) into its second argument.
Evaluate = Callable[[int, Floats], None]
Columns = dict[str, Floats]

_PARTICLES, _COUNT = 4096, 4000


def between(low: float, high: float) -> dict[str, object]:
    return {"dist": "uniform", "low": low, "high": high}


def log_linear(statistics: Floats, coefficients: Floats) -> Evaluate:
    """For log k = statistics (items, terms) · coefficients (terms, particles)."""

    def evaluate(i: int, k: Floats) -> None:
        np.dot(statistics[i], coefficients, out=k)
        k -= k.max()
        np.exp(k, out=k)

    return evaluate


def effects(items: Columns, mean: Floats) -> Evaluate:
    statistics = np.column_stack([items["x"], np.ones(_COUNT)]) / items["se"][:, np.newaxis] ** 2
    return log_linear(statistics, np.array([mean, -(mean**2) / 2]))


def poisson(items: Columns, rate: Floats) -> Evaluate:
    statistics = np.column_stack([items["x"], items["exposure"]])
    return log_linear(statistics, np.array([np.log(rate), -rate]))


def binomial(items: Columns, p: Floats) -> Evaluate:
    statistics = np.column_stack([items["x"], items["trials"] - items["x"]])
    return log_linear(statistics, np.log([p, 1 - p]))


def uniform(items: Columns, edge: Floats) -> Evaluate:
    x, height = items["x"].tolist(), 1 / edge
    return lambda i, k: np.multiply(height, x[i] <= edge, out=k)


def von_mises(items: Columns, angle: Floats, kappa: Floats) -> Evaluate:
    statistics = np.column_stack([np.cos(items["x"]), np.sin(items["x"]), np.ones(_COUNT)])
    terms = [kappa * np.cos(angle), kappa * np.sin(angle), -np.log(special.i0(kappa))]
    return log_linear(statistics, np.array(terms))


def von_mises_fisher(items: Columns, *values: Floats) -> Evaluate:
    *direction, kappa = values
    terms = [*(kappa * each for each in direction), np.log(kappa / np.sinh(kappa))]
    return log_linear(np.column_stack([items["x"], np.ones(_COUNT)]), np.array(terms))


def angular_gaussian(items: Columns, *values: Floats) -> Evaluate:
    direction, beta = np.array(values[:3]), values[3]
    slope, root = beta**2 - 1, np.empty(_PARTICLES)

    def evaluate(i: int, k: Floats) -> None:
        np.dot(items["x"][i], direction, out=k)
        k *= k
        k *= slope
        k += 1
        k *= np.sqrt(k, out=root)
        np.divide(beta, k, out=k)

    return evaluate


def student_t(items: Columns, loc: Floats, scale: Floats, df: Floats) -> Evaluate:
    x, slope, power = items["x"].tolist(), 1 / (scale**2 * df), -(df + 1) / 2
    log_peak = np.log(slope) / 2 - special.betaln(df / 2, 0.5)

    def evaluate(i: int, k: Floats) -> None:
        np.subtract(x[i], loc, out=k)
        k *= k
        k *= slope
        k += 1
        np.log(k, out=k)
        k *= power
        k += log_peak
        np.exp(k, out=k)

    return evaluate


def regression(items: Columns, intercept: Floats, slope: Floats, sd: Floats) -> Evaluate:
    statistics = np.column_stack([items["x"], -np.ones(_COUNT), -items["covariates"]])
    coefficients, log_sd = (
        np.array([np.ones(_PARTICLES), intercept, slope]) / sd / 2**0.5,
        np.log(sd),
    )

    def evaluate(i: int, k: Floats) -> None:
        np.dot(statistics[i], coefficients, out=k)
        k *= k
        k += log_sd
        np.subtract(k.min(), k, out=k)
        np.exp(k, out=k)

    return evaluate


def numpy_filter(evaluate: Evaluate) -> Floats:
    masses, k = np.full(_PARTICLES, 1 / _PARTICLES), np.empty(_PARTICLES)
    for i in range(_COUNT):
        evaluate(i, k)
        weight = 1 / (i + 2)
        k *= weight / (k @ masses)
        k += 1 - weight
        masses *= k
    return masses


def side_by_side(
    kernel: str, parameters: dict[str, object], items: Columns, baseline: Callable[..., Evaluate]
) -> tuple[str, float, float, float]:
    dim = items["x"].size // _COUNT
    spec = {"kernel": kernel, "dim": dim, "parameters": parameters, "particles": _PARTICLES}
    spec["covariates"] = int("covariates" in items)
    model = Model({**spec, "weights": {"exponent": 1}, "rebalance": {"method": "none"}})
    evaluate = baseline(items, *model.particles().values.values())
    model.observe(**items)
    np.testing.assert_allclose(model.particles().masses, numpy_filter(evaluate), rtol=1e-6)
    seconds = fastest(lambda: model.observe(**items), lambda: numpy_filter(evaluate))
    ours, theirs = (each * 1e9 / _COUNT / _PARTICLES for each in seconds)
    return f"{kernel}, with se" if "se" in items else kernel, ours, theirs, theirs / ours


def run() -> None:
    random = np.random.default_rng(0)
    counts, positive = random.poisson(5, _COUNT).astype(float), random.uniform(0.5, 2, _COUNT)
    vectors = random.normal(size=(_COUNT, 3))
    axes = {"x": vectors / np.linalg.norm(vectors, axis=1, keepdims=True)}
    line = {"intercept": between(0, 9), "slopes": between(-1, 1), "sd": between(1, 4)}
    cases = [
        ("student_t", {"loc": between(0, 9), "scale": between(1, 4)}, {"x": counts}, student_t),
        ("regression", line, {"x": counts, "covariates": positive}, regression),
        ("normal", {"mean": between(0, 9), "sd": 0}, {"x": counts, "se": positive}, effects),
        ("poisson", {"rate": between(0, 20)}, {"x": counts, "exposure": positive}, poisson),
        ("binomial", {}, {"x": counts, "trials": counts + 9}, binomial),
        ("uniform", {"edge": between(0, 3)}, {"x": positive}, uniform),
        ("von_mises", {"kappa": between(1, 50)}, {"x": positive}, von_mises),
        ("von_mises_fisher", {"kappa": between(1, 50)}, axes, von_mises_fisher),
        ("angular_gaussian", {"beta": between(0.05, 0.5)}, axes, angular_gaussian),
    ]
    report.table(
        ["Kernel", "prstream", "NumPy", "Speed-up"], [side_by_side(*c) for c in cases], ".2f"
    )
