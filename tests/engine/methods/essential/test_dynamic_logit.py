import numpy as np
import pytest
from scipy import special, stats

from prstream import InvalidObservationError, Model
from tests.engine.methods.essential.priors import grid_filter, masses_of_sds

POINTS = np.linspace(-20, 12, 1601)
INITIAL = {"mean": 0, "sd": 3}


def logit(**spec):
    return Model({"method": "dynamic_logit", **spec})


def by_grid(x, trials, persistence, state_sd, points=POINTS):
    transition = stats.norm.pdf(points, persistence * points[:, None], state_sd)
    chances = special.expit(points)
    each = [None if np.isnan(one) else stats.binom.pmf(one, trials, chances) for one in x]
    return grid_filter(points, stats.norm.pdf(points, 0, 3), transition, each)


@pytest.mark.parametrize(
    ("x", "trials"),
    [
        ([1, 1, 1, np.nan, 1, 0, 1], 1),
        ([0] * 150 + [1] + [0] * 100, 1),
        ([0, 0, 0, 2, 0], 1000),
        ([3100, 3400, np.nan, 2900], 10_000),
    ],
)
def test_given_parameters_agree_with_a_grid_filter(x, trials):
    model = logit(initial=INITIAL, parameters={"persistence": 1, "state_sd": 0.1}, particles=4096)
    model.observe(x, trials=trials)
    log_evidence, masses = by_grid(x, trials, 1, 0.1)
    found, mean = model.state().state["intercept"], masses @ POINTS
    sd = np.sqrt(masses @ (POINTS - mean) ** 2)
    assert model.describe().log_evidence == pytest.approx(log_evidence, abs=0.1)
    assert (found.mean, found.sd) == pytest.approx((mean, sd), abs=0.15 * sd)


def test_a_learned_sd_agrees_with_quadrature_over_grid_filters():
    x, sds = [3, 5, 2, 9, 14, 11, 20, 16, 9, 12], np.geomspace(0.03, 5, 40)
    model = logit(initial=INITIAL, parameters={"persistence": 1}, particles=20_000)
    model.observe(x, trials=40)
    logs, masses = zip(*(by_grid(x, 40, 1, sd, POINTS[500:1400]) for sd in sds), strict=True)
    joint = masses_of_sds(sds, 4, 0.003, 1) * np.exp(logs)
    assert model.describe().log_evidence == pytest.approx(np.log(joint.sum()), abs=0.15)
    joint /= joint.sum()
    assert model.mixing().parameters["state_sd"].mean == pytest.approx(joint @ sds, rel=0.06)
    level = joint @ np.array(masses) @ POINTS[500:1400]
    assert model.state().state["intercept"].mean == pytest.approx(level, abs=0.02)


def test_coefficients_that_stand_still_agree_with_quadrature():
    random = np.random.default_rng(0)
    z = random.normal(2, 1, 40)
    x = random.binomial(5, special.expit(1.5 - z))
    model = logit(covariates=1, initial=INITIAL, parameters={"persistence": 1, "state_sd": 1e-9})
    model.observe(x, trials=5, covariates=z)
    grids = np.meshgrid(np.linspace(-2, 5, 141), np.linspace(-3, 1, 141))
    logs = stats.binom.logpmf(x, 5, special.expit(grids[0][..., None] + grids[1][..., None] * z))
    masses = special.softmax(logs.sum(axis=2) + stats.norm.logpdf(grids, 0, 3).sum(axis=0))
    for found, grid in zip(model.state().state.values(), grids, strict=True):
        mean = (masses * grid).sum()
        sd = np.sqrt((masses * (grid - mean) ** 2).sum())
        assert (found.mean, found.sd) == pytest.approx((mean, sd), abs=0.1 * sd)


def test_the_covariates_units_and_origins_do_not_matter():
    random = np.random.default_rng(0)
    z = random.normal(size=(150, 2))
    x = random.binomial(1, special.expit(z @ [1, -2]))
    plain, moved = logit(covariates=2, particles=64), logit(covariates=2, particles=64)
    scores = plain.observe(x, covariates=z), moved.observe(x, covariates=z * [1e6, 1e-6] + [3e6, 0])
    np.testing.assert_allclose(scores[0].log_predictive, scores[1].log_predictive, rtol=1e-6)
    first, second = (
        [each.mean for each in model.state().state.values()] for model in (plain, moved)
    )
    assert second == pytest.approx([first[0] - 3 * first[1], first[1] / 1e6, first[2] * 1e6])


@pytest.mark.parametrize("trials", [1, 30, 10**6])
def test_the_predictive_gives_the_probabilities_that_a_score_does(trials):
    model = logit(particles=64)
    model.observe([2, 3, 1, 4], trials=20)
    found = model.predictive([0], q=[0.2, 0.9], trials=trials)
    x = list(found.quantiles.values())
    expected = np.exp(model.score(x, trials=trials).log_predictive)
    np.testing.assert_allclose(
        model.predictive(x, q=[], trials=trials).density, expected, rtol=0.01
    )


def test_a_sudden_total_failure_is_followed():
    model = logit()
    model.observe([990_000] * 20, trials=10**6)
    assert np.isfinite(model.observe([0] * 10, trials=10**6).log_predictive).all()
    assert model.predictive([0], q=[], trials=1).mean < 0.01


@pytest.mark.parametrize(
    ("item", "problem"),
    [
        ({"x": 2}, "more than its trials"),
        ({"x": 0.5}, "whole number"),
        ({"x": 0, "trials": 0}, "no trials is a gap"),
        ({"x": 0, "trials": 2e9}, "at most 1,000,000,000"),
    ],
)
def test_a_bad_item_is_named(item, problem):
    with pytest.raises(InvalidObservationError, match=problem):
        logit().observe(item)


@pytest.mark.parametrize(
    "start",
    [np.zeros(60), np.r_[np.full(30, 0.5), np.full(30, 0.501)], np.r_[0, 1, 1e5, [0, 1] * 28, 0]],
    ids=["still", "nearly still", "a glitch"],
)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_a_covariate_whose_warm_up_misleads_is_learned_all_the_same(start, unit):
    random = np.random.default_rng(0)
    z = np.r_[start, random.integers(2, size=540)]
    model = logit(covariates=1, particles=128)
    x = random.binomial(200, special.expit(-3 + 0.5 * z.clip(max=1)))
    model.observe(x, trials=200, covariates=z * unit)
    rates = [model.predictive([0], q=[], trials=1, covariates=[at]).mean for at in (0, unit)]
    np.testing.assert_allclose(rates, special.expit([-3, -2.5]), rtol=0.15)


def test_it_says_when_a_covariate_has_never_varied():
    model = logit(covariates=2, particles=16)
    model.observe(np.arange(60) % 2, covariates=np.c_[np.arange(60) % 7, np.full(60, 3)])
    assert model.describe().warnings == [
        "covariates[1] has always been 3, so its effect is unknown."
    ]
