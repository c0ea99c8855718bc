import math
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.support.simulations import images
from prstream import InvalidRequestError, Model

X = np.array([[2.2, -0.1], [2.0, 2.5], [-0.2, 2.4], [2.1, 2.2]])


def buffet(**spec):
    return Model({"method": "buffet", "dim": 2, **spec})


def enumerated(x, concentration, noise_sds, feature_sd, most=6):
    """(features, noise sds) the joint density, summed over every multiset of sets of owners."""
    n, dim = x.shape
    owners = np.array(list(product([0, 1], repeat=n))[1:])
    sizes, overlaps = owners.sum(axis=1), owners[:, :, None] * owners[:, None]
    rates = concentration * special.beta(sizes, n - sizes + 1)
    joint = []
    for count in range(most + 1):
        sets = list(combinations_with_replacement(range(len(owners)), count))
        times = np.array([np.bincount(np.array(each, int), minlength=len(owners)) for each in sets])
        values, vectors = np.linalg.eigh(np.tensordot(times, overlaps, 1))
        variances = feature_sd**2 * values + noise_sds[:, None, None] ** 2
        squares = ((vectors.mT @ x) ** 2).sum(axis=2)
        logs = -(squares / variances + dim * np.log(2 * np.pi * variances)).sum(axis=2) / 2
        joint.append(np.exp(logs + stats.poisson.logpmf(times, rates).sum(axis=1)).sum(axis=1))
    return np.array(joint)


@pytest.mark.parametrize("history", [0, 100], ids=["filter", "moves"])
def test_a_learned_noise_and_the_count_agree_with_enumeration(history):
    given = {"concentration": 0.4, "parameters": {"feature_sd": 1.5}, "warmup": 4}
    model = buffet(**given, history=history, particles=20_000)
    model.observe(X)
    unit, sds = model.describe().chosen["unit"], np.geomspace(0.02, 20, 40)
    prior = stats.invgamma.pdf(sds**2, 1, scale=0.01) * 2 * sds**2 * np.log(sds[1] / sds[0])
    joint = enumerated(X, 0.4, unit * sds, 1.5) * prior
    assert model.describe().log_evidence == pytest.approx(math.log(joint.sum()), abs=0.06)
    joint /= joint.sum()
    found = [model.features().count.get(str(count), 0) for count in range(len(joint))]
    np.testing.assert_allclose(found, joint.sum(axis=1), atol=0.025)
    median = np.exp(np.interp(0.5, joint.sum(axis=0).cumsum() - joint.sum(axis=0) / 2, np.log(sds)))
    assert model.mixing().parameters["noise_sd"].quantiles[0.5] == pytest.approx(
        unit * median, rel=0.04
    )


@pytest.fixture(scope="module")
def pictures():
    truth, x = images(np.random.default_rng(0), 200, 0.25)
    model = Model({"method": "buffet", "dim": 36, "particles": 32})
    model.observe(x)
    return truth, model


def test_it_finds_four_shapes_and_which_an_image_has(pictures):
    truth, model = pictures
    found = np.array([each.mean for each in model.features().features])
    order = (truth @ found.T).argmax(axis=1)
    np.testing.assert_allclose(found[order], truth, atol=0.15)
    assert len(found) == 4
    allocated = model.allocations([truth[0] + truth[2], np.zeros(36), 2 - truth.sum(axis=0)])
    np.testing.assert_allclose(
        allocated.probabilities[:2, order], [[1, 0, 1, 0], [0] * 4], atol=0.01
    )
    np.testing.assert_allclose(allocated.probabilities[:, -1], [0, 0, 1], atol=0.01)
    assert list(allocated.to_frame()) == [*(f"feature_{at}" for at in range(4)), "new"]


def test_part_of_a_shape_predicts_the_rest(pictures):
    truth, model = pictures
    first, *others = np.flatnonzero(truth[1]).tolist()
    for value in (0, 1):
        found = model.predictive(coordinate=first, given=dict.fromkeys(others, value))
        assert found.mean == pytest.approx(value, abs=0.1)
    alone = np.where(np.arange(36) == first, 1.0, np.nan)
    expected = model.predictive([1], coordinate=first).density
    np.testing.assert_allclose(np.exp(model.score(alone).log_predictive), expected, rtol=0.08)


def test_the_units_do_not_matter():
    x = np.tile(X, (10, 1)) + np.random.default_rng(0).normal(0, 0.1, (40, 2))
    plain, scaled = (buffet(particles=16).observe(x * unit) for unit in (1, 2.0**100))
    np.testing.assert_allclose(scaled.log_predictive + 200 * math.log(2), plain.log_predictive)


def test_it_says_when_it_has_no_room_for_more_features():
    model = Model({"method": "buffet", "dim": 36, "max_features": 2, "particles": 8})
    model.observe(images(np.random.default_rng(0), 40, 0.1)[1])
    assert "max_features, 2" in model.describe().warnings[0]


def test_a_posterior_is_refused():
    with pytest.raises(InvalidRequestError, match="buffet gives no posterior"):
        buffet().observe(X, include="posterior")


def test_it_says_when_a_baseline_dwarfs_the_features():
    model = buffet(particles=8)
    model.observe(100 + np.tile(X, (6, 1)))
    assert "Subtract the baseline" in model.describe().warnings[0]
