"""Guha and Roy, Examples 1 to 4: the unchanged recursion on dependent observations.

With the default weights. Figures are means over 20 seeds; the plots show the first.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal, stats

from benchmarks.support import report
from benchmarks.support.streams import autoregression
from prstream import Model
from prstream.numerics.arrays import Floats

SEEDS = range(20)
Row = tuple[str, str, float]


def uniform(reach: float) -> dict[str, Any]:
    return {"dist": "uniform", "low": -reach, "high": reach}


def fit(parameters: dict[str, Any], x: Floats, times: Floats | None = None) -> Model:
    if times is None:
        model = Model({"parameters": parameters})
        model.observe(x)
    else:
        model = Model({"kernel": "regression", "covariates": 1, "parameters": parameters})
        model.observe(x, covariates=times)
    return model


def gaussian_process(count: int, random: np.random.Generator) -> Floats:
    """Covariance 0.1 · exp(-h²/10) at whole times, by smoothing white noise."""
    taps = np.exp(-(np.arange(-15, 16) ** 2) / 5)
    return (
        signal.convolve(random.normal(size=count + 30), taps, "valid")
        * (0.1 / (taps @ taps)) ** 0.5
    )


def draw_density(model: Model, parameter: str, ax: Axes, title: str) -> None:
    found = model.mixing_density(parameter)
    ax.plot(found.grid, found.density, label=f"n = {found.n}")
    ax.set(title=title, xlabel=parameter)


def example_1(ax: Axes) -> list[Row]:
    rows = []
    mean = {"dist": "discrete", "values": [0, 2.5], "masses": [0.7, 0.3]}
    for r in (0.3, 0.7, 0.99, 0.999):
        paths = []
        for seed in SEEDS:
            random, model = (
                np.random.default_rng(seed),
                Model({"parameters": {"mean": mean, "sd": 1}}),
            )
            x = np.where(
                random.random(5000) < 0.3,
                autoregression(r, 5000, random),
                random.normal(2.5, 1, 5000),
            )
            paths.append(
                [(model.observe(part), model.particles().masses[0])[1] for part in np.split(x, 100)]
            )
        ax.plot(np.arange(50, 5001, 50), paths[0], label=f"r = {r}")
        error = np.sqrt(np.mean((np.array(paths)[:, -1] - 0.3) ** 2))
        rows.append(
            (
                f"1: RMS error of the share 0.3, r = {r}, n = 5,000",
                "small" if r < 0.9 else "larger",
                error,
            )
        )
    ax.axhline(0.3, color="black", linestyle=":")
    ax.set(title="Example 1: the share", xlabel="n")
    ax.legend()
    report.target(
        "the error of the share at r = 0.3 and 0.7", max(rows[0][2], rows[1][2]), most=0.03
    )
    report.target(
        "how much larger it is at 0.99 and 0.999",
        min(rows[2][2], rows[3][2]) / rows[1][2],
        least=1.2,
    )
    return rows


def examples_2_and_3(second: Axes, third: Axes) -> list[Row]:
    def smooth(count: int, seed: int) -> Model:
        random = np.random.default_rng(seed)
        means = stats.truncnorm(-3, 3).rvs(count, random)
        return fit({"mean": uniform(3), "sd": 1}, means + autoregression(0.7, count, random))

    def spiked(count: int, seed: int) -> Model:
        random = np.random.default_rng(seed)
        means = stats.truncnorm(-12, 4, 4).rvs(count, random) * (random.random(count) < 0.5)
        return fit({"mean": uniform(8), "sd": 1}, means + autoregression(0.7, count, random))

    for ax, make, counts, title in [
        (second, smooth, (1000, 2000), "Example 2"),
        (third, spiked, (500, 1000, 5000), "Example 3"),
    ]:
        for count in counts:
            draw_density(make(count, 0), "mean", ax, title)
        ax.legend()
    grid = np.linspace(-3, 3)
    second.plot(grid, stats.truncnorm(-3, 3).pdf(grid), "k:")
    sd = np.mean([smooth(2000, seed).mixing().parameters["mean"].sd for seed in SEEDS])
    rows = [("2: sd of the mixing distribution, n = 2,000", "truth 0.99", sd)]
    for count, reach in [(1000, 0.5), (5000, 0.5), (1000, 1.5)]:
        near = [
            spiked(count, seed).mixing_probability("mean", -reach, reach).probability
            for seed in SEEDS
        ]
        rows.append(
            (
                f"3: mass within ±{reach} of zero, n = {count:,}",
                "about 0.45; truth 0.5",
                np.mean(near),
            )
        )
    return rows


def example_4(shifted: Axes, intercepts: Axes, slopes: Axes) -> list[Row]:
    def no_drift(seed: int) -> Model:
        random = np.random.default_rng(seed)
        x = gaussian_process(1000, random) - 1 + 3 * (random.random(1000) < 0.3)
        return fit({"mean": uniform(3), "sd": 0.1**0.5}, x)

    def drift(reach: float, seed: int) -> Model:
        random, times = np.random.default_rng(seed), np.arange(1, 1001) / 100
        x = gaussian_process(1000, random) + (5 + 2 * times) * (random.random(1000) < 0.3)
        return fit({"intercept": uniform(reach), "slopes": uniform(6), "sd": 0.1**0.5}, x, times)

    def mass(models: list[Model], parameter: str, low: float, high: float) -> float:
        return np.mean(
            [model.mixing_probability(parameter, low, high).probability for model in models]
        )

    plain, right, narrow = (
        [make(seed) for seed in SEEDS]
        for make in (no_drift, lambda s: drift(6, s), lambda s: drift(3, s))
    )
    draw_density(plain[0], "mean", shifted, "Example 4a")
    for models in (right, narrow):
        draw_density(models[0], "intercept", intercepts, "Example 4b")
        draw_density(models[0], "slopes[0]", slopes, "Example 4b")
    intercepts.legend(["support ±6", "support ±3"])
    return [
        ("4a: mass within 0.5 of −1", "0.7", mass(plain, "mean", -1.5, -0.5)),
        ("4b: mass of intercepts within 1 of 5", "0.3", mass(right, "intercept", 4, 6)),
        ("4b: mass of slopes within 0.5 of 2", "0.3", mass(right, "slopes[0]", 1.5, 2.5)),
        (
            "4b, support ±3: mass of intercepts above 2",
            "gathers at 3",
            mass(narrow, "intercept", 2, 3),
        ),
    ]


def run() -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    axes = figure.subplots(2, 3).ravel()
    rows = [*example_1(axes[0]), *examples_2_and_3(*axes[1:3]), *example_4(*axes[3:])]
    report.table(["Example", "The paper", "prstream"], rows, ".3f")
    figure.savefig(report.figure_path("dependent_streams"), dpi=80)
