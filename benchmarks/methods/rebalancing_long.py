"""A million observations of Marron and Wand's claw, under the `density` preset.

Then ten forced rebalances, and then a new mode, N(1000, 0.01²), as one point in five of 10,000.
"""

import time

import numpy as np

from benchmarks.support import marron_wand, report
from prstream import Model
from prstream.numerics.arrays import Floats


def divergence(model: Model) -> float:
    return marron_wand.divergence("claw", model.score(marron_wand.GRID).log_predictive)


def seconds(model: Model, values: Floats) -> float:
    start = time.process_time()
    for part in np.split(values, len(values) // 10_000):
        model.observe(part)
    return time.process_time() - start


def share_rebalancing(spec: dict[str, object], values: Floats) -> float:
    without = seconds(Model({**spec, "rebalance": {"method": "none"}}), values)
    return 1 - without / seconds(Model(spec), values)


def run() -> None:
    random = np.random.default_rng(0)
    values, model = marron_wand.draw("claw", 1_000_000, random), Model({"preset": "density"})
    model.observe(values[:0])
    rows = []
    for part in np.split(values, [10_000, 100_000, 300_000]):
        each = seconds(model, part) / len(part) * 1e6
        found = model.attrition()
        rows.append(
            (found.n, len(model.to_bytes()) // 1000, each, found.rebalances, divergence(model))
        )
    report.table(["n", "Stored kB", "µs for each since the last row", "Rebalances", "KL"], rows)
    report.target("the growth in size after 100,000", rows[3][1] / rows[1][1], most=1.05)
    report.target("the KL at a million over that at 100,000", rows[3][4] / rows[1][4], most=1)
    for _ in range(10):
        model.rebalance()
    report.target(
        "the KL after ten rebalances over that before", divergence(model) / rows[3][4], most=1.1
    )

    later = marron_wand.draw("claw", 10_000, random)
    later[::5] = random.normal(1000, 0.01, 2000)
    model.observe(later)
    edges = model.predictive([999, 999.97, 1000.03, 1001]).cdf
    print(
        f"The new mode has probability {edges[3] - edges[0]:.4f}; its share of all data is 0.002."
    )
    report.target(
        "the share of that within 3 sd", (edges[2] - edges[1]) / (edges[3] - edges[0]), least=0.9
    )

    for name, spec in [
        ("density", {"preset": "density"}),
        ("floor 0.02", {"weights": {"floor": 0.02, "refresh": 0.01}}),
    ]:
        report.target(
            f"rebalancing's share of the time, {name},", share_rebalancing(spec, values), most=0.5
        )
