"""The warm-up, and what it chooses."""

import numpy as np
import pytest
from scipy import stats

from prstream import Model, WarmingUpError

VALUES = np.random.default_rng(0).normal(10, 2, 1000)


def fitted(values, **spec):
    model = Model({"preset": "density", **spec})
    return model, model.observe(values).log_predictive


def test_the_warm_up_is_exactly_the_first_items():
    model, scores = fitted(VALUES[:49])
    with pytest.raises(WarmingUpError, match="49 of 50"):
        model.mixing()
    assert np.isnan(scores).all()
    scored = model.observe([VALUES[49], 1e6])
    assert (scored.status, scored.n) == ("ready", 51)
    assert np.isnan(scored.log_predictive).tolist() == [True, False]
    assert model.describe().chosen["parameters"]["mean"]["center"] == np.median(VALUES[:50])


def test_an_empty_model_cannot_end_its_warm_up():
    with pytest.raises(WarmingUpError, match="no observations"):
        Model().refit()


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
@pytest.mark.parametrize("decimals", [1, 12])
def test_units_change_nothing_else(factor, shift, decimals):
    # A shift this large rounds the values, which a random move would amplify to Monte Carlo size.
    values, rebalance = VALUES.round(decimals), {"method": "none"} if shift else {"ess_below": 0.3}
    plain, scores = fitted(values, rebalance=rebalance)
    changed, changed_scores = fitted(values * factor + shift, rebalance=rebalance)
    assert shift or changed.attrition().rebalances
    np.testing.assert_allclose(changed_scores + np.log(factor), scores, atol=1e-4)
    found = (changed.predictive().quantiles["0.975"] - shift) / factor
    assert found == pytest.approx(plain.predictive().quantiles["0.975"], abs=1e-4)


@pytest.mark.parametrize("count", [3, 50, 300])
def test_the_far_tails_do_not_reach_the_moments(count):
    model, _ = fitted(VALUES[:count])
    if count < 50:
        model.refit()
    mixing = model.mixing().parameters
    assert model.predictive().mean == pytest.approx(VALUES[:count].mean(), abs=0.6)
    assert mixing["mean"].mean == pytest.approx(VALUES[:count].mean(), abs=0.6)
    assert mixing["mean"].sd < 3
    assert mixing["sd"].mean < 3


def test_a_glitch_in_the_warm_up_costs_little():
    _, scores = fitted(np.r_[VALUES[:10], 1e9, VALUES[10:]])
    assert scores[-500:].mean() > stats.norm.logpdf(VALUES[-500:], 10, 2).mean() - 0.03


def test_ties_cannot_drive_the_density_to_infinity():
    _, scores = fitted(np.random.default_rng(0).integers(0, 3, 3000))
    assert scores[50:].max() <= stats.norm.logpdf(0, scale=12**-0.5)


def test_the_resolution_is_refined_by_later_values():
    model, _ = fitted(np.r_[VALUES[:60].round(0), VALUES[60:].round(1)])
    assert model.describe().chosen["resolution"][0]["step"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "values",
    [
        [0.0] * 200,
        [7.5] * 60 + [7.6, 7.4] * 70,
        [*VALUES[:80], 1.7e308, -1.7e308, 5e-324, *VALUES[80:120]],
        VALUES[:200] * 1e300,
        VALUES[:200] * 1e-300,
        [1.7e308, -1.7e308] * 50,
    ],
    ids=["zeros", "constant-then-not", "wild", "huge", "tiny", "extremes"],
)
@pytest.mark.parametrize("dim", [1, 2])
def test_no_finite_value_is_refused_or_breaks_a_read(values, dim):
    model, scores = fitted(np.tile(np.array(values)[:, None], dim), dim=dim, particles=512)
    predictive, mixing = model.predictive(), model.mixing()
    numbers = [scores[50:], predictive.density, predictive.x, [predictive.mean], mixing.correlation]
    numbers += [model.sample(20).samples, model.mixing_density(list(mixing.parameters)[:2]).density]
    numbers += [[each.mean, each.sd] for each in mixing.parameters.values()]
    assert all(np.isfinite(each).all() for each in numbers)
    assert model.particles().masses.sum() == pytest.approx(1)
