"""The five essential-state methods beside the same steps in vectorised NumPy.

Each has its default number of particles, and takes 500 items in an array: the best of 3 interleaved
runs, on one thread. `buffet` has its variances given and makes no moves, as the NumPy version does.
Only prstream also tries rivals, for `state_space` and `dynamic_logit`.
The log evidences show that both sides do the same job; their priors differ a little.
The shares are of prstream's own time.
"""

import cProfile
import pstats
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support import report, simulations, vectorised
from benchmarks.support.timing import fastest
from prstream import Model

COUNT = 500


def contests() -> dict[str, tuple[dict, dict, Callable[[int], float]]]:
    """For each method: the rest of its spec, its items, and the NumPy version."""
    random = np.random.default_rng(0)
    _, levels, _ = simulations.sensor(random, COUNT, 1, 0.3)
    _, z, outcomes = simulations.drifting(random, COUNT, 2, 1, 0.05)
    signals = random.normal(random.laplace(0, 2, COUNT))
    _, images = simulations.images(random, COUNT, 0.25)
    at, values = simulations.shifting_weights(random, COUNT)
    given = {"dim": 36, "history": 0, "parameters": {"noise_sd": 0.25, "feature_sd": 0.5}}
    return {
        "state_space": ({}, {"x": levels}, lambda count: vectorised.state_space(levels, count)),
        "dynamic_logit": (
            {"covariates": 2},
            {"x": outcomes, "covariates": z},
            lambda count: vectorised.dynamic_logit(outcomes, z, count),
        ),
        "lasso": ({}, {"x": signals}, lambda count: vectorised.lasso(signals, count)),
        "buffet": (
            given,
            {"x": images},
            lambda count: vectorised.buffet(images, count, 1 / 16, 1 / 4, 10),
        ),
        "probit_sticks": (
            {"covariates": 1},
            {"x": values, "covariates": at},
            lambda count: vectorised.probit_sticks(values, at, count),
        ),
    }


def shares(learn: Callable[[], object]) -> list[str]:
    """Of weighing and propagating."""
    (profile := cProfile.Profile()).runcall(learn)
    stats = pstats.Stats(profile)
    own = [(name, times[3]) for (path, _, name), times in stats.stats.items() if "process" in path]
    parts = (sum(time for name, time in own if name == part) for part in ("weigh", "propagate"))
    return [f"{part / stats.total_tt:.0%}" for part in parts]


def row_for(method: str, spec: dict, items: dict, rival: Callable[[int], float]) -> list[object]:
    def learn() -> Model:
        (model := Model({"method": method, **spec})).observe(**items)
        return model

    found = learn().describe()
    count = found.spec["particles"]
    ours, theirs = (1e6 * each / COUNT for each in fastest(learn, lambda: rival(count), rounds=3))
    evidences = f"{found.log_evidence:.0f}; {rival(count):.0f}"
    return [
        f"`{method}`",
        count,
        evidences,
        *shares(learn),
        round(ours),
        round(theirs),
        theirs / ours,
    ]


def run() -> None:
    with threadpool_limits(1):
        rows = [row_for(method, *contest) for method, contest in contests().items()]
    header = ["Method", "Particles", "Log evidences", "Weighing", "Propagating"]
    report.table([*header, "µs an item", "NumPy", "Speed-up"], rows, ".1f")
    for method, *_, speed_up in rows:
        report.target(f"the speed-up of {method}", speed_up, least=5)
