"""Kernels written by users."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import special

from prstream import (
    CustomKernel,
    InvalidObservationError,
    InvalidSpecError,
    Model,
    NotApplicableError,
)
from tests.examples.custom import Geometric
from tests.support.specs import LOCATION_SCALE, uniform


class PlainNormal(CustomKernel):
    name = "plain_normal"
    parameters = {"mean": "location", "sd": "scale"}

    def log_density(self, x, mean, sd):
        return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


class Blob(CustomKernel):
    name = "blob"
    dim = 2
    parameters = {"east": uniform(-3, 3), "north": uniform(-3, 3)}

    def log_density(self, x, east, north):
        return -0.5 * ((x[0] - east) ** 2 + (x[1] - north) ** 2) - np.log(2 * np.pi)

    def sample(self, random, east, north):
        return [random.normal(east), random.normal(north)]


def test_a_custom_normal_learns_what_the_built_in_one_does():
    values, spec = np.random.default_rng(0).normal(1, 2, 200), {"rebalance": {"method": "none"}}
    for base in ({**LOCATION_SCALE, **spec}, {"parameters": {"sd": uniform(0.2, 3)}, **spec}):
        custom, built_in = Model({**base, "kernel": "plain_normal"}), Model(base)
        np.testing.assert_allclose(
            custom.observe(values).log_predictive, built_in.observe(values).log_predictive, 1e-9
        )


def test_vectors():
    x, spec = (
        np.random.default_rng(0).normal([1, -2], 1, (300, 2)),
        {"rebalance": {"method": "none"}},
    )
    custom = Model({"kernel": "blob", "dim": 2, **spec})
    built_in = Model({"dim": 2, "parameters": {"mean": uniform(-3, 3), "sd": 1, "corr": 0}, **spec})
    np.testing.assert_allclose(custom.observe(x).log_predictive, built_in.observe(x).log_predictive)
    np.testing.assert_allclose(custom.sample(2000).samples.mean(axis=0), [1, -2], atol=0.3)


def test_a_read_names_the_method_that_it_needs():
    model = Model({**LOCATION_SCALE, "kernel": "plain_normal"})
    with pytest.raises(NotApplicableError, match="cdf method on the plain_normal kernel"):
        model.predictive()
    with pytest.raises(NotApplicableError, match="sample method"):
        model.sample()


@pytest.mark.parametrize("value", [0, 1.5])
def test_values_outside_the_support_are_refused(value):
    with pytest.raises(InvalidObservationError, match="item 1: x is"):
        Model({"kernel": Geometric.name}).observe([2, value])


def test_a_kernel_cannot_change_its_arguments():
    class InPlace(PlainNormal):
        name = "in_place"

        def log_density(self, x, mean, sd):
            mean -= 1
            return super().log_density(x, mean, sd)

    with pytest.raises(ValueError, match="read-only"):
        Model({**LOCATION_SCALE, "kernel": "in_place"}).observe(1)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"name": "normal"}, "built-in"),
        ({"name": "wrong", "parameters": ["mean"]}, "parameters: must map"),
        ({"name": "wrong", "parameters": {"mean": "centre"}}, "parameters.mean"),
    ],
)
def test_a_wrong_declaration_is_refused(attributes, words):
    with pytest.raises(InvalidSpecError, match=words):
        type("Wrong", (PlainNormal,), attributes)


class Exponential(CustomKernel):
    name = "test-exponential"
    parameters = {"scale": "scale"}
    support = (0, np.inf)

    def log_density(self, x, scale):
        return -x / scale - np.log(scale)


def test_a_value_on_the_edge_of_the_support_gets_an_ordinary_density():
    values = np.random.default_rng(0).exponential(size=300)
    values[200] = 0
    scores = Model({"kernel": Exponential.name}).observe(values).log_predictive
    assert scores[200] == pytest.approx(0, abs=0.7)


class RoundedNormal(CustomKernel):
    name = "rounded-normal"
    parameters = {"loc": uniform(-20, 20)}
    discrete = True

    def log_density(self, x, loc):
        outer, inner = (special.log_ndtr(half - np.abs(x - loc)) for half in (0.5, -0.5))
        return outer + np.log1p(-np.exp(inner - outer))

    def cdf(self, x, loc):
        return special.ndtr(x + 0.5 - loc)

    def mean(self, loc):
        return loc


def test_whole_numbers_below_zero_get_intervals_as_others_do():
    values = np.random.default_rng(0).normal(-8, 2, 500).round()
    model = Model({"preset": "density", "kernel": RoundedNormal.name})
    model.observe(values)
    found = model.predictive(q=0.5, level=0.95)
    assert found.quantile_intervals[0.5] == [-8, -8]
    margin = 1.96 * values.std() / np.sqrt(len(values))
    assert found.mean_interval == pytest.approx(values.mean() + np.array([-margin, margin]), 0.02)


def test_a_far_range_of_whole_numbers_below_zero_is_scored_at_its_own_end():
    fixed = {"loc": {"dist": "discrete", "values": [0]}}
    model = Model({"kernel": RoundedNormal.name, "parameters": fixed})
    # So far out the cdf underflows, and the probability of the nearer end stands for the range's.
    scored = model.score(low=-60, high=-50).log_predictive
    assert scored == pytest.approx(special.log_ndtr(-49.5))


class BoundedExponential(Exponential):
    name = "bounded-exponential"

    def cdf(self, x, scale):
        return -np.expm1(-x / scale)


def test_an_interval_stays_within_a_custom_support():
    model = Model({"kernel": BoundedExponential.name})
    model.observe(np.random.default_rng(0).exponential(size=100))
    assert model.predictive(q=1e-4, level=0.95).quantile_intervals[1e-4][0] == 0


class Box(CustomKernel):
    name = "box"
    parameters = {"middle": uniform(-10, 10)}

    def log_density(self, x, middle):
        return np.where(np.abs(x - middle) <= 0.05, np.log(10), -np.inf)


def test_a_batch_is_accepted_where_a_rebalance_in_it_brings_a_value_within_reach():
    spec = {"kernel": "box", "particles": 128, "sampling": "iid"}
    single, accepted = Model(spec), []
    for x in np.random.default_rng(0).uniform(0, 0.6, 300):
        with suppress(InvalidObservationError):
            single.observe(x)
            accepted.append(x)
    assert np.isnan(Model(spec).score(accepted).log_predictive).any()
    whole = Model(spec)
    whole.observe(accepted)
    assert whole.to_bytes() == single.to_bytes()
    with pytest.raises(InvalidObservationError) as refusal:
        Model(spec).observe([*accepted, 50, 0.3])
    assert refusal.value.index == len(accepted)
