"""A metric's spec, its reads and its warnings."""

from datetime import timedelta

import numpy as np
import pytest

import prstream
from prstream import Model
from prstream.format import container
from prstream.methods.metric import storage
from tests.support.metrics import DAY, START, fed, metric, traffic


def test_durations_are_stored_as_seconds():
    spec = metric(step="1m30s", seasons=["1.5d", 7200, timedelta(days=7)]).describe().spec
    assert (spec["step"], spec["seasons"]) == (90, [1.5 * DAY, 7200, 7 * DAY])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"step": "5 minutes"}, 'step: must be seconds, or text such as "15s"'),
        ({"step": 0}, "step: must be from 1ms to 3660d"),
        ({"step": True}, "step: must be seconds"),
        ({"seasons": "1d"}, "seasons: must be 'auto'"),
        ({"seasons": ["1d", "24h"]}, "seasons: names a season twice"),
        ({"seasons": [1, 2, 3, 4, 5]}, "seasons: .* at most 4"),
        ({"step": "1h", "seasons": [24]}, "24s is less than two steps of 1h"),
        ({"timezone": "Europe/Berlim"}, "did you mean 'Europe/Berlin'"),
        ({"timezone": "../etc"}, "give an IANA name"),
        ({"retention": -1}, "retention: must"),
        ({"lags": [1]}, "lags: unknown field for this method"),
    ],
)
def test_a_bad_spec_is_refused_by_name(fields, message):
    with pytest.raises(prstream.InvalidSpecError, match=message):
        metric(**fields)


def test_it_cannot_be_a_member():
    with pytest.raises(prstream.InvalidSpecError, match="has a clock"):
        Model({"method": "ensemble", "members": {"a": {"preset": "metric"}, "b": {}}})


def test_the_timeline_is_what_was_predicted_then_and_outlasts_saving():
    time, x = traffic(12)
    model = metric()
    scored = model.observe(x, time=time)
    for seen in (model.timeline(), Model.from_bytes(model.to_bytes()).timeline()):
        for name in ("expected", "low", "high", "surprise"):
            assert np.array_equal(getattr(seen, name), getattr(scored, name)[-2880:])
        assert np.array_equal([seen.time, seen.x], [time[-2880:], x[-2880:]])
    night = model.timeline("2024-01-10T04:10:00+01:00", START + 9 * DAY + 3.5 * 3600)
    assert (night.time - START - 9 * DAY).tolist() == [11400, 11700, 12000, 12300, 12600]
    assert len(model.recent(5000).observations) == 1000
    assert not len(model.timeline(to=START).time)


@pytest.mark.parametrize("points", [2, 3, 50, 2879])
def test_thinning_keeps_the_extremes(points):
    time, x = traffic(10)
    x[[700, 701, 2000]] = 500, -300, np.nan
    model = fed(time, x)
    thin, whole = model.timeline(points=points), model.timeline()
    assert len(thin.time) <= points
    assert {500, -300} <= set(thin.x)
    assert np.array_equal(thin.high, whole.high[np.isin(time, thin.time)], equal_nan=True)
    assert points == 2 or np.nanmax(thin.surprise) == np.nanmax(whole.surprise)


@pytest.mark.parametrize("retention", [0, 5])
def test_a_short_retention_changes_no_prediction(retention):
    time, x = traffic(1)
    model = metric(retention=retention)
    scored = model.observe(x, time=time, label="a")
    assert np.array_equal(scored.high, metric().observe(x, time=time).high, equal_nan=True)
    loaded = Model.from_bytes(model.to_bytes())
    assert len(loaded.timeline().x) == len(loaded.recent().observations) == retention


def test_the_next_step_has_one_distribution_in_every_read():
    model, levels = fed(*traffic(2)), [0.005, 0.5, 0.995]
    ahead = [each[0] for each in model.forecast("1h", q=levels).quantiles.values()]
    assert list(model.predictive(q=levels).quantiles.values()) == ahead
    scored = model.observe(100)
    assert [scored.low, scored.expected, scored.high] == ahead
    assert model.recent(1).observations[0].time == START + 2 * DAY


@pytest.mark.parametrize("horizon", [0, -1, 2.5, True, "soon", "0s", "1000d", 10**6, None])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(prstream.InvalidRequestError, match="horizon: must"):
        fed(*traffic(1)).forecast(horizon)


def test_a_horizon_is_steps_or_a_duration():
    model = fed(*traffic(1))
    horizons = [3, "3", "15m", "11m", timedelta(minutes=15), np.timedelta64(900, "s")]
    assert {len(model.forecast(each).time) for each in horizons} == {3}


def test_a_warm_up_can_be_read_and_ended():
    model = metric()
    scored = model.observe([1, 2, 3], time=[0, 60, 120])
    assert np.isnan([scored.expected, scored.surprise, scored.tail_probability]).all()
    assert (scored.late, scored.incident.any(), len(model.timeline().x)) == (0, False, 3)
    with pytest.raises(prstream.WarmingUpError, match="3 of 20"):
        model.forecast()
    model.refit()
    assert model.forecast(2).time.tolist() == [180, 240]
    with pytest.raises(prstream.NotApplicableError, match="depends on order"):
        model.refit()


def test_a_forecast_beyond_what_the_history_can_check_says_so():
    model = fed(*traffic(1))
    assert not model.forecast("4h").warnings
    assert "can check ranges only 8h ahead" in model.forecast("2d").warnings[0]


@pytest.mark.parametrize(
    ("fields", "x", "message"),
    [
        ({"step": "1h"}, np.sin(np.arange(60)), "about 5m apart, but the step is 1h"),
        ({"seasons": [24]}, np.sin(np.arange(60)), "season of 24s is shorter than two steps"),
        ({"counter": True}, 2 + np.sin(np.arange(60)), "each was taken for a reset"),
        ({}, np.r_[900:940, 0:20], '"counter": true'),
    ],
)
def test_a_likely_mistake_gets_a_warning(fields, x, message):
    (warning,) = fed(START + 300 * np.arange(60), x, **fields).describe().warnings
    assert message in warning


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("calendar.count", 5),
        ("calendar.step", 0.0),
        ("guess.phase", 24),
        ("guess.claims.kind", -1),
        ("lane.levels.cycles", [15, 0, 0, 0]),
        ("lane.masses", np.zeros(3)),
        ("past.latest", 10**6),
        ("past.widths", [0, 0, 0]),
        ("latest.count", -1),
        ("unit", 0.0),
    ],
)
def test_a_stored_state_that_compiled_code_could_not_trust_is_refused(path, value):
    tree = container.unpack(fed(*traffic(1)).to_bytes())
    *parents, name = path.split(".")
    part = tree["learner"]["state"] = storage.named(tree["learner"].pop("record"))
    for parent in parents:
        part = part[parent]
    part[name] = value
    with pytest.raises(prstream.UnreadableModelError, match="not valid"):
        Model.from_bytes(container.pack(tree, 2))
