"""The base that `dp` and `finite` search for in several dimensions."""

import numpy as np
import pytest
from scipy import stats
from sklearn import datasets

from prstream import Model
from prstream.data.rows import Rows
from prstream.format import container
from prstream.methods.particle_learning import passes, pooling
from prstream.summaries.scores import RevisionDue, Wanted
from tests.support import partitions as exact


def fitted(x, **fields):
    model = Model({"method": "dp", "dim": x.shape[1], "particles": 64, **fields})
    model.observe(x)
    return model


def loss(model, x, truth):
    return np.mean(truth - model.score(x).log_predictive)


def sizes(model):
    return [each.size for each in model.clusters().clusters]


def test_one_normal_in_ten_dimensions_is_one_cluster():
    x = np.random.default_rng(0).normal(size=(2500, 10))
    model = Model({"method": "dp", "dim": 10})
    model.observe(x[:500])
    assert model.clusters().count["1"] > 0.9
    assert loss(model, x[500:], stats.norm.logpdf(x[500:]).sum(axis=1)) < 0.09
    assert model.describe().spec["base"] == "auto"


@pytest.mark.parametrize(("dim", "thin"), [(6, 1), (12, 1e-4), (64, 1)])
def test_correlated_coordinates_cost_no_more_than_their_parameters(dim, thin):
    random = np.random.default_rng(dim)
    mixer = random.normal(size=(dim, dim)) * np.resize([1, thin], dim)
    z = random.normal(size=(1300, dim))
    truth = stats.norm.logpdf(z[300:]).sum(axis=1) - np.linalg.slogdet(mixer)[1]
    model = fitted(z[:300] @ mixer.T)
    assert sizes(model)[0] > 295
    assert loss(model, z[300:] @ mixer.T, truth) < 1.5 * dim * (dim + 3) / 4 / 300 + 0.03


@pytest.mark.parametrize("spec", [{}, {"method": "finite", "components": 6}], ids=["dp", "finite"])
@pytest.mark.parametrize("grouped", [False, True])
def test_tight_clusters_are_found_in_any_order(spec, grouped):
    random = np.random.default_rng(0)
    centers, groups = random.normal(0, 50, (4, 8)), np.repeat(range(4), 60)
    x = random.normal(centers[groups if grouped else random.permutation(groups)])
    model, fresh = fitted(x, **spec), random.normal(size=(240, 8))
    assert sizes(model) == [60] * 4
    truth = stats.norm.logpdf(fresh).sum(axis=1) - np.log(4)
    assert loss(model, centers[groups] + fresh, truth) < 0.4


def test_a_wide_cluster_beside_a_tight_one_stays_whole():
    random = np.random.default_rng(0)
    x = np.vstack([random.normal(0, 0.1, (150, 8)), random.normal(10, 2, (150, 8))])
    assert min(sizes(fitted(random.permutation(x)))[:2]) > 140


def test_units_change_nothing():
    x = datasets.load_iris().data
    units, origins = np.array([1e-9, 1, 37, 1e12]), np.array([0, 1000, -5, 0])
    plain, other = fitted(x), fitted(x * units + origins)
    assert sizes(plain) == sizes(other)
    found = other.score(x * units + origins).log_predictive + np.log(units).sum()
    assert found == pytest.approx(plain.score(x).log_predictive, abs=1e-6)


@pytest.mark.parametrize("load", [datasets.load_wine, datasets.load_diabetes])
def test_real_tables_beat_one_normal(load):
    x = load().data
    train, test = np.delete(x, np.s_[::4], axis=0), x[::4]
    normal = stats.multivariate_normal(train.mean(axis=0), np.cov(train.T))
    assert loss(fitted(train), test, normal.logpdf(test)) < -0.5


@pytest.mark.parametrize("warmup", [1, 2, 3, 1100])
def test_a_warm_up_of_any_length_is_learned_whole(warmup):
    x = np.random.default_rng(0).normal(size=(warmup + 11, 3))
    model = fitted(x, warmup=warmup, concentration={"dist": "gamma", "shape": 2, "rate": 2})
    assert sum(sizes(Model.from_bytes(model.to_bytes()))) == len(x)


def test_a_search_is_a_revision():
    x = np.random.default_rng(0).normal(size=(100, 2))
    learner, _ = fitted(x[:50])._state.learner.learn(Rows({"x": x[50:99]}), Wanted(revisions=False))
    with pytest.raises(RevisionDue):
        learner.learn(Rows({"x": x[99:]}), Wanted(revisions=False))


@pytest.mark.parametrize("stop", [20, 70])
def test_a_model_from_before_the_search_keeps_its_base(stop):
    """An empty `base` is what "auto" meant, and is stored in the same form."""
    x = np.random.default_rng(0).normal(size=(120, 3))
    model = fitted(x[:stop], base={})
    tree = container.unpack(model.to_bytes())
    tree["spec"]["base"] = "auto"
    earlier = Model.from_bytes(container.pack(tree))
    for each in (model, earlier):
        each.observe(x[stop:])
    assert (earlier.score(x).log_predictive == model.score(x).log_predictive).all()


@pytest.mark.parametrize(
    ("spec", "log_prior"),
    [
        ({"concentration": 1.5}, exact.dirichlet_process(1.5)),
        ({"method": "finite", "components": 4, "concentration": 0.7}, exact.finite(4, 0.7)),
    ],
)
def test_a_partitions_probability_is_the_closed_form(spec, log_prior):
    base = {"mean": [0, 1], "kappa": 0.2, "df": 4.5, "scale": [[1.0, 0.3], [0.3, 2.0]]}
    x, labels = np.random.default_rng(0).normal(size=(6, 2)), np.array([5, 0, 5, 2, 5, 0])
    setting = fitted(x, base=base, **spec)._state.learner.particles.setting
    _, found = passes._partitioned(setting, Rows({"x": x}), labels)
    evidence = sum(exact.normal_evidence(x[labels == each], **base) for each in (0, 2, 5))
    assert found == pytest.approx(log_prior([2, 1, 3]) + evidence)


def test_the_optimism_is_that_of_leaving_each_point_out():
    x, leak = np.random.default_rng(0).normal(size=(9, 3)), 0.05
    _, found = pooling._evidence(x - x.mean(axis=0), 3 * pooling._FIRMNESS, leak)
    firmness, multiple, gaps = 3 * pooling._FIRMNESS[-1], pooling._MULTIPLES[-1], []
    for i, point in enumerate(x):
        rest = np.delete(x, i, axis=0)
        scatter, df = 7 * np.cov(rest.T), firmness + 9
        bases = np.eye(3), np.eye(3) - leak * (8 * np.cov(x.T) - scatter)
        shapes = [(multiple * firmness * base + scatter) * 9 / 8 / df for base in bases]
        knowing, not_knowing = (stats.multivariate_t(rest.mean(axis=0), s, df) for s in shapes)
        gaps.append(knowing.logpdf(point) - not_knowing.logpdf(point))
    assert found[-1] == pytest.approx(sum(gaps))
