"""Each live incident's opening and end reach the receivers, whatever fails on the way."""

import re
import time
from contextlib import ExitStack

import pytest

from prstream import Model
from prstream_service.redis.board import KEYS
from prstream_service.redis.model_log import keys_of
from prstream_service.settings import Settings, SettingsError
from tests.support.receivers import Alertmanager, Outage, Webhook
from tests.support.servers import RedisServer, Service, post, wait_until

LABELS = {"team": 'a "web"\n√', "k8s.pod": "p-1", "model": "theirs", "__name__": "rps"}


@pytest.fixture(scope="module")
def own_redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("delivery")) as server:
        yield server


@pytest.fixture(scope="module")
def _hooked(own_redis):
    with Webhook() as hook:
        url = hook.url.replace("//", "//me:secret@")
        with Service("--redis-url", own_redis.url, PRSTREAM_WEBHOOK_URL=url) as service:
            yield service, hook


@pytest.fixture
def hooked(_hooked):
    service, hook = _hooked
    hook.received.clear()
    hook.attempts.clear()
    return service, hook


def told(hook, count):
    wait_until(lambda: len(hook.received) >= count)
    return [(each["model"], each["event"], each["status"]) for each in hook.received]


def test_a_webhook_gets_the_opening_and_the_end_under_one_id(hooked, name, path):
    (service, hook), outage = hooked, Outage(time.time())
    post(service, path, outage.before, create="metric")
    for item in outage.during + outage.after:
        post(service, path, item)
    assert told(hook, 2) == [(name, "opened", "open"), (name, "ended", "recovered")]
    (listed,) = service.http.get(f"{path}/incidents").json()["incidents"]
    assert (hook.received[0]["id"], hook.received[1]) == (
        listed["id"],
        {"event": "ended", **listed},
    )
    assert hook.attempts[1]["idempotency-key"] == f"{listed['id']}:ended"
    assert hook.attempts[1]["authorization"] == "Basic bWU6c2VjcmV0"


def test_neither_a_backfill_nor_an_import_pages(hooked, name, path):
    service, hook = hooked
    for item in (old := Outage(time.time(), ago=3 * 3600)).before, *old.during, old.after:
        post(service, f"{path}-old", item, create="metric")
    post(service, f"{path}-lately", Outage(time.time(), ago=1800).whole, create="metric")
    post(service, path, Outage(time.time()).whole, create="metric")
    told(hook, 2)
    service.http.put(f"{path}-copy/import", content=service.http.get(f"{path}/export").content)
    post(service, f"{path}-last", Outage(time.time()).whole, create="metric")
    assert {model for model, _, _ in told(hook, 4)} == {name, f"{name}-last"}
    listed = {each["model"] for each in service.http.get("/v1/incidents").json()["incidents"]}
    assert {f"{name}-old", f"{name}-lately", f"{name}-copy"} <= listed


def test_an_old_incident_pages_if_it_is_still_open_now(hooked, name, path):
    (service, hook), old = hooked, Outage(time.time(), ago=2 * 3600)
    post(service, path, old.before + old.during, create="metric")
    post(service, path, {"x": 11})
    assert told(hook, 1) == [(name, "opened", "open")]
    service.http.delete(path)
    assert told(hook, 2)[1] == (name, "ended", "accepted")
    assert hook.received[1]["summary"].endswith("The model was deleted.")


def test_a_receiver_that_hangs_or_fails_holds_up_no_write_and_loses_nothing(hooked, name, path):
    (service, hook), outage = hooked, Outage(time.time())
    hook.status = 503
    hook.gate.clear()
    post(service, path, outage.before + outage.during, create="metric")
    wait_until(lambda: hook.attempts)
    assert post(service, path, outage.after).json()["n"] == 330
    hook.gate.set()
    wait_until(lambda: len(hook.attempts) >= 3)
    hook.status = 200
    assert told(hook, 2) == [(name, "opened", "open"), (name, "ended", "recovered")]
    assert re.search(
        r'outcome="failed",receiver="webhook"} [1-9]', service.http.get("/metrics").text
    )
    assert "secret" not in service.output


def test_a_model_that_is_ahead_of_the_board_is_published_by_a_read(hooked, own_redis, name, path):
    """As it is when its worker dies between logging a write and publishing what that opened."""
    (service, hook), outage = hooked, Outage(time.time())
    post(service, path, outage.before + outage.during, create="metric")
    told(hook, 1)
    wait_until(lambda: not own_redis.client.exists(KEYS[6]))
    own_redis.client.delete(*KEYS)
    own_redis.client.hdel(keys_of(name)[0], "published")
    service.http.get(path)
    told(hook, 2)
    assert hook.received[0]["id"] == hook.received[1]["id"]


def test_a_notice_outlasts_the_worker_that_was_sending_it_and_a_restart_of_redis(
    tmp_path, name, path
):
    with RedisServer(tmp_path) as store, Webhook() as hook:
        hook.status = 500
        hook.gate.clear()
        with Service("--redis-url", store.url, PRSTREAM_WEBHOOK_URL=hook.url) as first:
            post(first, path, Outage(time.time()).whole, create="metric")
            wait_until(lambda: hook.attempts)
            first.kill()
        hook.gate.set()
        store.kill()
        store.start()
        hook.status = 200
        with Service("--redis-url", store.url, PRSTREAM_WEBHOOK_URL=hook.url):
            assert told(hook, 2) == [(name, "opened", "open"), (name, "ended", "recovered")]


def test_with_two_workers_and_one_killed_an_outage_is_one_alert_which_resolves(
    tmp_path, name, path
):
    outage = Outage(time.time())
    with ExitStack() as stack:
        store, pager = (
            stack.enter_context(RedisServer(tmp_path / "r")),
            stack.enter_context(Webhook()),
        )
        manager = stack.enter_context(Alertmanager(tmp_path, pager))
        first, second = (
            stack.enter_context(
                Service("--redis-url", store.url, PRSTREAM_ALERTMANAGER_URL=manager.url)
            )
            for _ in range(2)
        )
        post(first, path, outage.before, create="metric")
        first.http.patch(f"{path}/settings", json={"labels": LABELS})
        for index, item in enumerate(outage.during[:7]):
            post((first, second)[index % 2], path, item)
        first.kill()
        second.http.patch(f"{path}/settings", json={"labels": {"team": "another"}})
        post(second, path, outage.during[7:])
        wait_until(lambda: pager.received)
        (alert,) = manager.alerts()
        post(second, path, outage.after)
        wait_until(lambda: pager.received[-1]["status"] == "resolved")
        (incident,) = second.http.get("/v1/incidents").json()["incidents"]
        assert manager.alerts() == []
    assert [page["status"] for page in pager.received] == ["firing", "resolved"]
    assert alert["labels"] == {
        "alertname": "PrstreamIncident",
        "model": name,
        "id": incident["id"],
        "team": LABELS["team"],
        "k8s_pod": "p-1",
        "exported_model": "theirs",
        "metric": "rps",
    }
    assert pager.received[1]["alerts"][0]["annotations"]["summary"] == incident["summary"]


def test_the_service_and_the_library_find_the_same_incident(hooked, name, path):
    items, model = Outage(1.7e9).whole, Model({"preset": "metric"})
    model.observe(items)
    post(hooked[0], path, items, create="metric")
    (served,) = hooked[0].http.get(f"{path}/incidents").json()["incidents"]
    (own,) = model.incidents().incidents
    assert (served["id"], served["x"]) == (f"{own.id}-{name}", own.x)
    assert served["summary"].lower() == f"{name}: {own.summary.lower()}"


@pytest.mark.parametrize(
    "url", ["host:9093", "ftp://h", "http://", "http://h:x", "http://a,http://b"]
)
def test_a_bad_address_stops_the_start(monkeypatch, url):
    monkeypatch.setenv("PRSTREAM_ALERTMANAGER_URL", url)
    with pytest.raises(SettingsError, match="PRSTREAM_ALERTMANAGER_URL must be one address"):
        Settings.from_environment()
