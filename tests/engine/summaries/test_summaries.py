"""Reads, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from prstream import InvalidRequestError, Model
from tests.support.specs import TWO_POINTS, discrete

NORMAL_MEANS = {"parameters": {"mean": {"dist": "normal", "mean": 1, "sd": 2}, "sd": 0}}


def test_the_posterior_of_a_normal_mean():
    scored = Model(NORMAL_MEANS).score(3, se=1, include="posterior,cdf", above=2)
    exact, found = stats.norm(2.6, 0.8**0.5), scored.posterior[0]["mean"]
    assert (found.mean, found.sd) == pytest.approx((exact.mean(), exact.std()), abs=1e-3)
    assert found.quantiles["0.975"] == pytest.approx(exact.ppf(0.975), abs=0.02)
    assert found.probability_above == pytest.approx(exact.sf(2), abs=1e-3)
    assert scored.cdf[0] == pytest.approx(stats.norm.cdf(3, 1, 5**0.5), abs=1e-4)


def test_an_atom_at_zero_gives_the_local_false_discovery_rate():
    mean = {"dist": "normal", "mean": 0, "sd": 3, "atoms": [{"at": 0, "mass": 0.75}]}
    scored = Model({"parameters": {"mean": mean, "sd": 1}}).score(2.5, include="posterior")
    null, other = 0.75 * stats.norm.pdf(2.5), 0.25 * stats.norm.pdf(2.5, 0, 10**0.5)
    assert scored.posterior[0]["mean"].atoms[0].mass == pytest.approx(
        null / (null + other), rel=3e-3
    )


def test_the_predictive_is_for_the_given_standard_error():
    found = Model(NORMAL_MEANS).predictive(q=[1e-3, 0.9], se=1.5)
    assert found.assumed == {"se": 1.5}
    exact = {"0.001": stats.norm.ppf(1e-3, 1, 2.5), "0.9": stats.norm.ppf(0.9, 1, 2.5)}
    assert found.quantiles == pytest.approx(exact, abs=0.05)


def test_a_log_transform_gives_a_lognormal_in_the_users_units():
    spec = {"parameters": {"mean": 1, "sd": 0.8}, "transform": {"type": "log", "shift": 2}}
    x, exact = [-5, 2, 2.1, 5, 400], stats.lognorm(0.8, loc=2, scale=np.e)
    found = Model(spec).predictive(x)
    np.testing.assert_allclose(found.density, exact.pdf(x), rtol=1e-12)
    np.testing.assert_allclose(found.cdf, exact.cdf(x), rtol=1e-11)
    assert found.mean == pytest.approx(exact.mean(), rel=1e-10)
    assert found.quantiles["0.975"] == pytest.approx(exact.ppf(0.975), rel=1e-11)


def test_the_tail_probability_includes_the_rounding_step():
    model = Model({"parameters": {"mean": 0, "sd": 1}, "resolution": 1})
    found = model.score([3, -2, 0], include="tail_probability").tail_probability
    tails = 2 * stats.norm.sf([2.5, 1.5], scale=(13 / 12) ** 0.5)
    np.testing.assert_allclose(found, [*tails, 1], rtol=1e-11)


def test_the_default_grid_draws_modes_that_are_far_apart():
    found = Model({"parameters": {"mean": discrete(5, 1e6), "sd": 1}}).predictive()
    assert len(found.x) == 200
    assert np.trapezoid(found.density, found.x) == pytest.approx(1, abs=0.02)


def test_the_smoothed_density_keeps_two_modes_apart():
    random = np.random.default_rng(0)
    model = Model({"parameters": {"mean": {"dist": "uniform", "low": -9, "high": 9}, "sd": 0.3}})
    model.observe(random.normal(random.choice([-4, 4], 2000), 0.5))
    found = model.mixing_density()
    assert np.interp(4, found.grid, found.density) == pytest.approx(0.5 * 0.3989 / 0.4, rel=0.25)
    assert np.interp(2, found.grid, found.density) < 0.005


def test_mixing_moments_and_correlation_are_the_weighted_ones():
    model = Model({"parameters": {"mean": discrete(0, 1, 4), "sd": discrete(0.5, 2)}})
    model.observe([0.1, 4, 6, 0.2])
    particles, mixing = model.particles(), model.mixing()
    covariance = np.cov(list(particles.values.values()), aweights=particles.masses, ddof=0)
    sd = np.sqrt(np.diag(covariance))
    assert [each.sd for each in mixing.parameters.values()] == pytest.approx(sd)
    np.testing.assert_allclose(mixing.correlation, covariance / np.outer(sd, sd))


@pytest.fixture(scope="module")
def trivariate():
    parameters = {"mean": discrete(0, 2), "sd": [1, 0.7, 1.5], "corr": {"dist": "lkj", "eta": 8}}
    model = Model({"dim": 3, "parameters": parameters, "particles": 64})
    model.observe(np.random.default_rng(0).normal(size=(10, 3)))
    return model


def joint_density(model, *x):
    return np.exp(model.score(np.column_stack(np.broadcast_arrays(*x))).log_predictive)


def test_a_null_coordinate_is_integrated_out(trivariate):
    total = integrate.quad(lambda y: joint_density(trivariate, 0.3, y, 1.2)[0], -12, 12)[0]
    assert joint_density(trivariate, 0.3, np.nan, 1.2)[0] == pytest.approx(total)


@pytest.mark.parametrize("given", [{0: 0.3, 2: 1.2}, {2: 1.2}, {}])
def test_a_conditional_is_a_slice_of_the_joint(trivariate, given):
    y = np.linspace(-9, 11, 801)
    joint = joint_density(trivariate, given.get(0, np.nan), y, given.get(2, np.nan))
    found = trivariate.predictive(y, coordinate=1, given=given)
    np.testing.assert_allclose(
        found.density, joint / np.trapezoid(joint, y), rtol=1e-7, atol=1e-200
    )
    assert found.mean == pytest.approx(np.trapezoid(y * found.density, y))


def test_vector_samples_have_the_kernels_covariance():
    model = Model({"dim": 2, "parameters": {"mean": [1, 5], "sd": [1, 2]}, "particles": 1})
    corr = model.particles().values["corr[0,1]"][0]
    covariance = np.cov(model.sample(50_000).samples.T)
    np.testing.assert_allclose(covariance, [[1, 2 * corr], [2 * corr, 4]], atol=0.06)


def test_tails_need_a_scalar(trivariate):
    with pytest.raises(InvalidRequestError, match="include"):
        trivariate.score([1, 2, 3], include="cdf")


def test_the_trace_is_bounded_and_true():
    values = np.random.default_rng(0).normal(1, 1, 3000)
    whole, part = Model(TWO_POINTS), Model(TWO_POINTS)
    whole.observe(values)
    trace = whole.attrition().trace
    assert 100 < len(trace) <= 257
    assert trace[-1].n == 3000
    assert trace[20].ess == pytest.approx(part.observe(values[: trace[20].n]).ess)


@pytest.mark.parametrize("seed", range(4))
def test_a_mean_on_a_log_scale_stays_near_the_data(seed):
    values = np.random.default_rng(seed).lognormal(0, 2, 60)
    model = Model({"preset": "density", "transform": {"type": "log"}, "seed": seed})
    model.observe(values)
    assert model.predictive([]).mean == pytest.approx(values.mean(), rel=0.6)


@pytest.mark.parametrize(("seed", "dim", "outlier"), [(0, 1, 1e9), (2, 3, 1e20)])
def test_an_outlier_moves_the_mean_no_further_than_itself(seed, dim, outlier):
    x = np.random.default_rng(seed).normal(size=(1000, dim))
    x[300, 0] = outlier
    model = Model({"preset": "density", "dim": dim})
    model.observe(x)
    means = [model.predictive([], coordinate=j).mean for j in range(dim)]
    assert -0.15 < means[0] < 0.01 * outlier
    assert means[1:] == pytest.approx([0] * (dim - 1), abs=0.15)


def test_quantiles_never_fall_as_the_level_rises():
    levels = (0.4 + np.arange(100, -101, -1) * np.spacing(0.4)).tolist()
    found = Model(NORMAL_MEANS).predictive([], q=levels, se=1).quantiles
    assert (np.diff(list(found.values())) <= 0).all()


@pytest.mark.parametrize(
    ("preset", "usual", "item", "exact"),
    [
        ("effects", {"x": [0.5, -1] * 150, "se": 1}, {"x": 1000, "se": 1}, stats.norm(1000, 1)),
        ("rates", {"x": [4, 8] * 150}, {"x": 1e6}, stats.gamma(1e6)),
        (
            "proportions",
            {"x": [2, 7] * 150, "trials": 9},
            {"x": 3, "trials": 1e6},
            stats.beta(4, 1e6 - 2),
        ),
    ],
)
def test_a_posterior_finer_than_the_particles_is_still_resolved(preset, usual, item, exact):
    model = Model({"preset": preset})
    model.observe(**usual)
    for scored in (
        model.observe(**item, include="posterior"),
        model.score(**item, include="posterior"),
    ):
        (found,) = scored.posterior[0].values()
        assert found.mean == pytest.approx(exact.mean(), abs=0.05 * exact.std())
        assert found.sd == pytest.approx(exact.std(), rel=0.02)
        assert found.quantiles["0.975"] == pytest.approx(exact.ppf(0.975), abs=0.1 * exact.std())
