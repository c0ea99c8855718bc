import numpy as np
import pytest
from scipy import special, stats

from prstream import (
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    Model,
    UnreadableModelError,
    WarmingUpError,
)
from prstream.engine.specs.expansion import expanded_size
from prstream.engine.specs.parsing import parse_spec
from prstream.format import container
from prstream.methods.ensemble.weighing import PENALTY
from prstream.methods.registry import method_for
from prstream.spec.presets import PRESETS
from tests.support.specs import LOCATION_SCALE, uniform


def fixed(mean, sd=1, **fields):
    return {"parameters": {"mean": mean, "sd": sd}, **fields}


def ensemble(switch=0, **members):
    return {"method": "ensemble", "members": members, "switch": switch}


def stored(document):
    """The stored spec, which must make the same spec again."""
    spec = Model(document).describe().spec
    assert Model(spec).describe().spec == spec
    return spec


LOG = {"type": "log"}
X = np.random.default_rng(0).normal(0.4, 1, 60)


def test_without_switching_it_is_bayesian_model_averaging():
    model = Model(ensemble(a=fixed(0), b=fixed(1)))
    model.observe(X)
    evidences = stats.norm.logpdf(X[:, np.newaxis], [0, 1]).sum(axis=0)
    found = model.members().members.values()
    assert [each.log_evidence for each in found] == pytest.approx(evidences)
    assert [each.weight for each in found] == pytest.approx(special.softmax(evidences))
    assert [each.log_bayes_factor for each in found] == pytest.approx(evidences - evidences.max())
    assert model.describe().log_evidence == pytest.approx(special.logsumexp(evidences, b=0.5))


def test_switching_is_a_hidden_markov_filter():
    means, switch = np.array([0, 1, 3]), 0.1
    model = Model(ensemble(switch, a=fixed(0), b=fixed(1), c=fixed(3)))
    found = model.observe(X, include="cdf,tail_probability")
    transitions = np.where(np.eye(3), 1 - switch, switch / 2)
    weights = np.full(3, 1 / 3)
    for index, x in enumerate(X):
        joint, cdf = weights * stats.norm.pdf(x, means), weights @ stats.norm.cdf(x, means)
        assert found.log_predictive[index] == pytest.approx(np.log(joint.sum()))
        assert found.cdf[index] == pytest.approx(cdf)
        assert found.tail_probability[index] == pytest.approx(2 * min(cdf, 1 - cdf))
        weights = joint / joint.sum() @ transitions
    predictive = model.predictive([0.5])
    assert predictive.density[0] == pytest.approx(weights @ stats.norm.pdf(0.5, means))
    assert predictive.mean == pytest.approx(weights @ means)


def test_a_conditional_weighs_the_members_by_what_is_given():
    members = {name: {"parameters": {"mean": at}} for name, at in (("a", 0), ("b", 2))}
    model = Model({**ensemble(**members), "dim": 2, "parameters": {"sd": 1, "corr": 0}})
    weights = special.softmax(stats.norm.logpdf(1.5, [0, 2]))
    assert model.predictive([0], given={0: 1.5}).mean == pytest.approx(weights @ [0, 2])


def test_a_member_learns_as_it_would_alone():
    alone, model = Model(LOCATION_SCALE), Model(ensemble(a=fixed(9), b=LOCATION_SCALE))
    alone.observe(X), model.observe(X)
    assert model.mixing().member == model.members().leader == "b"
    assert model.mixing().parameters == alone.mixing().parameters
    assert model.score(1, member="b").log_predictive == alone.score(1).log_predictive
    with pytest.raises(InvalidRequestError, match="member: 'c' is unknown"):
        model.mixing(member="c")


def test_a_member_that_refuses_takes_a_penalty_and_skips():
    model = Model(ensemble(any=fixed(0), positive=fixed(0, transform=LOG)))
    found = model.observe([-1, 1], include="cdf")
    assert found.log_predictive[0] == pytest.approx(np.log(stats.norm.pdf(-1) / 2))
    assert found.cdf[0] == pytest.approx(stats.norm.cdf(-1) / 2)
    gained = stats.lognorm.logpdf(1, 1) - stats.norm.logpdf(1)
    assert model.members().members["positive"].log_bayes_factor == pytest.approx(gained - PENALTY)
    assert (found.n, model.describe(member="positive").n) == (2, 1)
    assert "'positive' gave zero probability to 1 of" in model.describe().warnings[0]


def test_an_item_is_refused_only_if_every_member_refuses_it():
    below = {"type": "logit", "low": -5, "high": -1}
    model = Model(ensemble(below=fixed(0, transform=below), above=fixed(0, transform=LOG)))
    assert np.isfinite(model.observe([-2, 3, -4]).log_predictive).all()
    before = model.to_bytes()
    with pytest.raises(InvalidObservationError, match=r"item 3: x is -0\.5"):
        model.observe([-2, 3, 1, -0.5, 2])
    assert model.to_bytes() == before


def test_members_are_compared_only_where_all_have_a_score():
    lagged = {"intercept": 0, "ar": 0.5, "sd": 1}
    model = Model(
        ensemble(plain=fixed(0), lagged={"kernel": "regression", "lags": [1], "parameters": lagged})
    )
    scores = model.observe([1, 2, np.nan, 3, 1]).log_predictive
    assert scores[[0, 3]] == pytest.approx(stats.norm.logpdf([1, 3]))
    assert np.isnan(scores[2])
    evidences = [each.log_evidence for each in model.members().members.values()]
    assert evidences == pytest.approx(stats.norm.logpdf([[2, 1], [1.5, -0.5]]).sum(axis=1))
    model.observe(np.nan)
    assert model.predictive([0]).density == pytest.approx(stats.norm.pdf([0]))
    assert np.isfinite(model.sample(10).samples).all()


def test_an_item_outside_every_members_support_is_refused():
    edges = {"edge": {"candidates": [1, 2]}}
    model = Model({"kernel": "uniform", "parameters": edges})
    assert model.observe([0.5, 1.5]).log_predictive == pytest.approx(np.log([3 / 4, 1 / 6]))
    with pytest.raises(InvalidObservationError, match="item 1: x has zero probability under every"):
        model.observe([1, 3])
    found = model.score(3, include="tail_probability")
    assert (found.n, np.isnan(found.log_predictive[0]), found.tail_probability[0]) == (2, True, 0)


def test_revisions_reach_the_members_that_allow_them():
    model = Model({**ensemble(pr=LOCATION_SCALE, dp={"method": "dp"}), "particles": 64})
    model.observe(X)
    before = model.score(0.5, member="dp").log_predictive
    assert model.rebalance().n == model.refit(2).n == len(X)
    assert model.attrition(member="pr").rebalances >= 1
    assert model.score(0.5, member="dp").log_predictive == before
    found = model.predictive([0.4], level=0.95)
    assert found.band.low < found.density < found.band.high


def test_it_is_ready_when_every_member_is():
    model = Model({**ensemble(a=fixed(0), b={"warmup": 10}), "particles": 64})
    model.observe(X[:5])
    for read in (model.mixing, model.predictive, model.sample, model.rebalance):
        with pytest.raises(WarmingUpError, match="member 'b'"):
            read()
    scores = model.observe(X[5:]).log_predictive
    assert np.isnan(scores).tolist() == [True] * 5 + [False] * 50
    expected = stats.norm.logpdf(X[10:]).sum()
    assert model.members().members["a"].log_evidence == pytest.approx(expected)


@pytest.mark.parametrize("count", [20, 60])
def test_an_ensemble_of_one_has_its_members_evidence(count):
    alone, model = Model({"particles": 64}), Model(ensemble(only={"particles": 64}))
    for each in (alone, model):
        each.observe(X[:count])
        if count < 50:
            each.refit(2)
    assert model.describe().status == "ready"
    assert model.describe().log_evidence == pytest.approx(alone.describe().log_evidence)


def test_candidates_pick_the_true_sd():
    random = np.random.default_rng(1)
    parameters = {"mean": uniform(-4, 4), "sd": {"candidates": [0.25, 0.5, 1.0]}}
    model = Model({"parameters": parameters, "particles": 256})
    model.observe(random.normal(random.choice([-2, 2], 2000), 0.5))
    assert list(model.members().members) == ["sd=0.25", "sd=0.5", "sd=1"]
    assert model.members().leader == "sd=0.5"


def test_candidates_are_stored_as_the_ensemble_that_they_stand_for():
    sd = [{"candidates": [1, 2]}, {"candidates": [3]}]
    document = {"preset": "density", "dim": 2, "parameters": {"sd": sd}, "seed": 4, "switch": 0.1}
    spec = stored(document)
    assert (spec["method"], spec["switch"]) == ("ensemble", 0.1)
    del document["switch"]
    assert spec["members"]["sd[0]=2,sd[1]=3"] == stored({**document, "parameters": {"sd": [2, 3]}})


@pytest.fixture
def preset(monkeypatch):
    members = {"slow": {"weights": {"floor": 0.01}}, "fast": {"weights": {"floor": 0.2}, "seed": 1}}
    tuned = {**ensemble(0.05, **members), "particles": 64, "alarm": {"tail_below": 0.01}}
    monkeypatch.setitem(PRESETS, "pair", tuned)
    return {"preset": "pair"}


def test_overrides_of_a_preset_reach_every_member(preset):
    overrides = {"dim": 2, "transform": {**LOG, "shift": 0}, "seed": 7, "particles": 32}
    spec = stored({**preset, **overrides, "alarm": None, "weights": {"exponent": 1}})
    for member, floor in zip(spec["members"].values(), (0.01, 0.2), strict=True):
        assert overrides.items() <= member.items()
        assert (member["weights"]["floor"], member["weights"]["exponent"]) == (floor, 1)
    assert [each["seed"] for each in stored(preset)["members"].values()] == [0, 1]


def test_candidates_over_an_ensemble_nest(preset):
    document = {**preset, "parameters": {"sd": {"candidates": [1, 9]}}}
    spec = stored(document)
    assert (spec["switch"], spec["members"]["sd=9"]["switch"]) == (0, 0.05)
    model = Model(document)
    assert model.observe([*X, 1e3]).alarm[-1]
    assert model.attrition(member="sd=1").n == model.mixing().n == 61


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"method": "ensembel"}, "method: .*did you mean 'ensemble'"),
        ({"method": "ensemble"}, "members: is required"),
        (ensemble(), "members: .*at least 1"),
        (ensemble(1, a={}), "^switch: must be less than 1"),
        (ensemble(a=3), "members.a: must be a spec"),
        (ensemble(a={"particles": 0}), "members.a.particles: must be greater"),
        (ensemble(a={"preset": "none"}), "members.a.preset: 'none' is unknown"),
        (ensemble(a={"alarm": {"tail_below": 0.1}}), "members.a.alarm: belongs on the ensemble"),
        (ensemble(**{"$array": {}}), "a name is"),
        (ensemble(a={}, b={"dim": 2}), "'b' takes real numbers with dim 2"),
        ({**ensemble(a={}), "partcles": 3}, "^partcles: .*did you mean 'particles'"),
        (ensemble(a={}, b={"preset": "rates"}), "'b' takes counts"),
        ({"switch": 0.1}, "switch: .*belongs to ensemble"),
        (ensemble(a=ensemble(b=ensemble(c=ensemble(d={})))), "nest at most 3"),
        (fixed({"candidates": range(20)}, {"candidates": range(1, 20)}), "380 members"),
        (ensemble(**dict.fromkeys("ab", fixed({"candidates": range(200)}))), "at most 256"),
        (fixed({"candidates": []}), "parameters.mean: candidates must be a list of numbers"),
        (fixed({"candidates": [1, 1.0]}), "two candidates are the same"),
        (fixed({"candidates": [1], "dist": "auto"}), "stand alone"),
        (fixed(0, {"candidates": [1, -1]}), "members.sd=-1.parameters.sd: must be 0 or more"),
    ],
)
def test_a_bad_ensemble_is_refused_by_name(document, message):
    with pytest.raises(InvalidSpecError, match=message):
        Model(document)


@pytest.mark.parametrize(
    "damage",
    [
        {"standing": np.zeros((3, 1))},
        {"standing": np.zeros((3, 2))},
        {"standing": np.full((3, 2), np.nan)},
        {"members": []},
        {"n": -1},
    ],
)
def test_a_damaged_ensemble_is_not_loaded(damage):
    tree = container.unpack(Model(ensemble(a=fixed(0), b=fixed(1))).to_bytes())
    tree["learner"] |= damage
    with pytest.raises(UnreadableModelError):
        Model.from_bytes(container.pack(tree))


def test_a_member_is_scored_without_the_fields_that_it_does_not_take():
    members = {
        "normal": {"parameters": {"mean": 0, "sd": 1}},
        "t": {"kernel": "student_t", "parameters": {"loc": 0, "scale": 1, "df": 5}},
    }
    scored = Model({"method": "ensemble", "members": members}).score(0.0, se=3, member="t")
    assert scored.log_predictive[0] == pytest.approx(stats.t.logpdf(0, 5))


@pytest.mark.parametrize("method", ["pr", "dp"])
@pytest.mark.parametrize("alarm", [None, {"tail_below": 0.001}])
def test_a_members_diagnostics_are_its_own(alarm, method):
    members = {"right": {"method": method, "particles": 128}, "narrow": fixed(0, 0.2)}
    model = Model({**ensemble(**members), "alarm": alarm})
    x = np.random.default_rng(0).normal(size=1000)
    model.observe(x)
    right, narrow = (model.describe(member=name).diagnostics.calibration for name in members)
    assert right.coverage["0.9"] == pytest.approx(0.9, abs=0.03)
    assert narrow.coverage["0.9"] == pytest.approx(np.mean(np.abs(x) < 0.2 * 1.6449), abs=0.002)


@pytest.mark.parametrize(
    "document",
    [
        fixed(0),
        fixed({"candidates": [0, 1, 2]}, {"candidates": [1, 2]}),
        {**ensemble(a=fixed({"candidates": [0, 1]}), b={}), "parameters": {"sd": 2}},
        {**ensemble(a={}, b=ensemble(c={}, d={})), "parameters": {"sd": {"candidates": [1, 2]}}},
    ],
)
def test_members_are_counted_without_being_written_out(document):
    assert expanded_size(document)[0] == len(method_for(parse_spec(document)).extents)
