import copy
import pickle

import numpy as np
import pytest
from river import anomaly, checks, datasets, preprocessing

from prstream import InvalidObservationError
from prstream.river import Detector

SMALL = {"particles": 32}


def rows(count, seed=0):
    """Two features that move together, in different units."""
    a, noise = np.random.default_rng(seed).normal(size=(2, count))
    return [{"a": x, "b": 1000 * (x + 0.2 * e)} for x, e in zip(a, noise, strict=True)]


def taught(detector, stream):
    for row in stream:
        detector.learn_one(row)
    return detector


class Payments:
    """In place of river's CreditCard, which is a download, and at a tenth of its length."""

    def take(self, count):
        random = np.random.default_rng(0)
        for at in range(count // 10):
            is_fraud = at % 20 == 19 and at > 50
            yield (
                dict(zip("abcde", random.normal(size=5) * (1 + 5 * is_fraud), strict=True)),
                is_fraud,
            )


def test_rivers_own_checks(monkeypatch):
    monkeypatch.setattr(datasets, "CreditCard", Payments)
    assert not Detector()._unit_test_skips()
    checks.check_estimator(Detector(SMALL))


@pytest.fixture(scope="module")
def pairs():
    return taught(Detector(), rows(600))


@pytest.mark.parametrize("kept", ["ab", "a"])
def test_a_threshold_flags_its_share_of_ordinary_rows_whatever_is_missing(pairs, kept):
    scores = [pairs.score_one({name: row[name] for name in kept}) for row in rows(500, seed=1)]
    assert np.quantile(scores, [0.5, 0.9, 0.98]) == pytest.approx([0.5, 0.9, 0.98], abs=0.07)


def test_a_pair_can_be_strange_though_neither_value_is(pairs):
    assert max(pairs.score_one({"a": 1, "b": None}), pairs.score_one({"b": -1000})) < 0.8
    assert 0.99 < pairs.score_one({"b": -1000, "a": 1}) < pairs.score_one({"a": 1e9, "b": 0}) < 1


def test_features_with_gaps_are_still_modelled_together():
    gappy = [
        row | {"ab"[at % 2]: np.nan} if at % 5 == 0 else row for at, row in enumerate(rows(300))
    ]
    assert taught(Detector(), gappy).score_one({"a": 1, "b": -1000}) > 0.99


def test_the_gap_between_two_modes_is_strange():
    values = np.random.default_rng(0).normal([-8, 8], size=(200, 2)).ravel()
    detector = taught(Detector(), [{"x": each} for each in values])
    assert detector.score_one({"x": 0}) > 0.99 > detector.score_one({"x": 8.5})


def test_a_new_feature_counts_after_its_own_warm_up(pairs):
    detector, odd = copy.deepcopy(pairs), {"a": 0, "b": 0, 7: 99}
    stream = [row | {7: other["a"]} for row, other in zip(rows(50, 2), rows(50, 3), strict=True)]
    assert taught(detector, stream[:49]).score_one(odd) < 0.5
    assert taught(detector, stream[49:]).score_one(odd) > 0.99


def test_a_feature_goes_on_learning_when_its_partner_is_gone(pairs):
    moved = [{"a": row["a"] + 30} for row in rows(150, 2)]
    assert taught(copy.deepcopy(pairs), moved).score_one({"a": 30}) < 0.5


def test_scoring_and_pickling_change_nothing():
    read = Detector(SMALL)
    for at, row in enumerate(rows(90)):
        assert at >= 50 or read.score_one(row) == 0
        read.score_one(row)
        read.learn_one(row)
    unread = pickle.loads(pickle.dumps(taught(Detector(SMALL), rows(90))))
    assert [*map(read.score_one, rows(9, 1))] == [*map(unread.score_one, rows(9, 1))]


@pytest.mark.parametrize(
    "wrap",
    [lambda d: anomaly.QuantileFilter(d, q=0.98), lambda d: anomaly.ThresholdFilter(d, 0.98)],
)
def test_filters_in_a_pipeline_flag_few_ordinary_rows(wrap):
    guard = wrap(Detector())
    pipeline = taught(preprocessing.StandardScaler() | guard, rows(600))
    flagged = [guard.classify(pipeline.score_one(row)) for row in rows(300, 1)]
    assert np.mean(flagged) < 0.08
    assert guard.classify(pipeline.score_one({"a": 2, "b": -2000}))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"a": "1"}, "'a' is '1'"),
        ({"a": np.inf}, "finite"),
        (dict.fromkeys(range(1001), 0), "1,000"),
    ],
)
def test_bad_features_are_named(row, message):
    with pytest.raises(InvalidObservationError, match=message):
        Detector().learn_one(row)
