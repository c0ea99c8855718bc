import numpy as np
import pytest
from scipy import stats

from prstream import InvalidRequestError, Model, NotApplicableError
from tests.support.specs import discrete

LEVELS = [0.1, 0.5, 0.9]


def autoregression(lag, **parameters):
    fixed = {"intercept": discrete(1.0), "ar": 0.8, "sd": 2.0, **parameters}
    return Model({"kernel": "regression", "lags": [lag], "parameters": fixed})


@pytest.mark.parametrize("lag", [1, 3])
def test_an_autoregression_has_its_closed_form(lag):
    model = autoregression(lag)
    model.observe(past := [0.0, 7, -3, 30])
    found, turns = model.forecast(9, q=LEVELS), np.arange(9) // lag + 1
    means = 5 + (np.resize(past[-lag:], 9) - 5) * 0.8**turns
    sds = 2 * np.sqrt((1 - 0.64**turns) / 0.36)
    exact = stats.norm.ppf(np.c_[LEVELS], means, sds)
    np.testing.assert_allclose(list(found.quantiles.values()), exact, atol=0.3)
    np.testing.assert_allclose([each[0] for each in found.quantiles.values()], exact[:, 0])
    assert (found.time, found.warnings) == (None, [])
    assert "rough" in model.forecast(2, q=0.9999).warnings[0]


def test_an_ensemble_follows_the_member_that_fits():
    model = autoregression(1, ar={"candidates": [0.0, 1.0]})
    model.observe(np.arange(50.0))
    median = model.forecast(10, q=0.5).quantiles["0.5"]
    np.testing.assert_allclose(median, np.arange(50, 60), atol=0.4)


def test_what_cannot_be_forecast_says_why():
    (plain := Model()).observe(np.arange(60))
    with pytest.raises(NotApplicableError, match="preset metric, lags or a hidden state"):
        plain.forecast()
    with pytest.raises(NotApplicableError, match="only the preset metric"):
        plain.timeline()
    (model := autoregression(2)).observe([1, 2, 3, np.nan])
    with pytest.raises(NotApplicableError, match="step 2 depends on an earlier value"):
        model.forecast(2)
    with pytest.raises(InvalidRequestError, match="no clock"):
        model.forecast("1h")
