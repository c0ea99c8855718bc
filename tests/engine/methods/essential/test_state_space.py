import numpy as np
import pytest
from scipy import special, stats

from prstream import InvalidSpecError, Model, NotApplicableError
from tests.engine.methods.essential.priors import grid_filter, masses_of_sds

POINTS = np.linspace(-12, 12, 961)
INITIAL = {"mean": 0, "sd": 1}


def model_of(x, **spec):
    model = Model({"method": "state_space", **spec})
    model.observe(x)
    return model


def walk(count, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(0, 0.2, count).cumsum() + random.normal(size=count)


def by_grid(x, f, state_sd, noise_sd, df):
    transition = stats.norm.pdf(POINTS, f(POINTS[:, None]), state_sd)
    each = [None if np.isnan(one) else stats.t.pdf(one, df, POINTS, noise_sd) for one in x]
    return grid_filter(POINTS, stats.norm.pdf(POINTS), transition, each)


@pytest.mark.parametrize("df", [1, 4, 30])
@pytest.mark.parametrize("transition", ["linear", "saturating"])
def test_given_parameters_agree_with_a_grid_filter_whatever_the_outlier(transition, df):
    x = [0.8, 1.4, 1e6, 0.9, np.nan, -0.2, 1.3, -40, 1.6]
    parameters = {"beta": 0.9, "state_sd": 0.5, "noise_sd": 0.6, "df": df}
    model = model_of(
        x, transition=transition, parameters=parameters, initial=INITIAL, particles=20_000
    )
    saturates = transition == "saturating"
    log_evidence, masses = by_grid(x, lambda s: 0.9 * s / (1 + saturates * s**2), 0.5, 0.6, df)
    found, mean = model.state([0.05]).state["level"], masses @ POINTS
    assert model.describe().log_evidence == pytest.approx(log_evidence, abs=0.02)
    assert (found.mean, found.sd**2) == pytest.approx(
        (mean, masses @ (POINTS - mean) ** 2), abs=0.01
    )
    lowest = np.interp(0.05, masses.cumsum() - masses / 2, POINTS)
    assert found.quantiles[0.05] == pytest.approx(lowest, abs=0.01)


def test_all_three_learned_agree_with_quadrature_over_kalman_filters():
    x = 3 + walk(15)
    model = model_of(x, parameters={"df": None}, warmup=15, particles=100_000)
    chosen = model.describe().chosen
    unit, sds = chosen["unit"], np.geomspace(0.005, 30, 70)
    state, noise, shock = np.meshgrid(unit * sds, unit * sds, np.linspace(-4.5, 4.5, 361))
    prior = masses_of_sds(sds, 1, 0.03, 1)[:, None] * masses_of_sds(sds, 1, 0.1, 1)[:, None, None]
    log_joint = np.log(np.maximum(prior * stats.norm.pdf(shock) * 0.025, 1e-300))
    beta = 1 + 2 * state / np.hypot(unit, np.median(np.abs(x))) * shock
    mean, variance = chosen["initial"]["mean"], chosen["initial"]["sd"] ** 2
    for value in x:
        mean, variance = beta * mean, beta**2 * variance + state**2
        whole = variance + noise**2
        log_joint -= ((value - mean) ** 2 / whole + np.log(2 * np.pi * whole)) / 2
        mean, variance = mean + variance / whole * (value - mean), variance * noise**2 / whole
    masses, found = special.softmax(log_joint), model.mixing().parameters
    assert model.describe().log_evidence == pytest.approx(special.logsumexp(log_joint), abs=0.05)
    assert model.state().state["level"].mean == pytest.approx((masses * mean).sum(), abs=0.02)
    for name, values in {"beta": beta, "state_sd": state, "noise_sd": noise}.items():
        assert found[name].mean == pytest.approx((masses * values).sum(), rel=0.03)


def test_a_learned_noise_with_heavy_tails_agrees_with_quadrature_over_grid_filters():
    x, sds = [0.8, 1.4, 9.0, 0.9, np.nan, -0.2, 1.3, 1.6], np.geomspace(0.03, 30, 40)
    given = {"transition": "saturating", "initial": INITIAL, "warmup": 8, "particles": 50_000}
    model = model_of(x, parameters={"beta": 2, "state_sd": 0.5}, **given)
    unit = model.describe().chosen["unit"]
    logs = [by_grid(x, lambda s: 2 * s / (1 + s**2), 0.5, unit * sd, 4)[0] for sd in sds]
    joint = masses_of_sds(sds, 1, 0.1, 1) * np.exp(logs)
    assert model.describe().log_evidence == pytest.approx(np.log(joint.sum()), abs=0.04)
    expected = unit * joint @ sds / joint.sum()
    assert model.mixing().parameters["noise_sd"].mean == pytest.approx(expected, rel=0.03)


def test_a_forecast_with_normal_noise_is_kalmans():
    parameters = {"beta": 0.8, "state_sd": 0.5, "noise_sd": 0.7, "df": None}
    model = model_of([0.4, 1.1, 2.3], parameters=parameters, initial=INITIAL)
    now, kept = model.state().state["level"], 0.8 ** np.arange(1, 7)
    variances = (kept * now.sd) ** 2 + 0.25 * (1 - kept**2) / 0.36 + 0.49
    expected = stats.norm.ppf(0.9, kept * now.mean, np.sqrt(variances))
    np.testing.assert_allclose(model.forecast(6, 0.9).quantiles[0.9], expected, atol=0.08)


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_units_do_not_matter(unit):
    x = np.r_[[np.nan] * 30, 50 + walk(100)]
    plain, scaled = (model_of(x * each, particles=256).state().state["level"] for each in (1, unit))
    assert (scaled.mean / unit, scaled.sd / unit) == pytest.approx((plain.mean, plain.sd))


@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_outlier_is_passed_over_and_a_jump_is_followed(offset):
    model = model_of(offset + walk(200))
    before = model.state().state["level"].mean
    model.observe([1e300, before, -1e300, before])
    assert model.state().state["level"].mean == pytest.approx(before, abs=0.5)
    model.observe(before + 500 + np.random.default_rng(1).normal(size=12))
    assert model.state().state["level"].mean == pytest.approx(before + 500, abs=1.5)
    assert model.mixing().parameters["noise_sd"].mean < 1.5


def test_an_items_posterior_is_the_state_after_it():
    model = model_of(walk(60), particles=20_000)
    found = model.observe(2.5, include="posterior", above=0).posterior[0]["level"]
    after = model.state().state["level"]
    assert (found.mean, found.sd) == pytest.approx((after.mean, after.sd), abs=0.01)
    assert found.probability_above == pytest.approx(
        stats.norm.sf(0, after.mean, after.sd), abs=0.03
    )


def test_it_says_when_the_parameters_or_the_evidence_are_not_to_be_trusted():
    model = model_of(walk(30), parameters={"df": None})
    assert not model.describe().warnings
    assert model.mixing().warnings is None
    assert model.attrition().verdict == "healthy"
    model.observe(1000)
    assert "Observation 31 left fewer than 3" in model.describe().warnings[0]
    assert "too narrow" in model.mixing().warnings[0]
    assert model.attrition().verdict == "concentrated but fitting"


@pytest.mark.parametrize(
    ("spec", "problem"),
    [
        ({"parameters": {"df": "auto"}}, "parameters.df"),
        ({"parameters": {"noise_sd": 0}}, "parameters.noise_sd: must be greater than 0"),
        ({"parameters": {"beta": {"dist": "normal"}}}, 'must be a number or "auto"'),
        ({"initial": {"mean": 1}}, "initial.sd: is required"),
        ({"dim": 2}, "dim"),
        ({"preset": "state_space"}, "is a method"),
    ],
)
def test_a_bad_spec_is_named(spec, problem):
    with pytest.raises(InvalidSpecError, match=problem):
        Model({"method": "state_space", **spec})


def test_other_models_say_which_have_a_state():
    with pytest.raises(NotApplicableError, match="state_space or dynamic_logit"):
        Model({"method": "lasso", "scale": 1}).state()


def late_coverage(model, x, truth):
    """Of the level's 95% intervals, over the last 200 items."""
    model.observe(x[:-200])
    found = [each["level"] for each in model.observe(x[-200:], include="posterior").posterior]
    low, high = np.transpose([[each.quantiles[0.025], each.quantiles[0.975]] for each in found])
    assert np.median(high - low) < 2
    return np.mean((low < truth[-200:]) & (truth[-200:] < high))


@pytest.mark.parametrize(
    "start",
    [[-999], [85], [-999] * 12, [20] * 20, [0] * 100],
    ids=lambda each: f"{each[0]}x{len(each)}",
)
def test_a_bad_start_is_left_behind(start):
    random = np.random.default_rng(0)
    truth = 20 + random.normal(0, 0.05, 800).cumsum()
    x = np.r_[start, random.normal(truth, 0.3)[len(start) :]]
    model = Model({"method": "state_space", "particles": 512})
    assert late_coverage(model, x, truth) > 0.7
    assert model.forecast(100, 0.5).quantiles[0.5][-1] == pytest.approx(truth[-1], abs=1)


@pytest.mark.parametrize(
    ("state_sds", "noise_sds"), [((0, 0.3), (0.3, 0.3)), ((0.02, 0.02), (0.05, 1))]
)
def test_it_starts_again_when_the_stream_changes(state_sds, noise_sds):
    random = np.random.default_rng(0)
    truth = random.normal(0, np.repeat(state_sds, [1500, 800])).cumsum()
    model = Model({"method": "state_space", "particles": 512})
    assert (
        late_coverage(model, random.normal(truth, np.repeat(noise_sds, [1500, 800])), truth) > 0.8
    )
    assert model.describe().chosen["learned_from"] > 1200


def test_a_steady_stream_is_never_started_again():
    assert model_of(walk(2100), particles=256).describe().chosen["learned_from"] == 1


def test_rounded_readings_leave_the_level_in_doubt_and_say_so():
    random = np.random.default_rng(0)
    truth = 20 + random.normal(0, 0.05, 800).cumsum()
    model = Model({"method": "state_space", "particles": 512})
    assert late_coverage(model, random.normal(truth, 0.3).round(), truth) > 0.7
    assert "as if rounded to 1" in model.describe().warnings[0]
    assert "were all the same" in model_of([5.0] * 100).describe().warnings[0]


def test_items_that_come_newest_first_are_remarked_on():
    model = Model({"method": "state_space", "particles": 32})
    model.observe(walk(40), time=1e9 - np.arange(40))
    assert "newest first" in model.describe().warnings[-1]
