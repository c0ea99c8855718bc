"""Dixit and Martin (2022), section 4.2: longleaf pines as a marked point process.

The paper gives plots and no numbers: large trees at the first two places, and small ones at the
last two. The figures are conditional mean diameters in cm, as a median and range over 5 seeds.
"""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.support import report
from benchmarks.support.data import load
from prstream import Model
from prstream.numerics.arrays import Floats

PLACES = {(81, 120): "large", (100, 100): "large", (105, 140): "small", (185, 87): "small"}
CORRELATIONS = {"9 parameters": "auto", "6 parameters": 0}
# Some trees stand on the plot's edge, and some are of exactly the least diameter, 2 cm.
_SIDE = {"type": "logit", "low": -1, "high": 201}
_TRANSFORM = [_SIDE, _SIDE, {"type": "log", "shift": 1.9}]
_RADIUS = 30


def fit(trees: Floats, corr: object, seed: int) -> Model:
    spec = {"preset": "density", "dim": 3, "transform": _TRANSFORM, "parameters": {"corr": corr}}
    model = Model({**spec, "seed": seed})
    model.observe(trees)
    model.refit()  # the file is in order of place
    return model


def near(trees: Floats, place: tuple[int, int]) -> Floats:
    return trees[np.linalg.norm(trees[:, :2] - place, axis=1) < _RADIUS, 2]


def plot(trees: Floats, models: dict[str, Model]) -> None:
    figure = Figure(figsize=(8.4, 3.6), layout="constrained")
    panels = figure.subplot_mosaic("MAB;MCD", width_ratios=[2.2, 1, 1])
    side, diameters = np.linspace(1, 199, 100), np.linspace(2, 80, 157)
    east, north = np.meshgrid(side, side)
    places = np.column_stack([east.ravel(), north.ravel(), np.full(east.size, np.nan)])
    intensity = models["9 parameters"].score(places, include="intensity").intensity
    per_hectare = 1e4 * intensity.reshape(east.shape)
    filled = panels["M"].contourf(
        east, north, per_hectare, np.arange(0, 501, 50), cmap="Greens", extend="max"
    )
    figure.colorbar(filled)
    panels["M"].set_title("Trees a hectare")
    panels["M"].scatter(trees[:, 0], trees[:, 1], trees[:, 2] / 5, color="0.2", linewidth=0)
    panels["M"].plot(*np.transpose(list(PLACES)), "^", color="C1")
    for key, place in zip("ABCD", PLACES, strict=True):
        axes = panels[key]
        axes.hist(near(trees, place), np.arange(2, 81, 6), density=True, color="0.85")
        for name, model in models.items():
            found = model.predictive(diameters, given=dict(enumerate(place)))
            axes.plot(diameters, found.density, label=name)
        axes.set(title=str(place), yticks=[])
    panels["D"].legend(frameon=False, fontsize="small")
    figure.supxlabel("Place, m; diameter, cm", fontsize="medium")
    figure.savefig(report.figure_path("longleaf"), dpi=90)


def run() -> None:
    trees = load("longleaf").to_numpy(float)
    overall = trees[:, 2].mean()
    models = {name: [fit(trees, corr, s) for s in range(5)] for name, corr in CORRELATIONS.items()}
    rows, margins = [], []
    for place, paper in PLACES.items():
        row = [place, paper, f"{near(trees, place).mean():.0f}"]
        for fits in models.values():
            given = dict(enumerate(place))
            low, median, high = np.quantile(
                [m.predictive([], given=given).mean for m in fits], [0, 0.5, 1]
            )
            row.append(f"{median:.0f} ({low:.0f} to {high:.0f})")
            margins.append(median - overall if paper == "large" else overall - median)
        rows.append(row)
    report.table(["Place", "The paper", f"Trees within {_RADIUS} m", *models], rows)
    what = f"the least margin on the paper's side of the overall mean, {overall:.1f} cm,"
    report.target(what, min(margins), least=0)
    plot(trees, {name: fits[0] for name, fits in models.items()})
