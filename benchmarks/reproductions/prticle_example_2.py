"""Dixit and Martin (2022), Example 2: an angular Gaussian mixture on the sphere.

2,000 axes with β = 0.1 and μ from two von Mises–Fisher modes; the paper does not give its own
truth, and compares by eye. The filter mixes over μ and β ~ U(0, 0.5], and is compared with the
same recursion by quadrature. Medians of 5 seeds for the particles.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.support import report
from prstream import Model
from prstream.numerics.arrays import Floats
from tests.support.oracle import gauss_legendre, quadrature_pr

MODES = np.array([[0.6, 0, 0.8], [-0.36, 0.48, 0.8]])
_KAPPA, _BETA, _COUNT = 40, 0.1, 2000


def hemisphere(rings: int) -> tuple[Floats, Floats]:
    """Nodes, and areas that count each node's opposite too."""
    polar, rule = gauss_legendre(0, np.pi / 2, rings)
    polar, longitude = np.meshgrid(polar, np.arange(2 * rings) * np.pi / rings, indexing="ij")
    sine = np.sin(polar)
    nodes = np.stack([sine * np.cos(longitude), sine * np.sin(longitude), np.cos(polar)], axis=-1)
    areas = (rule[:, np.newaxis] * sine).ravel()
    return nodes.reshape(-1, 3), 4 * np.pi * areas / areas.sum()


def kernel(cosine: Floats, beta: Floats | float) -> Floats:
    form = 1 + (beta**2 - 1) * cosine**2
    return beta / (4 * np.pi * form * np.sqrt(form))


def draw(random: np.random.Generator) -> Floats:
    halves = [stats.vonmises_fisher(mode, _KAPPA).rvs(_COUNT // 2, random) for mode in MODES]
    mu, noise = random.permutation(np.concatenate(halves)), random.normal(size=(_COUNT, 3))
    x = noise + (1 / _BETA - 1) * mu * np.vecdot(noise, mu)[:, np.newaxis]
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def by_quadrature(data: Floats, at: Floats) -> Floats:
    (nodes, areas), (betas, rule) = hemisphere(101), gauss_legendre(0, 0.5, 12)
    masses = quadrature_pr(
        data,
        lambda x: kernel(nodes @ x, betas[:, np.newaxis]),
        lambda i: 1 / (i + 1),
        np.outer(rule, areas),
    )
    return np.array([np.vdot(kernel(nodes @ x, betas[:, np.newaxis]), masses) for x in at])


def by_filter(data: Floats, nodes: Floats, **changes: object) -> Floats:
    beta = {"dist": "uniform", "low": 0, "high": 0.5}
    spec = {"kernel": "angular_gaussian", "dim": 3, "parameters": {"beta": beta}}
    model = Model({**spec, "weights": {"exponent": 1}, **changes})
    model.observe(data)
    return np.exp(model.score(nodes).log_predictive)


def modes_found(density: Floats, nodes: Floats) -> tuple[float, float]:
    """The worse peak's distance from its mode in degrees, and the dip between the peaks."""
    cosines = np.abs(nodes @ MODES.T)
    peaks = [np.argmax(density * (cosines.argmax(axis=1) == side)) for side in (0, 1)]
    between = np.argmax(nodes @ MODES.sum(axis=0))
    worse = np.degrees(np.arccos(cosines[peaks, [0, 1]].min()))
    return float(worse), float(density[between] / density[peaks].min())


def plot(densities: dict[str, Floats], nodes: Floats) -> None:
    figure = Figure(figsize=(2.4 * len(densities), 2.8), layout="constrained")
    levels = np.linspace(0, max(each.max() for each in densities.values()), 11)
    for axes, (title, density) in zip(figure.subplots(1, 3), densities.items(), strict=True):
        axes.tricontourf(nodes[:, 0], nodes[:, 1], density, levels, cmap="Blues")
        axes.plot(MODES[:, 0], MODES[:, 1], "+", color="C3")
        axes.set(title=title, aspect=1)
        axes.set_axis_off()
    figure.savefig(report.figure_path("sphere"), dpi=90)


def run() -> None:
    data, (nodes, areas) = draw(np.random.default_rng(0)), hemisphere(40)
    exact = by_quadrature(data, nodes)
    rows, shown = [("Quadrature", 0.0, *modes_found(exact, nodes))], {"Quadrature": exact}
    for particles, method in ((1000, "none"), (1000, "move"), (4096, "move")):
        spec = {"particles": particles, "rebalance": {"method": method}}
        densities = [by_filter(data, nodes, **spec, seed=seed) for seed in range(5)]
        figures = [(areas @ (exact * np.log(exact / m)), *modes_found(m, nodes)) for m in densities]
        rows.append((f"{particles:,} particles, {method}", *np.median(figures, axis=0)))
        if (particles, method) != (1000, "move"):
            shown[rows[-1][0]] = densities[0]
    header = ["Estimate", "KL from quadrature", "Worse mode's error, degrees", "Dip / lower peak"]
    report.table(header, rows, ".2g")
    report.target("the KL from quadrature, with the defaults,", rows[-1][1], most=0.01)
    report.target("the worse mode's error in degrees", rows[-1][2], most=10)
    plot(shown, nodes)
