"""What must hold for every kernel and method, or for each that has some capability."""

import dataclasses
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats

from prstream import InvalidObservationError, Model, NotApplicableError
from prstream.kernels.custom import Adapter
from prstream.kernels.registry import KERNELS
from prstream.methods.shared.capabilities import (
    BoundsPredictions,
    Clusters,
    HasFeatures,
    HasMembers,
    Mixes,
    Predicts,
    ReportsAttrition,
    Tracks,
)
from prstream.summaries.scores import NOTHING_MORE
from tests.examples import all_examples
from tests.support.pacing import stopped_after

COUNT = 300


@pytest.fixture(scope="module", params=all_examples(), ids=lambda example: example.name)
def example(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(example):
    model = example.model()
    model.observe(**example.data(COUNT))
    return model


def part(data, start, stop):
    return {name: column[start:stop] for name, column in data.items()}


def numbers(value):
    """Every number in a result, in order."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [number for each in value for number in numbers(each)]
    return [] if value is None or isinstance(value, str) else np.ravel(value).tolist()


def jumps(predictive):
    return sum(atom.mass * (predictive.x == atom.at) for atom in predictive.point_masses or [])


def offers(model, capability):
    with suppress(NotApplicableError):
        return bool(model._state.learner.offering(capability))
    return False


@pytest.fixture(autouse=True)
def _only_where_offered(request):
    for mark in request.node.iter_markers("needs"):
        if not offers(request.getfixturevalue("fitted"), capability := mark.kwargs["capability"]):
            pytest.skip(f"it does not offer {capability.gives}")


def needs(capability):
    return pytest.mark.needs(capability=capability)


def every_read(model):
    results = [model.describe()]
    if offers(model, Mixes):
        results += [model.mixing(), model.particles(), model.sample(5, of="mixing")]
        for label in model.mixing().parameters:
            results += [model.mixing_density(label), model.mixing_probability(label, high=0.5)]
    if offers(model, Predicts):
        results += [model.predictive(), model.sample(5)]
    if offers(model, ReportsAttrition):
        results.append(model.attrition())
    if offers(model, Clusters):
        results.append(model.clusters())
    if offers(model, HasFeatures):
        results.append(model.features())
    if offers(model, Tracks):
        results += [model.state(), model.forecast(3)]
    if offers(model, HasMembers):
        results.append(model.members())
    return results


def test_every_kernel_has_an_example():
    covered = {example.model().describe().spec.get("kernel") for example in all_examples()}
    assert {name for name, each in KERNELS.items() if not issubclass(each, Adapter)} <= covered


@needs(Predicts)
def test_the_density_integrates_to_the_cdf(example, fitted):
    found = fitted.predictive(points=2000)
    if example.discrete:
        assert found.density.sum() > 0.99
        np.testing.assert_allclose(found.density[1:], np.diff(found.cdf), atol=1e-11)
        assert not fitted.predictive(found.x + 0.5).density.any()
        return
    atoms = found.point_masses or []
    cdf = found.cdf - sum(atom.mass * (found.x >= atom.at) for atom in atoms)
    assert cdf[-1] - cdf[0] + sum(atom.mass for atom in atoms) > 0.99
    areas = np.diff(found.x) * (found.density[1:] + found.density[:-1]) / 2
    np.testing.assert_allclose(np.cumsum(areas), cdf[1:] - cdf[0], atol=1e-3)


@needs(Predicts)
def test_quantiles_invert_the_cdf(example, fitted):
    levels = [0.001, 0.3, 0.5, 0.99]
    x = np.array(list(fitted.predictive([], q=levels).quantiles.values()))
    if example.discrete:
        assert (x == x.round()).all()
        assert (fitted.predictive(x - 1).cdf < levels).all()
        assert (fitted.predictive(x).cdf >= levels).all()
    else:
        found = fitted.predictive(x)
        nearest = np.clip(levels, found.cdf - jumps(found), found.cdf)
        np.testing.assert_allclose(nearest, levels, rtol=1e-8)


@needs(Predicts)
def test_samples_follow_the_cdf(example, fitted):
    samples = fitted.sample(4000, seed=1).samples.reshape(4000, -1)[:, 0]
    found = fitted.predictive(samples)
    # A count's cdf is uniform once it is spread over its own step.
    steps = found.density if example.discrete else jumps(found)
    steps = steps * np.random.default_rng(0).random(4000)
    assert stats.kstest(found.cdf - steps, "uniform").pvalue > 0.001


@needs(Mixes)
def test_the_mixing_density_and_atoms_sum_to_one(example, fitted):
    for label in fitted.mixing().parameters:
        found = fitted.mixing_density(label)
        total = np.trapezoid(found.density, found.grid) + sum(atom.mass for atom in found.atoms)
        assert total == pytest.approx(1)


@pytest.mark.equal_bits
def test_a_batch_equals_one_by_one(example, fitted):
    data, whole, single = example.data(COUNT), example.model(), example.model()
    together = whole.observe(**data, include=example.include)
    apart = [single.observe(**part(data, i, i + 1), include=example.include) for i in range(COUNT)]
    assert whole.to_bytes() == single.to_bytes() == fitted.to_bytes()
    for column in ("log_predictive", *filter(None, example.include.split(","))):
        expected = numbers([getattr(each, column) for each in apart])
        np.testing.assert_allclose(numbers(getattr(together, column)), expected, 1e-9, 1e-12)


def test_a_score_is_what_observing_would_give(example, fitted):
    item = {**part(example.data(COUNT), 7, 8), "include": example.include}
    item.pop("time", None)  # which would make it late
    scored, learned = fitted.score(**item), Model.from_bytes(fitted.to_bytes()).observe(**item)
    assert np.isfinite(scored.log_predictive).all()
    for column in ("log_predictive", *filter(None, example.include.split(","))):
        expected = pytest.approx(numbers(getattr(learned, column)), nan_ok=True)
        assert numbers(getattr(scored, column)) == expected


@pytest.mark.equal_bits
@pytest.mark.parametrize("stop", [0, 20, 170])
def test_saving_and_loading_in_mid_stream_changes_nothing(example, fitted, stop):
    data, model = example.data(COUNT), example.model()
    model.observe(**part(data, 0, stop))
    model = Model.from_bytes(model.to_bytes())
    model.observe(**part(data, stop, COUNT))
    assert model.to_bytes() == fitted.to_bytes()


def test_the_stored_spec_makes_the_same_model(example, fitted):
    model = Model(fitted.describe().spec)
    model.observe(**example.data(COUNT))
    assert model.to_bytes() == fitted.to_bytes()


def test_reads_change_nothing(example, fitted):
    before = fitted.to_bytes()
    fitted.score(**example.data(5), include=example.include)
    assert numbers(every_read(fitted)) == numbers(every_read(fitted))
    assert fitted.to_bytes() == before


@pytest.mark.parametrize(
    "bounded", [each for each in all_examples() if each.impossible], ids=lambda each: each.name
)
def test_a_batch_that_a_learner_refuses_in_its_middle_leaves_no_trace(bounded):
    x, model, twin = bounded.data(COUNT)["x"], bounded.model(), bounded.model()
    method, spoiled = model._state.method, np.r_[x[100:200], bounded.impossible, x[200:]]
    method.check(method.shape.read_arrays(spoiled, {}).items, NOTHING_MORE, learning=True)
    model.observe(x[:100])
    with pytest.raises(InvalidObservationError, match="item 100"):
        model.observe(spoiled)
    # Other values, which would be overwritten if the refused ones had kept any shared room.
    model.observe(x[:99:-1])
    twin.observe(np.r_[x[:100], x[:99:-1]])
    assert model.to_bytes() == twin.to_bytes()


def test_a_batch_that_is_stopped_in_its_middle_leaves_no_trace(example, fitted):
    model, data = example.model(), example.data(COUNT)
    model.observe(**part(data, 0, 70))
    stopped_after(2, lambda: model.observe(**part(example.data(900), COUNT, 900)))
    model.observe(**part(data, 70, COUNT))
    assert model.to_bytes() == fitted.to_bytes()


@needs(BoundsPredictions)
def test_an_interval_can_be_stopped(example, fitted):
    stopped_after(2, lambda: fitted.predictive([0.5], q=[], level=0.9))


def test_every_read_is_finite_from_the_start(example):
    model, data = example.model(warmup=1), example.data(4)
    for index in range(4):
        if model.describe().status == "ready":
            assert np.isfinite(numbers(every_read(model))).all()
        model.observe(**part(data, index, index + 1))
    assert model.describe().status == "ready"


def test_the_stored_size_stops_growing(example):
    full = example.full_after
    model, data = example.model(history=100, retention=100), example.data(2 * full)
    model.observe(**part(data, 0, full))
    earlier = len(model.to_bytes())
    model.observe(**part(data, full, 2 * full))
    assert len(model.to_bytes()) < 1.1 * earlier + 500
