"""Times on items, and a metric through the service."""

import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.service.http.test_events import listening
from tests.support.items import as_items
from tests.support.metrics import START, metric, traffic
from tests.support.servers import Service, post
from tests.support.specs import TWO_POINTS

COLUMNS = ("expected", "low", "high", "tail_probability", "surprise", "incident")


def items_of(days):
    times, x = traffic(days)
    return as_items({"x": x, "time": times})


def test_an_item_keeps_its_time_or_gets_its_arrival_on_every_worker(service, other_service, path):
    service.http.put(path, json={**TWO_POINTS, "alarm": {"tail_below": 0.001}})
    with listening(other_service, path) as events:
        next(events)
        post(service, path, [{"x": 50, "time": "2024-01-01T01:00:00+01:00"}, 1])
        kind, alarm = next(events)
    assert (kind, alarm["time"]) == ("alarm", START)
    post(other_service, path, 2)
    own, other = (each.http.get(f"{path}/recent").json() for each in (service, other_service))
    now = pytest.approx(time.time(), abs=60)
    assert [each["time"] for each in own["observations"]] == [START, now, now]
    assert own == other


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        (START * 1000, "looks like milliseconds"),
        ((datetime.now(UTC) + timedelta(days=2)).isoformat(), "more than a day ahead"),
        ("2024-01-01 00:00", "has no offset"),
        ([START], "must be seconds"),
    ],
    ids=range(4),
)
def test_a_bad_time_refuses_its_batch_and_creates_nothing(service, path, moment, message):
    reply = post(service, path, [1, {"x": 2, "time": moment}], create="metric")
    problem = reply.json()
    assert (reply.status_code, problem["field"], problem["index"]) == (422, "time", 1)
    assert message in problem["detail"]
    assert service.http.get(path).status_code == 404


def test_a_metric_answers_as_in_process_and_ignores_a_repeat(service, path):
    items, local = items_of(2), metric()
    reply, scored = post(service, path, items, create="metric").json(), local.observe(items)
    for name in COLUMNS:
        np.testing.assert_allclose(np.array(reply[name], float), getattr(scored, name), rtol=1e-7)
    again = post(service, path, items[-3:]).json()
    assert (again["n"], again["late"], again["expected"]) == (len(items), 3, [None] * 3)
    assert service.http.get(f"{path}/export").content == local.to_bytes()
    ahead = service.http.get(f"{path}/forecast?horizon=1h&q=0.1&q=0.9").json()
    assert ahead["time"] == [items[-1]["time"] + 300 * step for step in range(1, 13)]
    assert ahead["quantiles"]["0.9"] == pytest.approx(local.forecast(12, 0.9).quantiles["0.9"])


def test_items_that_arrive_together_are_all_learned_with_a_warning(service, path):
    replies = [post(service, path, list(range(30)), create="metric").json() for _ in range(3)]
    assert [(each["n"], each["late"]) for each in replies] == [(30, 0), (60, 0), (90, 0)]
    assert "with no time" in service.http.get(path).json()["warnings"][0]


def test_the_timeline_is_what_was_predicted_then_after_a_kill(redis_server, path):
    items = items_of(1)
    with Service("--redis-url", redis_server.url) as first:
        parts = [items[:200], *([each] for each in items[200:230]), items[225:], [{"x": 99}]]
        replies = [post(first, path, part, create="metric").json() for part in parts]
        before = first.http.get(f"{path}/timeline").json()
        first.kill()
    with Service("--redis-url", redis_server.url) as second:
        assert second.http.get(f"{path}/timeline").json() == before
        hour = second.http.get(f"{path}/timeline?from=2024-01-01T04:00:00+01:00&to={START + 14400}")
    told = [each for reply in replies for each in reply["high"] if each is not None]
    assert before["high"] == [None] * 20 + told
    assert hour.json()["x"] == [each["x"] for each in items[36:49]]


@pytest.mark.parametrize(
    ("query", "status", "field"),
    [
        ("forecast?horizon=0", 422, "horizon"),
        ("forecast?horizon=1.5", 422, "horizon"),
        ("forecast?horizon=9999d", 422, "horizon"),
        ("forecast?horizon=100000" + "&q=0.5" * 11, 413, None),
        ("timeline?from=yesterday", 422, "from"),
        (f"timeline?to={START * 1000}", 422, "to"),
        ("timeline?from=2&to=1", 422, "from"),
        ("timeline?points=1", 422, "points"),
    ],
    ids=range(8),
)
def test_bad_options_are_refused_by_name(service, path, query, status, field):
    post(service, path, items_of(0.2), create="metric")
    reply = service.http.get(f"{path}/{query}")
    assert (reply.status_code, reply.json().get("field")) == (status, field)


def test_a_monitor_forecasts_by_steps(service, path):
    post(service, path, traffic(0.5)[1].tolist(), create="monitor")
    ahead = service.http.get(f"{path}/forecast?horizon=5&q=0.5").json()
    assert ("time" not in ahead, len(ahead["quantiles"]["0.5"])) == (True, 5)
    assert service.http.get(f"{path}/timeline").json()["code"] == "not_applicable"
