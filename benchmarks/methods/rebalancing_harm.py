"""What `move` gains over `none` where it may not be needed, in nats for each point.

NAB streams (ties broken) are scored one step ahead, under three specs. The examples of Dixit and
Martin (2022) are scored on 5,000 fresh points after 500, with their weights and a uniform P_0
unless it says otherwise: 20 seeds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.methods.quadrature import example_1, example_1_spec
from benchmarks.support import report
from benchmarks.support.datasets import NAB_STEPS, Example3, dithered_nab
from prstream import Model
from prstream.numerics.arrays import Floats

SPECS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "density": {"preset": "density"},
    "floor 0.02": {"weights": {"floor": 0.02, "refresh": 0.01}},
}


def both(spec: dict[str, Any], score: Callable[[Model], float]) -> list[float]:
    return [score(Model({**spec, "rebalance": {"method": each}})) for each in ("none", "move")]


def on_stream(spec: dict[str, Any], values: Floats) -> float:
    none, move = both(spec, lambda model: np.nanmean(model.observe(values).log_predictive))
    return move - none


def on_example(spec: dict[str, Any], draw: Callable[..., Floats], seed: int) -> list[float]:
    fit, test = np.split(draw(5500, np.random.default_rng(seed)), [500])

    def score(model: Model) -> float:
        model.observe(fit)
        return model.score(test).log_predictive.mean()

    return both({**spec, "seed": seed}, score)


def run() -> None:
    examples = {
        "Example 1, d = 1": (example_1_spec(1), partial(example_1, 1)),
        "Example 1, d = 2": (example_1_spec(2), partial(example_1, 2)),
        "Example 3": (Example3.SPEC, Example3.draw),
        "Example 3, default weights": ({**Example3.SPEC, "weights": {}}, Example3.draw),
        "Example 3, all defaults": ({"dim": 2}, Example3.draw),
    }
    scores = {
        name: np.array([on_example(*example, seed) for seed in range(20)])
        for name, example in examples.items()
    }
    gains = [(name, np.diff(each).mean(), np.diff(each).min()) for name, each in scores.items()]
    report.table(["Data", "Mean gain", "Least gain"], gains, ".4f")
    report.target("the least gain on an example", min(row[2] for row in gains), least=-0.02)

    tests = [Example3.draw(5500, np.random.default_rng(seed))[500:] for seed in range(20)]
    truths = np.array([[Example3.log_density(test).mean()] for test in tests])
    rows = [(name, *np.median(truths - scores[name], axis=0)) for name in list(scores)[2:]]
    report.table(["Median KL to the truth", "none", "move"], rows, ".4f")
    for name, _, divergence in rows[1:]:
        report.target(f"the median KL on {name},", divergence, most=0.024)

    streams = [
        (name, *(on_stream(spec, dithered_nab(name)) for spec in SPECS.values()))
        for name in NAB_STEPS
    ]
    report.table(["Stream", *SPECS], streams, ".3f")
    report.target("the least gain on a stream", min(min(row[1:]) for row in streams), least=-0.02)
