"""Settings change on a live model, whatever its method."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from prstream import InvalidRequestError, Model
from prstream.format import container
from tests.support.metrics import metric
from tests.support.specs import LOCATION_SCALE

X = np.random.default_rng(0).normal(size=300)
SPECS = {
    "filter": LOCATION_SCALE,
    "monitor": {"preset": "monitor", "particles": 256},
    "dp": {"method": "dp", "particles": 32},
    "metric": {"preset": "metric"},
}


def test_the_defaults():
    rules = {"sensitivity": "normal", "direction": "both", "min_change": 0, "for": 0}
    assert vars(metric(alarm={"tail_below": 0.01}).settings()) == {
        "labels": {},
        "alarm": {"tail_below": 0.01},
        "incidents": {**rules, "accept_after": "6h"},
        "silences": [],
    }
    assert Model(LOCATION_SCALE).settings().incidents is None


def test_a_patch_merges_and_none_removes():
    model = metric()
    model.configure(labels={"a": "1", "b": "2"}, incidents={"for": "5m", "direction": "above"})
    changed = model.configure({"labels": {"a": None, "$array": "3"}, "incidents": {"for": None}})
    assert changed.labels == {"b": "2", "$array": "3"}
    assert (changed.incidents["for"], changed.incidents["direction"]) == (0, "above")
    assert Model.from_bytes(model.to_bytes()).settings() == changed
    assert model.configure(labels=None, incidents=None).labels == {}
    assert model.configure(incidents={}) == metric().settings()


def test_pythons_times_are_taken():
    start = datetime(2026, 1, 5, tzinfo=UTC)
    silence = {"from": start, "to": np.datetime64("2026-01-05T01:00:00", "ns")}
    changed = metric().configure(silences=[silence], incidents={"for": timedelta(minutes=2)})
    assert changed.incidents["for"] == 120
    assert changed.silences == [
        {"from": "2026-01-05T00:00:00+00:00", "to": "2026-01-05T01:00:00+00:00", "learn": False}
    ]


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_they_touch_neither_what_is_learned_nor_the_spec(spec):
    plain, changed = Model(spec), Model(spec)
    for part in np.split(X, 3):
        changed.configure(labels={"n": str(part[0])}, alarm={"tail_below": 0.1})
        changed = Model.from_bytes(changed.to_bytes())
        scored = changed.observe(part)
        np.testing.assert_allclose(scored.log_predictive, plain.observe(part).log_predictive, 1e-9)
    assert scored.alarm.tolist() == (scored.tail_probability < 0.1).tolist()
    assert changed.describe().spec == plain.describe().spec


def test_a_new_threshold_does_not_rewrite_past_alarms():
    model, raised = Model({**LOCATION_SCALE, "alarm": {"tail_below": 0.2}}), []
    for part, alarm in zip(np.split(X, 3), ({"tail_below": 0.01}, None, None), strict=True):
        scored = model.observe(part)
        raised += [False] * 100 if scored.alarm is None else scored.alarm.tolist()
        model.configure(alarm=alarm)
    assert scored.alarm is None
    assert [
        each.alarm for each in Model.from_bytes(model.to_bytes()).recent(300).observations
    ] == raised


@pytest.mark.parametrize("name", ["filter", "monitor", "dp"])
def test_a_model_with_no_clock_scores_what_is_silenced_and_leaves_it_out(name):
    silenced, plain, time = Model(SPECS[name]), Model(SPECS[name]), np.arange(300.0)
    silenced.configure(alarm={"tail_below": 0.01}, silences=[{"from": 200, "to": 209}])
    is_out = (time >= 200) & (time <= 209)
    scored = silenced.observe(np.where(is_out, 30, X), time=time)
    assert (scored.n, scored.silenced, scored.alarm[is_out].any()) == (290, 10, False)
    assert (scored.tail_probability[is_out] < 0.01).all()
    np.testing.assert_allclose(
        scored.log_predictive[~is_out], plain.observe(X[~is_out]).log_predictive, 1e-9
    )
    assert [each.time for each in silenced.recent(300).observations] == time[~is_out].tolist()


def test_only_a_change_needs_the_newer_format():
    model = Model(LOCATION_SCALE)
    model.configure(labels={})
    assert container.version_of(model.to_bytes()) == 1
    model.configure(labels={"a": "b"})
    assert container.version_of(model.to_bytes()) == 2


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ([], "settings are an object"),
        ({"label": {}}, "label: unknown field; did you mean 'labels'"),
        ({"alarms": None}, "did you mean 'alarm'"),
        ({"labels": {"a": 1}}, "labels.a: must be a valid string"),
        ({"labels": {"": "a"}}, "at least 1 character"),
        ({"labels": {"a": "\ud800"}}, "labels.a"),
        ({"labels": {"a": "x" * 1025}}, "at most 1024"),
        ({"labels": {str(key): "" for key in range(65)}}, "at most 64"),
        ({"alarm": {"tail_below": 2}}, "alarm.tail_below"),
        ({"incidents": {"sensitivity": "max"}}, "'low', 'normal' or 'high'"),
        ({"incidents": {"min_chnage": 1}}, "did you mean 'min_change'"),
        ({"incidents": {"for": "soon"}}, "incidents.for: must be seconds"),
        ({"incidents": {"for": -1}}, "incidents.for: must be from 0"),
        ({"incidents": {"for": "7h"}}, "shorter than accept_after"),
        ({"silences": [{"from": 1}]}, r"silences\[0\].to: is required"),
        ({"silences": [{"from": 2, "to": 1}]}, "is later than to"),
        ({"silences": [{"from": 1.7e12, "to": 1.8e12}]}, "milliseconds"),
        ({"silences": [{"from": "2026-01-05T00:00", "to": 1}]}, "has no offset"),
        ({"silences": [{"from": None, "to": 1}]}, r"silences\[0\].from: must be seconds"),
        ({"silences": [{"from": 0, "to": 1}] * 101}, "at most 100"),
    ],
)
def test_a_bad_patch_names_its_cause_and_changes_nothing(patch, words):
    model = metric()
    with pytest.raises(InvalidRequestError, match=words):
        model.configure(
            patch if isinstance(patch, list) else {"alarm": {"tail_below": 0.5}, **patch}
        )
    assert model.settings() == metric().settings()


def test_what_a_model_cannot_do_is_refused():
    with pytest.raises(InvalidRequestError, match="need the preset metric"):
        Model(LOCATION_SCALE).configure(incidents={})
    with pytest.raises(InvalidRequestError, match="single numbers"):
        Model({"preset": "density", "dim": 2}).configure(alarm={"tail_below": 0.1})
