"""How often the marginal likelihood of `candidates` picks a structural parameter's true value."""

from collections import Counter

import numpy as np

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats

SEEDS = range(200, 210)
COUNT = 5000


def three_groups(random: np.random.Generator) -> Floats:
    """sd 0.5."""
    return random.normal(random.choice([-2, 0, 3], COUNT, p=[0.3, 0.5, 0.2]), 0.5)


def two_axes(random: np.random.Generator) -> Floats:
    """β 0.1."""
    axes = np.array([[0, 0, 1], [0.8, 0, 0.6]])[random.integers(2, size=COUNT)]
    z = random.standard_normal((COUNT, 3))
    x = z + (1 / 0.1 - 1) * np.vecdot(z, axes)[:, np.newaxis] * axes
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def skewed_peak(random: np.random.Generator) -> Floats:
    """Mode 3."""
    return 3 + random.exponential(size=COUNT) * random.choice([-1, 2], COUNT, p=[1 / 3, 2 / 3])


# Each parameter's spec and data, and a coarse and a fine list with the truth in the middle.
CASES = {
    "sd": (
        {"preset": "density"},
        three_groups,
        [0.125, 0.25, 0.5, 1, 2],
        [0.3, 0.4, 0.5, 0.6, 0.7],
    ),
    "beta": (
        {"kernel": "angular_gaussian", "dim": 3},
        two_axes,
        [0.025, 0.05, 0.1, 0.2, 0.4],
        [0.06, 0.08, 0.1, 0.12, 0.14],
    ),
    "mode": ({"preset": "monotone"}, skewed_peak, [1, 2, 3, 4, 5], [2, 2.5, 3, 3.5, 4]),
}


def picks(name: str, values: list[float]) -> Counter[str]:
    spec, draw, *_ = CASES[name]
    found: Counter[str] = Counter()
    for seed in SEEDS:
        parameters = {name: {"candidates": values}}
        model = Model({**spec, "parameters": parameters, "particles": 1024, "seed": seed})
        model.observe(draw(np.random.default_rng(seed)))
        found[model.members().leader] += 1
    return found


def run() -> None:
    rows, shares = [], {}
    for name, (_, _, coarse, fine) in CASES.items():
        for values in (coarse, fine):
            found = picks(name, values)
            listed = ", ".join(f"{leader} ({count})" for leader, count in found.most_common())
            rows.append([name, values[2], values, listed])
            shares.setdefault(name, found[f"{name}={values[2]}"] / len(SEEDS))
    report.table(["parameter", "truth", "candidates", f"picked, of {len(SEEDS)} data sets"], rows)
    for name, share in shares.items():
        report.target(f"the share of right picks of {name} from the coarse list", share, least=0.8)
