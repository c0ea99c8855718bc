import json
import signal
from contextlib import contextmanager
from itertools import takewhile

from tests.support.servers import Service
from tests.support.specs import LOCATION_SCALE, TWO_POINTS

WATCHFUL = {**LOCATION_SCALE, "alarm": {"tail_below": 0.001}}


@contextmanager
def listening(service, path):
    def events(lines):
        for line in lines:
            if line.startswith("event: "):
                yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))

    with service.http.stream("GET", f"{path}/events") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield events(reply.iter_lines())


def test_events_follow_another_workers_writes_until_the_model_is_deleted(
    service, other_service, path
):
    service.http.put(path, json=WATCHFUL)
    service.http.post(f"{path}/observations", json=[0.1, 90])
    with listening(other_service, path) as events:
        kind, first = next(events)
        assert (kind, first["n"], first["status"]) == ("update", 2, "ready")
        batch = [0.2, {"x": -400, "label": "two\n\nlines"}, 0.3]
        reply = service.http.post(f"{path}/observations", json=batch).json()
        kind, alarm = next(events)
        assert (kind, alarm["n"], alarm["label"]) == ("alarm", 4, "two\n\nlines")
        update = next(data for kind, data in events if kind == "update")
        assert update == {"n": 5, "status": "ready", "ess": reply["ess"]}
        service.http.delete(path)
        assert list(events) == []
    assert service.http.get(f"{path}/events").status_code == 404


def test_a_rebalance_is_an_event(service, other_service, path):
    service.http.put(path, json=LOCATION_SCALE)
    service.http.post(f"{path}/observations", json=[0.1, 0.9])
    service.http.post(f"{path}/rebalance")
    with listening(other_service, path) as events:
        next(events)
        event = service.http.post(f"{path}/rebalance").json()
        assert next(events) == ("rebalance", event)
        assert next(events)[0] == "update"


def test_an_open_stream_does_not_hold_up_a_shutdown(redis_server, path):
    with Service("--redis-url", redis_server.url) as service:
        service.http.put(path, json=WATCHFUL)
        with listening(service, path) as events:
            next(events)
            assert service.stop() == 0
            assert list(events) == []


def test_the_list_counts_recent_alarms(http):
    http.put("/v1/models/watchful-1", json=WATCHFUL)
    http.post("/v1/models/watchful-1/observations", json=[0.1, 90, 0.2])
    (listed,) = http.get("/v1/models?cursor=watchful&limit=1").json()["models"]
    assert (listed["method"], listed["kernel"], listed["recent_alarms"]) == ("pr", "normal", 1)


def test_a_stream_outlasts_warm_ups_of_different_lengths(service, path):
    members = {str(length): {"warmup": length, "particles": 64} for length in (5, 50)}
    service.http.put(path, json={"method": "ensemble", "members": members})
    with listening(service, path) as events:
        next(events)
        for n, status in ((30, "warming_up"), (60, "ready")):
            service.http.post(f"{path}/observations", json=[at / 7 for at in range(30)])
            update = next(data for kind, data in events if kind == "update")
            assert (update["n"], update["status"]) == (n, status)


def test_every_alarm_of_a_long_batch_reaches_another_worker_and_the_metrics(
    service, other_service, path
):
    def counted():
        return float(
            service.http.get("/metrics").text.split("\nprstream_alarms_total ")[1].split()[0]
        )

    service.http.put(path, json={**TWO_POINTS, "alarm": {"tail_below": 1e-9}})
    before = counted()
    with listening(other_service, path) as events:
        next(events)
        for batch, sent in (
            ([50, *[1] * 12_000, -50], [1, 12_002]),
            ([50] * 1500, range(12_503, 13_503)),
        ):
            service.http.post(f"{path}/observations", json=batch)
            alarms = takewhile(lambda event: event[0] == "alarm", events)
            assert [alarm["n"] for _, alarm in alarms] == [*sent]
    assert counted() - before == 1502


def test_a_second_snapshot_does_not_erase_the_events_of_the_first(service, other_service, path):
    service.http.put(path, json={**TWO_POINTS, "alarm": {"tail_below": 1e-9}})
    with listening(other_service, path) as events:
        next(events)
        other_service.process.send_signal(signal.SIGSTOP)
        try:
            for _ in range(2):
                service.http.post(f"{path}/observations", json=[50] * 300)
                service.http.post(f"{path}/rebalance")  # which stores a snapshot
        finally:
            other_service.process.send_signal(signal.SIGCONT)
        sent = takewhile(lambda event: event[0] == "alarm" or event[1]["n"] < 600, events)
        assert [data["n"] for kind, data in sent if kind == "alarm"] == [*range(1, 601)]
