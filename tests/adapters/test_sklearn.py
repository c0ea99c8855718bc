import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from prstream.sklearn import MixtureDensity

SMALL = {"particles": 32}
TRUTH = stats.multivariate_normal([0, 50], [[1, 4], [4, 25]])
POINTS = TRUTH.rvs(600, random_state=0)


@parametrize_with_checks([MixtureDensity(SMALL)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_scikit_learns_check_of_feature_names():
    check_dataframe_column_names_consistency("MixtureDensity", MixtureDensity(SMALL))


def test_the_default_is_near_the_truth():
    fitted = pickle.loads(pickle.dumps(MixtureDensity().fit(POINTS[:300])))
    assert fitted.score(POINTS[300:]) / 300 == pytest.approx(
        TRUTH.logpdf(POINTS[300:]).mean(), abs=0.1
    )
    assert np.median((fitted.sample(2000, 0) - [0, 50]) / [1, 5], axis=0) == pytest.approx(
        0, abs=0.25
    )


def test_parts_make_the_same_model_however_they_are_cut_or_read():
    whole, parts = MixtureDensity(SMALL).partial_fit(POINTS[:80]), MixtureDensity(SMALL)
    for part in np.split(POINTS[:80], [1, 10, 60]):
        assert np.isfinite(parts.partial_fit(part).score(part))
    assert parts.model_.to_bytes() == whole.model_.to_bytes()


def test_a_spec_picks_its_columns_by_name():
    frame = pd.DataFrame(POINTS[:60], columns=["a", "b"])
    fitted = MixtureDensity({**SMALL, "columns": ["b", "a"]}).fit(frame)
    assert fitted.model_.predictive(coordinate="b").quantiles[0.5] > 40
    np.testing.assert_allclose(
        fitted.score_samples(frame), fitted.model_.score(frame).log_predictive
    )
    assert np.median(fitted.sample(99, 0)[:, 1]) > 40


def test_a_search_over_a_pipeline_finds_the_better_spec():
    specs = [{**SMALL, "parameters": {"sd": sd}} for sd in (20, 0.5)]
    pipeline = make_pipeline(StandardScaler(), MixtureDensity(random_state=0))
    search = GridSearchCV(pipeline, {"mixturedensity__spec": specs}, cv=2).fit(POINTS[:120, :1])
    assert search.best_index_ == 1
