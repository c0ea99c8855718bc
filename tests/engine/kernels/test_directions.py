"""The kernels for angles, directions and axes, and their circular summaries."""

import numpy as np
import pytest
from scipy import integrate, stats

from prstream import (
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    Model,
    NotApplicableError,
)
from tests.support.specs import discrete

MU = np.array([2, -1, 2]) / 3


def unit(x):
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def fixed(kernel, dim=1, **parameters):
    return Model({"kernel": kernel, "dim": dim, "parameters": parameters})


def means(summaries, name):
    return np.array([each.mean for label, each in summaries.items() if label.startswith(name)])


@pytest.mark.parametrize("dim", [2, 3, 4, 20])
@pytest.mark.parametrize("kappa", [5e-5, 0.7, 40, 2e8])
def test_von_mises_fisher_agrees_with_scipy(dim, kappa):
    mu = unit(np.arange(1.0, dim + 1))
    exact, model = (
        stats.vonmises_fisher(mu, kappa),
        fixed("von_mises_fisher", dim, direction=mu, kappa=kappa),
    )
    x = exact.rvs(3000, random_state=0)
    np.testing.assert_allclose(model.score(x).log_predictive, exact.logpdf(x), atol=1e-6)
    drawn = model.sample(3000).samples
    for statistic in (lambda y: np.linalg.norm(y - mu, axis=1), lambda y: y[:, 0]):
        assert stats.ks_2samp(statistic(drawn), statistic(x)).pvalue > 1e-3


@pytest.mark.parametrize("beta", [0.1, 1, 3])
def test_the_angular_gaussian_is_the_direction_of_a_normal_vector(beta):
    model = fixed("angular_gaussian", 3, direction=MU, beta=beta)
    normal = stats.multivariate_normal(cov=np.eye(3) + (beta**-2 - 1) * np.outer(MU, MU))
    x = unit(normal.rvs(3000, random_state=0))
    along_ray = integrate.quad_vec(lambda r: r**2 * normal.pdf(r * x[:5]), 0, np.inf)[0]
    np.testing.assert_allclose(np.exp(model.score(x[:5]).log_predictive), along_ray, rtol=1e-7)
    assert stats.ks_2samp(model.sample(3000).samples @ MU, x @ MU).pvalue > 1e-3


@pytest.mark.parametrize("kappa", [1e-6, 2, 14, 16, 300, 1e7])
def test_von_mises_agrees_with_quadrature(kappa):
    exact = stats.vonmises(kappa, loc=3)
    x = 3 + np.array([-0.99, -0.2, 0, 0.05, 0.6]) * min(np.pi, 6 / kappa**0.5)
    found = fixed("von_mises", angle=3, kappa=kappa).predictive(x - 4 * np.pi)
    np.testing.assert_allclose(found.density, exact.pdf(x), rtol=1e-8)
    cdf = [0.5 + integrate.quad(exact.pdf, 3, each)[0] for each in x]
    np.testing.assert_allclose(found.cdf, cdf, atol=1e-8)
    assert (found.mean, found.quantiles["0.5"]) == pytest.approx((3, 3))


def test_a_torus_is_a_product_with_marginals_and_conditionals():
    model = fixed("von_mises", 2, angle=discrete(0, 2), kappa=[3, 9])
    model.observe([[0.1, 2], [2.2, -0.1]])
    y = np.linspace(-np.pi, np.pi, 201)
    joint = np.exp(model.score(np.column_stack([np.full(201, 0.3), y])).log_predictive)
    values, masses = model.particles().values, model.particles().masses
    second = stats.vonmises.pdf(y[:, np.newaxis], 9, values["angle[1]"])
    np.testing.assert_allclose(
        joint, second @ (masses * stats.vonmises.pdf(0.3, 3, values["angle[0]"]))
    )
    marginal = np.exp(model.score([0.3, np.nan]).log_predictive[0])
    assert marginal == pytest.approx(np.trapezoid(joint, y))
    np.testing.assert_allclose(model.predictive(y, given={0: 0.3}).density, joint / marginal)


def test_summaries_of_an_angle_are_circular():
    angles = [3.0, -2.9, 2.8]
    model = fixed("von_mises", angle=discrete(*angles), kappa=50)
    found = model.mixing().parameters["angle"]
    assert (found.mean, found.sd) == pytest.approx((stats.circmean(angles), stats.circstd(angles)))
    assert found.quantiles["0.025"] == 2.8
    assert found.quantiles["0.975"] == pytest.approx(2 * np.pi - 2.9)
    assert [atom.at for atom in found.atoms] == angles
    assert model.mixing_probability("angle", 2.9, 3.5).probability == pytest.approx(2 / 3)
    assert model.predictive().mean == pytest.approx(found.mean)


def test_an_estimate_across_the_seam_is_in_one_piece():
    model = Model({"kernel": "von_mises"})
    model.observe(np.random.default_rng(0).vonmises(np.pi, 30, 1000))
    found, smooth = model.mixing().parameters["angle"], model.mixing_density("angle")
    assert abs(found.mean) == pytest.approx(np.pi, abs=0.06)
    assert found.sd < 0.2
    assert smooth.grid[smooth.density.argmax()] == pytest.approx(found.mean, abs=0.15)


def test_the_mean_direction_is_a_unit_vector():
    model = fixed("von_mises_fisher", 3, kappa=10)
    posterior = model.score(MU, include="posterior").posterior[0]
    np.testing.assert_allclose(means(posterior, "direction"), MU, atol=5e-3)


def test_summaries_of_an_axis_ignore_its_sign():
    x = fixed("angular_gaussian", 3, direction=[0.6, -0.8, 0], beta=0.1).sample(500).samples
    model, flipped = (Model({"kernel": "angular_gaussian", "dim": 3}) for _ in range(2))
    model.observe(x)
    flipped.observe(-x)
    found = model.mixing().parameters
    np.testing.assert_allclose(means(found, "direction"), [-0.6, 0.8, 0], atol=0.06)
    assert found["direction[1]"].quantiles["0.025"] > 0.5
    assert found == flipped.mixing().parameters


@pytest.mark.parametrize("dim", [2, 3, 6])
def test_directions_start_uniform_with_no_warm_up(dim):
    values = np.array(list(fixed("von_mises_fisher", dim, kappa=1).particles().values.values()))
    np.testing.assert_allclose(np.linalg.norm(values, axis=0), 1)
    for each in values:
        assert stats.kstest((each + 1) / 2, stats.beta((dim - 1) / 2, (dim - 1) / 2).cdf)[0] < 0.02


def test_a_coordinate_of_a_direction_has_its_marginal():
    x = np.linspace(-0.6, 0.95, 9)
    found = fixed("von_mises_fisher", 3, direction=[0, 0, 1], kappa=2).predictive(x, coordinate=2)
    np.testing.assert_allclose(found.cdf, np.expm1(2 * x + 2) / np.expm1(4), atol=0.003)
    np.testing.assert_allclose(found.density, np.exp(2 * x) / np.sinh(2), rtol=0.1)


@pytest.mark.parametrize("kernel", ["von_mises_fisher", "angular_gaussian"])
def test_nearly_unit_vectors_are_normalised_and_others_refused(kernel):
    model = Model({"kernel": kernel, "dim": 3, "warmup": 5})
    model.observe(np.tile(MU, (60, 1)))
    exact, rounded = model.score([MU, 1.005 * MU]).log_predictive
    assert rounded == pytest.approx(exact)
    for wrong in ([0, 0, 0], [1, 1, 0], [1e308, 1e308, 0], [1, 0, None]):
        with pytest.raises(InvalidObservationError, match="item 1"):
            model.score([MU.tolist(), wrong])
    with pytest.raises(NotApplicableError, match="given"):
        model.predictive(given={0: 0.5})


def test_tails_need_the_real_line():
    with pytest.raises(InvalidRequestError, match="include"):
        fixed("von_mises", kappa=1).observe(1, include="tail_probability")


@pytest.mark.parametrize(
    ("spec", "field"),
    [
        ({"kernel": "angular_gaussian"}, "dim"),
        ({"kernel": "von_mises_fisher"}, "dim"),
        ({"kernel": "von_mises", "transform": {"type": "log"}}, "transform"),
        ({"kernel": "von_mises", "alarm": {"tail_below": 0.01}}, "alarm"),
        ({"kernel": "von_mises_fisher", "dim": 2, "resolution": 0.1}, "resolution"),
        (
            {"kernel": "von_mises_fisher", "dim": 2, "parameters": {"direction": [1, 1]}},
            "direction",
        ),
        ({"kernel": "angular_gaussian", "dim": 3, "parameters": {"beta": 0}}, "beta"),
    ],
)
def test_bad_specs_are_refused_by_name(spec, field):
    with pytest.raises(InvalidSpecError, match=f"{field}: "):
        Model(spec)
