"""`dp` and `finite` on hostile streams, bad specs and damaged bytes."""

import numpy as np
import pytest

from prstream import (
    InvalidObservationError,
    InvalidSpecError,
    Model,
    NotApplicableError,
    UnreadableModelError,
)
from prstream.format import container
from prstream.spec.learning import LearningSpec, NormalBase

X = np.random.default_rng(0).normal(size=(80, 2))


def dp(**fields):
    return {"method": "dp", "particles": 32, **fields}


def test_the_cap_stops_the_state_growing_and_says_so():
    base = {"mean": 0, "kappa": 1e-9, "df": 1000, "scale": 1}
    model = Model(dp(base=base, max_clusters=20))
    model.observe(100.0 * np.arange(10))
    assert not model.describe().warnings
    assert np.isfinite(model.observe(100.0 * np.arange(10, 2000)).log_predictive).all()
    assert model.clusters().count == {"20": 1}
    size = len(model.to_bytes())
    model.observe(100.0 * np.arange(2000, 4000))
    assert len(model.to_bytes()) < 1.1 * size
    assert "max_clusters, 20" in model.describe().warnings[0]


STREAMS = {
    "glitch": np.vstack([X[:60], [[1.7e308, -1.7e308], [9.9e37, 9.9e37]], X[60:]]),
    "early glitch": np.vstack([[[1e300, 1e300]], X]),
    "constant": np.full((80, 2), 7.0),
    "collinear": X[:, [0, 0]],
    "tiny": X * 1e-200,
    "huge": X * 1e200,
    "offset": X + 1e15,
}


BASES = ["auto", {"learn": False}, {"learn": True}]


@pytest.mark.parametrize("base", BASES, ids=str)
@pytest.mark.parametrize("name", STREAMS)
def test_every_read_is_finite_on_a_hostile_stream(name, base):
    x, model = STREAMS[name], Model(dp(dim=2, base=base))
    assert np.isfinite(model.observe(x).log_predictive[50:]).all()
    model = Model.from_bytes(model.to_bytes())
    found = model.predictive(given={0: x[-1, 0]}, points=8, level=0.9)
    reads = [found.density, found.cdf, found.band.high, model.mixing().correlation]
    reads += [model.sample().samples, model.allocations(x).probabilities]
    assert all(np.isfinite(each).all() for each in reads)


@pytest.mark.parametrize("base", BASES, ids=str)
def test_a_glitch_costs_the_other_values_little(base):
    scores = []
    for x in (X, STREAMS["glitch"]):
        model = Model(dp(dim=2, base=base, particles=500))
        model.observe(x)
        scores.append(model.score(X).log_predictive.mean())
    assert scores[1] > scores[0] - 0.25


def test_extreme_counts_and_exposures_stay_finite():
    model = Model(dp(kernel="poisson", warmup=2, base={"learn": True}))
    x, exposure = [0, 3, 1e308, 0, 1e15, 2], [1, 1e-150, 1e-150, 1e150, 1, 1]
    found = model.observe(x, exposure=exposure, include="tail_probability")
    assert np.isfinite([found.log_predictive[2:], found.tail_probability[2:]]).all()
    assert np.isfinite(Model.from_bytes(model.to_bytes()).predictive(points=8).density).all()


def test_new_defaults_do_not_change_a_stored_model(monkeypatch):
    model = Model(dp(dim=2))
    model.observe(X[:60])
    stored = model.to_bytes()
    expected = model.observe(X[60:]).log_predictive
    monkeypatch.setattr(LearningSpec, "whole_base", NormalBase(kappa=1, df=9))
    assert (Model.from_bytes(stored).observe(X[60:]).log_predictive == expected).all()


def test_a_preset_can_change_its_method():
    spec = Model({"preset": "rates", "method": "dp"}).describe().spec
    assert (spec["kernel"], spec["base"], spec["resolution"]) == ("poisson", "auto", 0)
    assert Model(spec).describe().spec == spec
    with pytest.raises(InvalidObservationError, match=r"item 1: x is 0\.5"):
        Model(spec).observe([1, 0.5])


def test_what_has_no_meaning_says_so():
    model = Model(dp())
    model.observe(X[:10, 0])
    assert model.refit().n == 10
    for call in (model.rebalance, model.refit):
        with pytest.raises(NotApplicableError, match="method, dp, does not offer"):
            call()
    with pytest.raises(NotApplicableError, match="not an ensemble"):
        model.members()
    with pytest.raises(NotApplicableError, match="offers stick_breaking"):
        model.predictive(level=0.9, interval_method="bootstrap")


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (dp(kernel="binomial"), "kernel: must be 'normal' or 'poisson'"),
        (dp(weights={}), "weights: unknown field for this method; it belongs to pr"),
        (dp(components=3), "components: .*belongs to finite"),
        ({"method": "finite"}, "components: is required"),
        (dp(concentration=0), "concentration: must be greater"),
        (dp(concentration={"dist": "uniform"}), "concentration: must be a number, or"),
        (dp(base="wide"), 'base: must be "auto" or an object'),
        (dp(base={"shape": 1}), "base.shape: unknown field"),
        (dp(base={"mean": [0, 0]}), "base.mean: has 2 entries"),
        (dp(base={"mean": None}), "base.mean: must be"),
        (dp(base={"scale_df": 3}), 'base.scale_df: needs "learn"'),
        (dp(dim=2, base={"df": 1}), "base.df: must be above dim - 1"),
        (dp(dim=2, base={"scale": [[1]]}), "base.scale: must have 2 rows"),
        (dp(dim=2, base={"scale": [[1, 0], [1, 1]]}), "base.scale: must be symmetric"),
        (dp(dim=2, base={"scale": [[1, 2], [2, 1]]}), "base.scale: must be positive definite"),
        (dp(kernel="poisson", dim=2), "dim: must be 1"),
        (dp(kernel="poisson", transform={"type": "log"}), "transform: the poisson kernel"),
    ],
)
def test_a_bad_spec_is_refused_by_name(document, message):
    with pytest.raises(InvalidSpecError, match=message):
        Model(document)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("table", lambda table: table + 1e6),
        ("table", lambda table: table - 0.5),
        ("table", lambda table: table[:, ::-1]),
        ("table", lambda table: table[:, :1]),
        ("table", lambda table: table[1:]),
        ("pool", lambda pool: pool[:, :-1]),
        ("pool", lambda pool: pool[:0]),
        ("pool", lambda pool: pool * np.nan),
        ("pool", lambda pool: pool * ([1] * 8 + [0])),
        ("alpha", lambda alpha: -alpha),
        ("weights", lambda weights: 2 * weights),
        ("chosen", lambda chosen: 0 * chosen),
        ("chosen", lambda chosen: chosen + 1),
        ("searched_at", lambda count: 0),
        ("searched_at", lambda count: 1),
        ("recent", lambda recent: {"x": recent["x"][1:]}),
        ("resolution", lambda each: each[:1]),
        ("n", lambda n: n + 1),
    ],
)
def test_damaged_particles_are_not_loaded(name, damage):
    model = Model(dp(dim=2))
    model.observe(X)
    tree = container.unpack(model.to_bytes())
    tree["learner"][name] = damage(tree["learner"][name])
    with pytest.raises(UnreadableModelError):
        Model.from_bytes(container.pack(tree))
