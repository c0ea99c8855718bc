"""`state_space`, `dynamic_logit`, `buffet` and `probit_sticks` with their defaults, beside rivals.

The data are simulated, and each figure is a mean over 10 seeds. The oracle is a Kalman filter that
is told the parameters and which values are outliers.
"""

import math

import numpy as np
from river import linear_model, optim
from scipy import optimize

from benchmarks.support import report, simulations
from prstream import Model
from prstream.numerics.arrays import Floats

SEEDS = range(10)
_SETTLED = 50  # items, after which every warm-up has ended


def kalman(x: Floats, beta: float, state_sd: float, noise_sd: float) -> tuple[Floats, float]:
    """The filtered levels, and minus twice the log likelihood."""
    mean, variance, deviance, levels = 0.0, 100.0, 0.0, []
    for value in x.tolist():
        mean, variance = beta * mean, beta**2 * variance + state_sd**2
        if not math.isnan(value):
            whole, error = variance + noise_sd**2, value - mean
            deviance += math.log(whole) + error**2 / whole
            mean, variance = mean + variance / whole * error, variance * noise_sd**2 / whole
        levels.append(mean)
    return np.array(levels), deviance


def fitted_kalman(x: Floats) -> Floats:
    """Fitted to the whole series, which prstream sees only once."""

    def at(point: Floats) -> tuple[Floats, float]:
        return kalman(x, point[0], *np.exp(point[1:]))

    found = optimize.minimize(lambda point: at(point)[1], [0.95, -1, 0.5], method="Nelder-Mead")
    return at(found.x)[0]


def sensor_errors(beta: float, state_sd: float, seed: int) -> list[float]:
    levels, x, is_outlier = simulations.sensor(np.random.default_rng(seed), 1000, beta, state_sd)
    model = Model({"method": "state_space", "seed": seed})
    posteriors = model.observe(x, include="posterior").posterior[_SETTLED:]
    rivals = fitted_kalman(x), kalman(np.where(is_outlier, math.nan, x), beta, state_sd, 1)[0]
    estimates = [[each["level"].mean for each in posteriors], *(each[_SETTLED:] for each in rivals)]
    return np.sqrt(np.mean((np.array(estimates) - levels[_SETTLED:]) ** 2, axis=1)).tolist()


def river_loss(z: Floats, x: Floats, rate: float) -> float:
    model, losses = linear_model.LogisticRegression(optim.SGD(rate), intercept_lr=rate), []
    for features, outcome in zip(map(dict, map(enumerate, z.tolist())), x == 1, strict=True):
        losses.append(-np.log(model.predict_proba_one(features)[outcome]))
        model.learn_one(features, outcome)
    return float(np.mean(losses[_SETTLED:]))


def logit_losses(covariates: int, state_sd: float, seed: int) -> list[float]:
    _, z, x = simulations.drifting(np.random.default_rng(seed), 3000, covariates, 0.999, state_sd)
    model = Model({"method": "dynamic_logit", "covariates": covariates, "seed": seed})
    scores = model.observe(x, **({"covariates": z} if covariates else {})).log_predictive
    theirs = [river_loss(z, x, rate) for rate in (0.01, 0.03, 0.1, 0.3)]
    return [-scores[_SETTLED:].mean(), theirs[0], min(theirs)]


def recovery(noise_sd: float, seed: int) -> list[float]:
    """Whether just four are common and each is near a true one; and the worst one's error."""
    truth, x = simulations.images(np.random.default_rng(seed), 200, noise_sd)
    model = Model({"method": "buffet", "dim": 36, "seed": seed})
    model.observe(x)
    found = np.array([each.mean for each in model.features().features if each.weight > 0.05])
    worst = np.sqrt(((found - truth[:, np.newaxis]) ** 2).mean(axis=2)).min(axis=1).max()
    return [len(found) == 4 and worst < 0.15, worst]


def held_out(count: int, seed: int) -> list[float]:
    z, x = simulations.shifting_weights(np.random.default_rng(seed), count + 1000)
    sticks = Model({"method": "probit_sticks", "covariates": 1, "seed": seed})
    sticks.observe(x[:count], covariates=z[:count])
    plain = Model({"method": "dp", "seed": seed})
    plain.observe(x[:count])
    scored = sticks.score(x[count:], covariates=z[count:]), plain.score(x[count:])
    return [each.log_predictive.mean() for each in scored]


def averaged(measure, cases):
    return [
        [*case, *np.mean([measure(*case, seed) for seed in SEEDS], axis=0).tolist()]
        for case in cases
    ]


def run() -> None:
    rows = averaged(sensor_errors, [(1, 0.1), (1, 0.3), (0.9, 0.5), (1, 1)])
    rows = [[*row[:4], row[4] / row[3], row[2] / row[3]] for row in rows]
    report.table(
        ["beta", "state_sd", "RMSE, `state_space`", "Kalman", "Oracle's ratio", "Ratio"], rows
    )
    for beta, state_sd, *_, ratio in rows:
        report.target(f"the ratio of errors at beta {beta}, state_sd {state_sd}", ratio, most=0.7)

    rows = averaged(logit_losses, [(0, 0.05), (2, 0.01), (2, 0.05), (2, 0.2), (8, 0.03)])
    header = ["Covariates", "state_sd", "Log loss, `dynamic_logit`", "river", "river, best rate"]
    report.table(header, rows, ".4g")
    report.target("the least gain over river", min(row[3] - row[2] for row in rows), least=0)

    rows = averaged(recovery, [(0.1,), (0.25,), (0.5,)])
    report.table(["Noise sd", "Share of seeds recovered", "Worst feature's RMSE"], rows)
    report.target("the least share recovered", min(row[1] for row in rows), least=0.6)

    rows = averaged(held_out, [(200,), (2000,)])
    report.table(["Items", "Held-out log density, `probit_sticks`", "`dp`"], rows, ".4g")
    report.target("the least gain over dp", min(row[1] - row[2] for row in rows), least=0)
