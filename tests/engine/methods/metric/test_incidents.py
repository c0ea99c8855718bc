"""What opens an incident, how it ends, and what it leaves behind."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

from prstream import InvalidRequestError, Model
from tests.support import incidents as made
from tests.support.metrics import DAY, HOUR, fed, metric, traffic, wave

TIME, X = traffic(21)
AT = 15 * 288 + 100  # a time of day at which the wave is near its peak
KINDS = {
    "latency triples over six hours": {"shift", "drift"},
    "memory leaks by half in a day": {"shift", "drift"},
    "the job is missed": {"missing"},
    "a value freezes": {"frozen"},
}


@cache
def _history():
    return fed(TIME[:AT], X[:AT]).to_bytes()


def after(change, count=3 * 288, **settings):
    """A model with a quiet history, and its scores of what follows, once `change` has edited it."""
    model, x = Model.from_bytes(_history()), X[AT : AT + count].copy()
    model.configure(settings)
    change(x)
    return model, model.observe(x, time=TIME[AT : AT + count])


def adding(amount, *stretches):
    def change(x):
        for start, stop in stretches:
            x[start:stop] += amount

    return change


def steps_to(moment):
    return (moment.timestamp() - TIME[AT]) / 300


def oldest_first(model):
    return model.incidents().incidents[::-1]


@pytest.mark.parametrize("name", made.TROUBLES)
def test_each_trouble_opens_once_and_in_time(name):
    time, x, start = made.troubled(name, seed=0)
    (incident,) = [
        each for each in oldest_first(fed(time, x)) if each.opened_at.timestamp() >= time[start]
    ]
    assert incident.opened_at.timestamp() < time[start + made.TROUBLES[name].within]
    assert incident.kind in KINDS.get(name, {"shift"})


def test_five_quiet_months_have_at_most_one():
    time = made.times(made.HISTORY + 30 * made.POINTS_A_DAY)
    models = [fed(time, kind(np.random.default_rng(0), time)) for kind in made.QUIET]
    assert sum(len(each.incidents(from_=time[made.HISTORY]).incidents) for each in models) <= 1


def test_noise_does_not_grow_surprising_with_age_or_a_short_step():
    assert fed(*traffic(45, step=15)).incidents().incidents == []


def test_an_outage_is_held_against_the_normal_course_and_ends_on_recovery():
    model, scored = after(adding(-100, (0, 48)))
    (incident,) = oldest_first(model)
    assert (incident.status, incident.kind, incident.direction) == ("recovered", "shift", "below")
    assert (steps_to(incident.started_at), steps_to(incident.opened_at)) == (0, 0)
    assert 48 < steps_to(incident.ended_at) < 54
    assert np.flatnonzero(scored.incident).tolist() == list(range(int(steps_to(incident.ended_at))))
    worst = AT + int(steps_to(incident.worst_at))
    assert (incident.x, incident.expected) == (
        X[worst] - 100,
        pytest.approx(wave(TIME[worst]), abs=2),
    )
    np.testing.assert_allclose(scored.expected[:48], wave(TIME[AT : AT + 48]), atol=2)
    widths = (scored.high - scored.low)[1:48] / (2 * 2.576 * 2)  # over the noise's own
    assert 1 < widths.min() < widths.max() < 2


def test_an_outage_that_has_passed_leaves_no_echo():
    (model, scored), (quiet, plain) = after(adding(-100, (0, 48)), 300), after(adding(0), 300)
    np.testing.assert_allclose(scored.expected[60:], plain.expected[60:], atol=1.5)
    assert np.mean(scored.high[60:] - scored.low[60:]) < 1.15 * np.mean(plain.high - plain.low)
    ahead, usual = (list(each.forecast(48).quantiles.values()) for each in (model, quiet))
    np.testing.assert_allclose(ahead, usual, atol=2)


def test_a_forecast_follows_an_open_incident():
    model, _ = after(adding(-100, (0, 48)), 48)
    assert model.forecast(1, q=0.5).quantiles["0.5"] == pytest.approx(X[AT + 48] - 100, abs=8)


def test_one_spike_does_not_mask_the_next():
    model, _ = after(adding(60, (0, 1), (12, 13), (100, 101)))
    assert [(steps_to(each.opened_at), each.kind) for each in oldest_first(model)] == [
        (at, "spike") for at in (0, 12, 100)
    ]


@pytest.mark.parametrize(("accept_after", "steps"), [("6h", 72), ("30m", 6), (2 * DAY, 576)])
def test_a_lasting_shift_is_accepted_and_never_opens_again(accept_after, steps):
    model, scored = after(adding(50, (0, None)), 5 * 288, incidents={"accept_after": accept_after})
    (incident,) = oldest_first(model)
    assert (incident.status, steps_to(incident.ended_at)) == ("accepted", steps)
    np.testing.assert_allclose(
        scored.expected[-100:], wave(TIME[AT + 1340 : AT + 1440]) + 50, atol=5
    )


def test_the_end_of_an_accepted_outage_pages_nobody_and_the_next_outage_does():
    model, _ = after(adding(-55, (0, 100), (500, 520)))
    assert [(steps_to(each.opened_at), each.status) for each in oldest_first(model)] == [
        (0, "accepted"),
        (500, "recovered"),
    ]


def test_a_new_nightly_job_is_soon_learned():
    nights = [(288 * night, 288 * night + 6) for night in range(5)]
    model, _ = after(adding(60, *nights), 5 * 288)
    assert [steps_to(each.started_at) for each in oldest_first(model)] == [0, 288]


def test_flapping_pages_twice_and_is_never_learned():
    outages = [(12 * hour, 12 * hour + 4) for hour in range(8)]
    model, scored = after(adding(-55, *outages))
    assert [each.status for each in oldest_first(model)] == ["recovered"] * 2
    assert all(scored.incident[start + 1 : stop].all() for start, stop in outages)


def test_a_level_that_is_new_is_not_accepted_with_the_rest():
    def change(x):
        x += 30
        x[66:84] += 2000

    model, scored = after(change)
    assert (len(oldest_first(model)), scored.incident[2:150].all()) == (1, True)


@pytest.mark.parametrize("days", [1, 4])
def test_a_metric_that_is_dead_for_days_pages_once(days):
    def change(x):
        x[: 288 * days] = 0

    assert len(oldest_first(after(change, 288 * (days + 1))[0])) == 1


@pytest.mark.parametrize(("usual", "bad"), [(1, 0), (3, 2), (0, 50)])
def test_a_constant_gauge_is_an_incident_until_it_returns(usual, bad):
    x = np.repeat([usual, bad, usual, bad, usual], [3000, 60, 500, 18, 100])
    found = oldest_first(fed(made.times(len(x)), x))
    assert [((each.ended_at - each.opened_at).seconds + 300) // 3600 for each in found] == [5, 1]


def test_a_daily_metric_that_is_zero_for_a_day():
    day = np.arange(105)
    x = np.random.default_rng(0).normal(1, 0.04, 105) * np.where(day % 7 < 5, 1000, 500)
    x[100] = 0
    incident = fed(DAY * day, x).incidents().incidents[0]
    assert (incident.opened_at.timestamp(), incident.status) == (100 * DAY, "recovered")


def test_a_weekly_job_of_one_point_is_missed():
    hour = np.arange(168 * 10)
    x = np.random.default_rng(0).normal(10 + 80 * ((hour % 168 == 146) & (hour < 168 * 9)))
    incident = fed(HOUR * hour, x).incidents().incidents[0]
    assert (incident.kind, incident.opened_at.timestamp()) == ("missing", HOUR * (168 * 9 + 146))


def test_an_open_incident_recovers_within_a_silence():
    model, _ = after(adding(-55, (0, 6)), silences=[{"from": TIME[AT + 3], "to": TIME[AT + 144]}])
    assert [(each.status, steps_to(each.ended_at) < 12) for each in oldest_first(model)] == [
        ("recovered", True)
    ]


def test_a_gap_in_an_incident_does_not_have_it_accepted():
    def change(x):
        x[:10], x[10:200] = 0, np.nan

    assert [each.status for each in oldest_first(after(change)[0])] == ["recovered"]


def test_a_gauge_that_is_often_still_is_not_frozen():
    random = np.random.default_rng(0)
    x = np.repeat(np.arange(400) % 2 + 5.0, random.integers(1, 30, 400))
    assert fed(made.times(len(x)), x).incidents().incidents == []


@pytest.mark.parametrize(
    ("settings", "amount", "opened"),
    [
        ({"direction": "above"}, 30, [0]),
        ({"direction": "above"}, -30, []),
        ({"direction": "below"}, 30, []),
        ({"min_change": 0.15}, 30, [0]),
        ({"min_change": 0.5}, 30, []),
        ({"for": "20m"}, 30, [4]),
        ({"for": "3h"}, 30, []),
        (None, 30, []),
    ],
)
def test_settings_choose_what_is_shown_and_the_return_is_never_shown(settings, amount, opened):
    model, scored = after(adding(amount, (0, 24)), incidents=settings)
    assert [steps_to(each.opened_at) for each in oldest_first(model)] == opened
    assert scored.incident.any() == bool(opened)


def test_a_higher_sensitivity_finds_smaller_changes():
    def smallest(level):
        sizes = np.arange(3, 30)
        return next(
            size
            for size in sizes
            if after(adding(size, (0, 6)), 12, incidents={"sensitivity": level})[1].incident.any()
        )

    assert smallest("high") < smallest("normal") < smallest("low")


def test_turning_incidents_off_ends_the_open_one():
    model, _ = after(adding(50, (0, None)), 10)
    model.configure(incidents=None)
    assert [(each.status, steps_to(each.ended_at)) for each in oldest_first(model)] == [
        ("accepted", 9)
    ]
    model = Model.from_bytes(model.to_bytes())
    assert not model.observe(
        X[AT + 10 : AT + 300] + 50, time=TIME[AT + 10 : AT + 300]
    ).incident.any()


@pytest.mark.parametrize("learn", [False, True])
def test_nothing_opens_or_alarms_in_a_silence_or_at_its_end(learn):
    silence = {"from": TIME[AT], "to": TIME[AT + 99], "learn": learn}
    model, scored = after(
        adding(-55, (0, 100)), 600, silences=[silence], alarm={"tail_below": 1e-4}
    )
    assert (oldest_first(model), scored.silenced) == ([], 0 if learn else 100)
    assert not scored.alarm[:100].any()
    assert scored.expected[99] == pytest.approx(wave(TIME[AT + 99]) - 55 * learn, abs=6)
    assert model.timeline(TIME[AT], TIME[AT]).x.tolist() == [X[AT] - 55]


def test_what_a_silence_hides_is_not_learned_at_all():
    silences = [{"from": TIME[AT], "to": TIME[AT + 99]}]
    first, second = (after(adding(each, (0, 100)), 300, silences=silences)[1] for each in (0, -1e9))
    np.testing.assert_array_equal(first.low[100:], second.low[100:])


def test_what_outlasts_a_silence_opens_after_it():
    model, _ = after(adding(-55, (0, 60)), silences=[{"from": TIME[AT], "to": TIME[AT + 29]}])
    assert [steps_to(each.opened_at) for each in oldest_first(model)] == [30]


@pytest.mark.equal_bits
def test_neither_batches_nor_saving_change_an_incident():
    x = X[AT : AT + 260].copy()
    adding(-55, (0, 20), (60, 160))(x)
    whole, single = Model.from_bytes(_history()), Model.from_bytes(_history())
    whole.observe(x, time=TIME[AT : AT + 260])
    for index, value in enumerate(x):
        single.observe(value, time=TIME[AT + index])
        single = Model.from_bytes(single.to_bytes()) if index % 7 == 0 else single
    assert len(oldest_first(whole)) == 2
    assert single.to_bytes() == whole.to_bytes()


def test_units_change_no_incident():
    time, x, _ = made.troubled("latency doubles", seed=1)
    plain, scaled = (fed(time, each).incidents().incidents for each in (x, 1e-9 * x))
    assert [(each.id, each.ended_at) for each in plain] == [
        (each.id, each.ended_at) for each in scaled
    ]


def test_a_restart_ends_the_open_incident():
    model, scored = after(adding(1e30, (0, None)), 100)
    assert [each.status for each in oldest_first(model)] == ["accepted"]
    assert not scored.incident[10:].any()


def test_a_summary_says_what_when_and_how_much_in_local_time():
    model, start = metric(timezone="Europe/Berlin"), datetime(2026, 7, 1, tzinfo=UTC).timestamp()
    x = np.random.default_rng(0).normal(2500, 5, 600)
    x[500:524] = 250
    model.observe(x, time=start + 300 * np.arange(600))
    assert oldest_first(model)[0].summary == (
        "Low from 2026-07-02 19:40 CEST, at worst 250 where 2,500 was expected (90% less); "
        "recovered within 2h 15m."
    )


@pytest.mark.parametrize(("day", "factor", "differs"), [(21, 0.5, True), (19, 1, False)])
def test_a_comparison_allows_for_the_weekend(day, factor, differs):
    time = made.times(288 * day + 192)
    x = made.traffic(np.random.default_rng(0), time)
    x[-72:] *= factor
    assert (fed(time, x).compare(at=time[-72], window="6h").p_value < 0.05) == differs


@pytest.mark.parametrize("step", [1, 15, 300])
@pytest.mark.parametrize("count", [70, 142, 600])
def test_a_rising_metric_that_collapses_opens_at_once(count, step):
    random = np.random.default_rng(0)
    x = np.r_[np.cumsum(random.integers(90, 111, count)), random.normal(100, 2, 30)]
    scored = metric().observe(x, time=TIME[0] + step * np.arange(len(x)))
    assert np.flatnonzero(scored.incident).tolist() == list(range(count, len(x)))


@pytest.mark.parametrize("step", [1, 5, 15, 60, 300])
@pytest.mark.parametrize(("slope", "noise"), [(100, 30), (-1, 10)])
def test_a_steady_ramp_has_no_incident_and_no_period_of_its_own(slope, noise, step):
    model, slots = metric(), np.arange(12_000)
    x = 1e6 + slope * slots + np.random.default_rng(0).normal(0, noise, len(slots))
    for part in np.split(slots, 12):
        model.observe(x[part], time=TIME[0] + step * part)
        assert set(model.describe().chosen["seasons"]) <= {HOUR, DAY, 7 * DAY}
    assert model.incidents().incidents == []


def test_incidents_are_filtered_and_paged():
    model, _ = after(adding(60, (0, 1), (100, 101), (230, None)), 240, labels={"a": "b:c"})
    every = [each.id for each in model.incidents().incidents]

    def found(*status, **options):
        return [every.index(each.id) for each in model.incidents(*status, **options).incidents]

    assert (found("open"), found("recovered"), found("accepted")) == ([0], [1, 2], [])
    assert (found(from_=TIME[AT] + HOUR), found(to=TIME[AT] + HOUR)) == ([0, 1], [2])
    assert (found(label="a:b:c"), found(label={"a": "b"})) == ([0, 1, 2], [])
    page = model.incidents(limit=2)
    assert (found(limit=2), found(cursor=page.next_cursor)) == ([0, 1], [2])
    assert model.incidents(limit=3).next_cursor is None
    for wrong in ({"status": "closed"}, {"label": "a"}, {"limit": 0}, {"from_": 2, "to": 1}):
        with pytest.raises(InvalidRequestError):
            model.incidents(**wrong)


@pytest.mark.parametrize(("days", "status"), [(4, "recovered"), (30, "accepted")])
def test_a_daily_metric_does_not_accept_an_outage_on_its_second_day(days, status):
    x = np.random.default_rng(0).normal(100, 3, 400)
    x[300 : 300 + days] *= 0.3
    time = TIME[0] + DAY * np.arange(400.0)
    (incident,) = fed(time, x).incidents().incidents
    assert incident.status == status
    assert incident.ended_at.timestamp() >= time[300 + min(days, 7)]


@pytest.mark.parametrize("lasted", [5, 10, 30])
def test_a_forecast_in_an_incident_holds_both_the_new_level_and_the_old(lasted):
    x = np.random.default_rng(0).normal(100, 5, 3000)
    x[-lasted:] = 300
    x[-lasted:] += np.random.default_rng(1).normal(0, 5, lasted)
    found = fed(TIME[0] + 60 * np.arange(3000.0), x).forecast(12, q=[0.01, 0.3, 0.5, 0.7, 0.99])
    assert np.all(np.array(found.quantiles[0.99]) > 295)
    assert found.quantiles[0.01][-1] < 100
    assert np.all(np.diff(list(found.quantiles.values()), axis=0) >= 0)
    assert "off its normal course" in found.warnings[0]


def test_the_sentence_of_a_spike_has_the_time_at_which_it_started():
    def change(x):
        x[:3] += [60, 80, 100]

    (incident,) = oldest_first(after(change)[0])
    assert (incident.kind, steps_to(incident.worst_at)) == ("spike", 2)
    assert f"{incident.started_at:%H:%M}" in incident.summary
