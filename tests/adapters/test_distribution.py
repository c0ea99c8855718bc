"""`Model.distribution`, with SciPy's own distributions as the oracle."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from prstream import InvalidRequestError, Model, NotApplicableError, WarmingUpError
from prstream.distributions.inversion import least_reaching
from tests.examples import all_examples

ODD = [[np.nan, -np.inf, np.inf], [-1, 0, 2.5], [1, 3, 25]]
LEVELS = [[np.nan, -0.1, 1.1], [0, 1, 0.5], [1e-12, 0.03, 0.999]]


def only(value):
    return {"dist": "discrete", "values": [value]}


NORMAL = {"parameters": {"mean": only(1), "sd": 2}}
PAIRS = {"columns": ["a", "b"], "parameters": {"mean": [only(1), only(5)], "sd": 2, "corr": 0}}


@pytest.mark.parametrize(
    ("spec", "fields", "oracle"),
    [
        (NORMAL, {"se": 1.5}, stats.norm(1, 2.5)),
        ({**NORMAL, "transform": {"type": "log"}}, {}, stats.lognorm(2, scale=np.e)),
        ({"kernel": "poisson", "parameters": {"rate": only(2)}}, {"exposure": 3}, stats.poisson(6)),
        (
            {"kernel": "binomial", "parameters": {"p": only(0.3)}},
            {"trials": 9},
            stats.binom(9, 0.3),
        ),
    ],
)
def test_one_component_is_scipys_distribution(spec, fields, oracle):
    ours = Model(spec).distribution(**fields)
    densities = ["pmf", "logpmf"] if hasattr(oracle, "pmf") else ["pdf", "logpdf"]
    for method in (*densities, "cdf", "sf", "ppf", "isf"):
        x = np.array(LEVELS if method in ("ppf", "isf") else ODD)
        if method in ("pmf", "logpmf"):
            x[0, 2] = 1e3 + 0.5  # SciPy's Poisson has NaN at infinity
        np.testing.assert_allclose(getattr(ours, method)(x), getattr(oracle, method)(x), rtol=1e-8)
        assert isinstance(getattr(ours, method)(0.25), float)
        assert getattr(ours, method)([]).shape == (0,)
    assert ours.support() == oracle.support()
    assert ours.interval(0.9) == pytest.approx(oracle.interval(0.9))
    assert (ours.mean(), ours.median()) == pytest.approx((oracle.mean(), oracle.median()), 1e-3)
    for size in (None, 0, 1, (2, 3)):
        drawn, expected = ours.rvs(size, 0), oracle.rvs(size, random_state=0)
        assert np.shape(drawn) == np.shape(expected)
        assert np.asarray(drawn).dtype == np.asarray(expected).dtype


def test_a_far_upper_quantile_keeps_its_digits():
    assert Model(NORMAL).distribution().isf(1e-100) == pytest.approx(stats.norm.isf(1e-100, 1, 2))


def test_scipys_own_tools_take_it_and_learning_leaves_it_alone():
    model = Model({"preset": "density", "particles": 256})
    data = np.random.default_rng(0).gamma(5, size=1000)
    model.observe(data[:800])
    frozen, median = model.distribution(), model.predictive().quantiles[0.5]
    model.observe(data + 100)
    assert frozen.median() == pytest.approx(median, rel=1e-10)
    assert stats.kstest(data[800:], frozen.cdf).pvalue > 0.01
    assert stats.kstest(frozen.rvs(2000, 0), frozen.cdf).pvalue > 0.01
    assert stats.probplot(frozen.ppf(np.linspace(0.01, 0.99, 99)), dist=frozen)[1][2] > 0.99


def test_draws_follow_the_random_state():
    frozen = Model(NORMAL).distribution()
    for make in (int, np.random.default_rng, np.random.RandomState):
        assert frozen.rvs(random_state=make(1)) == frozen.rvs(random_state=make(1))
    for state in (None, np.random.default_rng(1), np.random.RandomState(1)):
        assert frozen.rvs(random_state=state) != frozen.rvs(random_state=state)


def test_vectors_are_joint_unless_a_coordinate_is_chosen():
    model, oracle = Model(PAIRS), stats.multivariate_normal([1, 5], 4)
    joint, x = model.distribution(), np.random.default_rng(0).normal(size=(3, 4, 2))
    for points in (x, x[0], x[0, :1], x[0, 0], [np.nan, 1]):
        np.testing.assert_allclose(joint.logpdf(points), oracle.logpdf(points), strict=True)
    assert joint.pdf(pd.DataFrame({"b": [5], "a": [1]})) == pytest.approx(oracle.pdf([1, 5]))
    assert [joint.rvs(size, 0).shape for size in (None, 1, (3, 4))] == [(2,), (2,), (3, 4, 2)]
    for one in (model.distribution(coordinate="b"), model.distribution(given={"a": 0})):
        assert stats.kstest(one.rvs(300, 0), stats.norm(5, 2).cdf).pvalue > 0.01
    with pytest.raises(NotApplicableError, match="coordinate"):
        joint.cdf([0, 0])
    with pytest.raises(InvalidRequestError, match="last axis"):
        joint.pdf([0, 0, 0])
    assert Model({**PAIRS, "transform": {"type": "log"}}).distribution().pdf([-1, 1]) == 0


def test_a_warm_up_has_none():
    with pytest.raises(WarmingUpError):
        Model().distribution()


@pytest.mark.parametrize(
    "example",
    [each for each in all_examples() if each.name != "custom-method"],
    ids=lambda e: e.name,
)
def test_quantiles_are_those_of_predictive(example):
    model, levels = example.model(particles=32), [0.02, 0.5, 0.9]
    model.observe(**example.data(60))
    found = model.distribution(coordinate=0).ppf([0, *levels, 1])
    expected = list(model.predictive(0, q=levels).quantiles.values())
    np.testing.assert_allclose(found[1:-1], expected, rtol=1e-7, atol=1e-9)
    assert list(found) == sorted(found)


def test_the_inverse_is_exact_at_jumps_and_cheap():
    evaluated = []

    def cdf(x):
        """Half at 0, nothing until 2, and the rest spread up to 3 but for a tenth at 2.5."""
        evaluated.append(len(x))
        return 0.5 * (x >= 0) + 0.4 * np.clip(np.clip(x, 2, 3) - 2, 0, 1) ** 2 + 0.1 * (x >= 2.5)

    levels = np.arange(1, 5001) / 5000
    found = least_reaching(cdf, levels, np.array([-1e300, 1e300]), discrete=False)
    assert set(found[levels <= 0.5]) == {0}
    assert set(found[(levels > 0.6) & (levels <= 0.7)]) == {2.5}
    smooth = levels > 0.7
    np.testing.assert_allclose(found[smooth], 2 + np.sqrt((levels[smooth] - 0.6) / 0.4), 1e-11)
    assert sum(evaluated) < 4 * len(levels)
