import numpy as np
import pytest
from scipy import stats

from prstream import InvalidRequestError, Model, NotApplicableError
from tests.support.oracle import gauss_legendre, quadrature_pr
from tests.support.specs import TWO_POINTS, uniform

FORGETTING = {"weights": {"floor": 0.02, "refresh": 0.01}}


def loss(model, mean, sd, count, seed=0):
    """Nats lost for each point, against the true density."""
    values = np.random.default_rng(seed).normal(mean, sd, count)
    return np.nanmean(stats.norm.logpdf(values, mean, sd) - model.observe(values).log_predictive)


@pytest.mark.parametrize(
    "weights", [{"exponent": 1}, {"exponent": 0.67, "refresh": 0.1}], ids=["plain", "refresh"]
)
def test_ten_rebalances_still_match_recursion_by_quadrature(weights):
    random = np.random.default_rng(0)
    data = random.normal(random.choice([3, 7], 200), 0.7)
    model = Model(
        {"parameters": {"mean": uniform(0, 10), "sd": 0.5}, "weights": weights, "particles": 20_000}
    )
    for part in np.split(data, 10):
        model.observe(part)
        assert model.rebalance().method == "move"
    nodes, rule = gauss_legendre(0, 10, 300)
    masses = quadrature_pr(
        data,
        lambda x: stats.norm.pdf(x, nodes, 0.5),
        lambda i: (i + 1) ** -weights["exponent"],
        rule,
        weights.get("refresh", 0),
    )
    mean = nodes @ masses
    found = model.mixing().parameters["mean"]
    assert (found.mean, found.sd) == pytest.approx(
        (mean, np.sqrt((nodes - mean) ** 2 @ masses)), abs=0.01
    )
    x = np.linspace(0, 10, 11)
    exact = stats.norm.pdf(x[:, None], nodes, 0.5) @ masses
    np.testing.assert_allclose(model.predictive(x).density, exact, rtol=0.15)


def test_a_rebalance_keeps_an_atoms_mass():
    mean = {**uniform(-6, 6), "atoms": [{"at": 0, "mass": 0.3}]}
    model = Model({"parameters": {"mean": mean, "sd": 1}, "rebalance": {"method": "none"}})
    random = np.random.default_rng(0)
    model.observe(random.normal(random.choice([0, 0, 0, 4], 400)))
    before = model.mixing().parameters["mean"].atoms[0].mass
    model.rebalance()
    assert model.mixing().parameters["mean"].atoms[0].mass == pytest.approx(before, abs=0.03)


def test_moves_gain_in_nine_dimensions():
    random = np.random.default_rng(0)
    data = random.normal(random.choice([-3, 0, 4], (800, 1)), 0.4, (800, 3))
    held_out = {}
    for method in ("none", "student_t", "move"):
        model = Model({"dim": 3, "particles": 1024, "rebalance": {"method": method}})
        model.observe(data[:400])
        held_out[method] = model.score(data[400:]).log_predictive.mean()
        verdict = model.attrition().verdict
        assert method == "student_t" or (verdict == "too few particles") == (method == "none")
    assert held_out["move"] > held_out["none"] + 0.5
    assert held_out["student_t"] > held_out["none"]


@pytest.mark.parametrize(
    ("mean", "sd"),
    [(8, 0.3), (-300, 2), (1e6, 1), (1e6, 1e5), (0, 1e-6), (-1e12, 50), (1e40, 1e38)],
)
def test_a_jump_of_any_size_is_followed(mean, sd):
    model = Model(FORGETTING)
    loss(model, 0, 1, 1000)
    assert loss(model, mean, sd, 3000) < 0.25
    assert loss(model, 0, 1, 3000) < 0.25


def test_a_jump_of_vectors_is_followed():
    model, random = Model({**FORGETTING, "dim": 2}), np.random.default_rng(0)
    model.observe(random.normal(size=(500, 2)))
    scores = model.observe(random.normal([1e6, -4e4], 1, (1500, 2))).log_predictive
    assert scores.min() > -1000
    assert scores[500:].mean() > -np.log(2 * np.pi * np.e) - 0.25


@pytest.mark.parametrize("spec", [{"preset": "density"}, FORGETTING], ids=["density", "forgetting"])
@pytest.mark.parametrize(
    "start",
    [[5.0] * 60, [0.0] * 200, [5.0] * 20 + [1e9] + [5.0] * 40, [*np.linspace(4, 6, 99), 1e15]],
    ids=["constant", "zeros", "glitch", "outlier"],
)
def test_an_awkward_start_leaves_a_working_model(spec, start):
    model = Model(spec)
    model.observe(start)
    loss(model, 700, 20, 1500)
    assert loss(model, 700, 20, 1000, seed=1) < 0.08


@pytest.mark.parametrize("spec", [FORGETTING, {"history": 333, "rebalance": {"ess_below": 0.9}}])
@pytest.mark.equal_bits
def test_triggers_do_not_depend_on_batching(spec):
    random = np.random.default_rng(0)
    data = np.r_[random.normal(size=300), random.normal(500, 1, 400), random.normal(-90, 3, 300)]
    whole, pieces = (Model({**spec, "particles": 512}) for _ in range(2))
    assert whole.observe(data).rebalanced
    flags = [
        pieces.observe(each).rebalanced
        for each in np.split(data, np.sort(random.integers(0, 1000, 300)))
    ]
    assert whole.to_bytes() == pieces.to_bytes()
    attrition = whole.attrition()
    assert sum(flags) == attrition.rebalances >= 2
    assert {event.trigger for event in attrition.events} <= {"ess", "coverage", "shift", "outliers"}


def test_rebalances_that_cannot_help_become_rare():
    model = Model({**FORGETTING, "particles": 256, "rebalance": {"ess_below": 1}})
    loss(model, 0, 1, 20_000)
    assert 3 < model.attrition().rebalances < 25


def test_past_its_history_a_model_keeps_its_masses_and_still_finds_a_new_mode():
    model = Model({"history": 500})
    loss(model, 0, 1, 20_000)
    x = np.linspace(-3, 3, 13)
    before = model.predictive(x).density
    for _ in range(10):
        assert model.rebalance().method == "renewal"
    np.testing.assert_allclose(model.predictive(x).density, before, rtol=1e-3)
    loss(model, 5000, 0.01, 2000)
    assert loss(model, 5000, 0.01, 500, seed=1) < 0.5


def test_a_grid_never_moves():
    model = Model(TWO_POINTS)
    model.observe(np.full(100, 2))
    before = model.to_bytes()
    assert model.rebalance().method == "none"
    assert model.to_bytes() == before


def test_an_unknown_method_is_named():
    with pytest.raises(InvalidRequestError, match="method: must be move or student_t"):
        Model(TWO_POINTS).rebalance("jitter")


@pytest.fixture(scope="module")
def bimodal():
    random = np.random.default_rng(0)
    return random.normal(random.choice([0, 10], 400), 1)


def test_sorted_data_earn_a_warning_and_a_refit_cures_them(bimodal):
    ordered, unordered = Model({"preset": "density"}), Model({"preset": "density"})
    ordered.observe(np.sort(bimodal))
    unordered.observe(bimodal)
    assert "sorted" in ordered.describe().warnings[0]
    assert unordered.describe().warnings == []
    evidence = ordered.describe().log_evidence
    refit = ordered.refit()
    assert refit == unordered.refit()
    assert refit.log_likelihood == pytest.approx(ordered.score(bimodal).log_predictive.sum())
    assert (ordered.describe().log_evidence, ordered.describe().warnings) == (evidence, [])
    assert ordered.mixing_probability("mean", high=5).probability == pytest.approx(
        (bimodal < 5).mean(), abs=0.02
    )
    for method in ("move", "student_t"):
        ordered.rebalance(method)
        assert ordered.score(bimodal).log_predictive.sum() == pytest.approx(
            refit.log_likelihood, abs=0.01
        )


def test_a_refit_averages_the_orders_and_streaming_goes_on_from_it():
    def masses_after(order):
        return quadrature_pr(
            order, lambda x: stats.norm.pdf(x, [0, 2]), lambda i: (i + 1) ** -0.67, np.ones(2)
        )

    model = Model(TWO_POINTS)
    model.observe([-1, 3])
    model.refit(permutations=2000)
    masses = model.particles().masses
    np.testing.assert_allclose(
        masses, (masses_after([-1, 3]) + masses_after([3, -1])) / 2, atol=0.01
    )
    model.observe(0)
    posterior = masses * stats.norm.pdf(0, [0, 2])
    expected = masses + 4**-0.67 * (posterior / posterior.sum() - masses)
    np.testing.assert_allclose(model.particles().masses, expected)


@pytest.mark.parametrize(("spec", "cause"), [(FORGETTING, "floor"), ({"history": 60}, "history")])
def test_a_refit_is_refused_where_it_would_mislead_but_always_ends_a_warm_up(spec, cause, bimodal):
    model = Model(spec)
    model.observe(bimodal[:20])
    assert model.refit().n == 20
    model.observe(bimodal[20:])
    with pytest.raises(NotApplicableError, match=cause):
        model.refit()
