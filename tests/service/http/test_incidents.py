"""Settings, silences and incidents, through two workers."""

import json
import subprocess

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.paths import ROOT
from tests.support.receivers import Outage, program
from tests.support.servers import Service, post
from tests.support.specs import LOCATION_SCALE

OUTAGE = Outage(1.7e9)
WINDOW = {"from": OUTAGE.during[0]["time"], "to": OUTAGE.during[-1]["time"]}


def labelled(service, path, **labels):
    post(service, path, OUTAGE.before, create="metric")
    service.http.patch(f"{path}/settings", json={"labels": labels}).raise_for_status()


def listed(service, **options):
    return service.http.get("/v1/incidents", params=options).json()


def test_a_setting_holds_on_every_worker_from_its_place_in_the_log(service, other_service, path):
    service.http.put(path, json=LOCATION_SCALE)
    assert "alarm" not in post(other_service, path, [0.1, 50]).json()
    reply = service.http.patch(f"{path}/settings", json={"alarm": {"tail_below": 0.01}})
    assert reply.json() == other_service.http.get(f"{path}/settings").json()
    assert post(other_service, path, [0.1, -500]).json()["alarm"] == [False, True]
    recent = service.http.get(f"{path}/recent").json()["observations"]
    assert [each["alarm"] for each in recent] == [False, False, False, True]
    assert service.http.put(path, json=LOCATION_SCALE).status_code == 200


@pytest.mark.parametrize(
    "body", ['{"labels": {"a": 1}}', '{"alarm": {"tail_below": NaN}}', "[]", '{"incidents": {}}']
)
def test_a_bad_patch_is_refused(http, path, body):
    http.put(path, json=LOCATION_SCALE)
    before = http.get(f"{path}/export").content
    assert http.patch(f"{path}/settings", content=body).json()["code"] == "invalid_request"
    assert http.get(f"{path}/export").content == before


def test_a_silence_goes_to_each_model_that_matches(service, other_service, name, path):
    for suffix, zone in (("a", "1"), ("b", "1"), ("c", "2"), ("gone", "1")):
        labelled(service, path + suffix, suite=name, zone=zone)
    service.http.delete(f"{path}gone")
    for _ in range(2):
        reply = other_service.http.post(
            "/v1/silences", json={"match": {"suite": name, "zone": "1"}, **WINDOW}
        )
        assert reply.json() == {"models": [f"{name}a", f"{name}b"], "refused": {}}
    assert service.http.get(f"{path}a/settings").json()["silences"] == [{**WINDOW, "learn": False}]
    replies = [
        post(service, path + suffix, OUTAGE.during + OUTAGE.after).json() for suffix in "abc"
    ]
    assert [(any(each["incident"]), each.get("silenced")) for each in replies] == [
        (False, 15),
        (False, 15),
        (True, None),
    ]


def test_old_silences_make_room_and_a_model_with_none_to_spare_says_so(service, name, path):
    for suffix, start in (("a", 0), ("b", 4e9)):
        labelled(service, path + suffix, suite=name)
        silences = [{"from": start + index, "to": start + index} for index in range(100)]
        service.http.patch(f"{path}{suffix}/settings", json={"silences": silences})
    reply = service.http.post("/v1/silences", json={"match": {"suite": name}, **WINDOW}).json()
    assert reply["models"] == [f"{name}a"]
    assert "at most 100" in reply["refused"][f"{name}b"]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (WINDOW, "match"),
        ({"match": {}, **WINDOW}, "match"),
        ({"match": {"a": "b"}, "from": 2, "to": 1}, "from"),
        ({"match": {"a": "b"}, "from": 2}, "to"),
        ({"match": {"a": "b"}, "lern": True, **WINDOW}, "lern"),
    ],
)
def test_a_bad_silence_is_refused(http, body, field):
    reply = http.post("/v1/silences", json=body)
    assert (reply.status_code, reply.json()["field"]) == (422, field)


def test_all_models_incidents_are_listed_filtered_and_paged(service, other_service, name, path):
    suite = f"suite:{name}"
    for index in range(3):
        outage = Outage(1.7e9 + 1000 * index)
        post(
            service, f"{path}-{index}", outage.whole[: 315 if index == 1 else None], create="metric"
        )
        service.http.patch(
            f"{path}-{index}/settings", json={"labels": {"suite": name, "i": str(index)}}
        )

    def found(label=(), **options):
        incidents = listed(other_service, label=[suite, *label], **options)["incidents"]
        return [int(each["labels"]["i"]) for each in incidents]

    assert (found(), found(status="open"), found(status="recovered")) == ([2, 1, 0], [1], [2, 0])
    assert (found(["i:2"]), found(to=1.7e9), found(**{"from": 1.7e9 + 5000})) == ([2], [0], [1])
    assert found(cursor=listed(service, label=suite, limit=2)["next_cursor"]) == [0]
    own = service.http.get(f"{path}-1/incidents").json()
    assert own == listed(other_service, label=suite, status="open")
    service.http.delete(f"{path}-1")
    assert found() == [2, 0]


def test_the_list_keeps_the_latest_and_all_that_are_open(tmp_path):
    with Service("--data-dir", tmp_path, PRSTREAM_MAX_INCIDENTS="3") as service:
        for index in range(5):
            items = Outage(1.7e9 + 1000 * index).whole[: 330 if index else 315]
            post(service, f"/v1/models/m{index}", items, create="metric")
        assert [each["model"] for each in listed(service)["incidents"]] == ["m4", "m3", "m0"]


def resumed(service, path, last_id=None):
    """The events up to the first update, as (kind, data, id)."""
    found, headers = [], {"Last-Event-ID": last_id} if last_id else {}
    with service.http.stream("GET", f"{path}/events", headers=headers) as reply:
        lines = (line.partition(": ")[2] for line in reply.iter_lines() if line)
        while not found or found[-1][0] != "update":
            found.append((next(lines), json.loads(next(lines)), next(lines)))
    return found


def test_events_resume_on_any_worker_and_across_a_snapshot(service, other_service, name, path):
    post(service, path, OUTAGE.before, create="metric")
    ((_, _, start),) = resumed(service, path)
    post(service, path, OUTAGE.during)
    post(service, path, OUTAGE.after)
    service.http.post(f"{path}/rebalance")  # which stores a snapshot
    opened, ended, update = resumed(other_service, path, start)
    assert [(kind, data["status"]) for kind, data, _ in (opened, ended)] == [
        ("incident", "open"),
        ("incident", "recovered"),
    ]
    assert [ended[1]] == service.http.get(f"{path}/incidents").json()["incidents"]
    assert resumed(service, path, opened[2]) == [ended, update]
    assert resumed(service, path, update[2]) == [update]
    assert service.http.get(f"{path}/events", headers={"Last-Event-ID": "7"}).status_code == 422


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_flood_of_alarms_is_marked_as_lost_and_pushes_out_no_incident(service, path, is_stored):
    post(service, path, OUTAGE.before, create="metric")
    ((_, _, start),) = resumed(service, path)
    post(service, path, OUTAGE.during + OUTAGE.after)
    service.http.patch(f"{path}/settings", json={"alarm": {"tail_below": 0.999}, "incidents": None})
    noise = np.random.default_rng(0).normal(105, 3, 3600).tolist()
    items = [{"x": x, "time": 1.7e9 + 10 * at} for at, x in enumerate(noise)]
    for first in range(0, 3600, 900):
        post(service, path, items[first : first + 900])
        if is_stored:
            service.http.post(f"{path}/rebalance")
    kinds = [kind for kind, _, _ in resumed(service, path, start)]
    assert kinds[:4] == ["incident", "incident", "lost", "alarm"]
    assert kinds.count("lost") == 1


def test_an_id_from_a_deleted_model_is_told_of_the_loss(service, path):
    post(service, path, OUTAGE.before, create="metric")
    ((_, _, start),) = resumed(service, path)
    service.http.delete(path)
    post(service, path, OUTAGE.before, create="metric")
    assert [kind for kind, _, _ in resumed(service, path, start)] == ["lost", "update"]


def test_each_model_has_series_under_its_own_labels(service, name, path):
    labelled(service, path, job='a "b"\\\n√', model="theirs")
    reply = post(service, path, OUTAGE.during).json()
    samples = {
        sample.name: sample
        for family in text_string_to_metric_families(service.http.get("/metrics/models").text)
        for sample in family.samples
        if sample.labels["model"] == name
    }
    assert samples["prstream_low"].labels == {
        "model": name,
        "job": 'a "b"\\\n√',
        "exported_model": "theirs",
    }
    assert {figure.removeprefix("prstream_"): each.value for figure, each in samples.items()} == {
        **{
            figure: reply[figure][-1]
            for figure in ("expected", "low", "high", "surprise", "incident")
        },
        "value": OUTAGE.during[-1]["x"],
        "ess_fraction": reply["ess"] / service.http.get(f"{path}/attrition").json()["particles"],
        "step_seconds": 10,
        "last_time_seconds": WINDOW["to"],
    }


def test_the_shipped_rules_fire_for_a_live_incident_and_for_silence(tmp_path):
    values = {
        "live": ("0x9 1x10 0x120", "0+60x140"),
        "backfilled": ("1x140", "-90000+120x140"),
        "silent": ("0x140", "0+60x20 1200x120"),
    }
    series = [
        {"series": f'prstream_{figure}{{model="{model}"}}', "values": text}
        for model, pair in values.items()
        for figure, text in zip(
            ("incident", "last_time_seconds", "step_seconds"), (*pair, "60x140"), strict=True
        )
    ]

    def firing(minute, alert, *models):
        samples = [{"labels": f'{{model="{model}"}}', "value": 1} for model in models]
        expression = f'count by (model) (ALERTS{{alertname="{alert}", alertstate="firing"}})'
        return {"expr": expression, "eval_time": f"{minute}m", "exp_samples": samples}

    checks = [
        firing(9, "PrstreamIncident"),
        firing(10, "PrstreamIncident", "live"),
        firing(22, "PrstreamIncident"),
        firing(28, "PrstreamSeriesSilent", "backfilled"),
        firing(32, "PrstreamSeriesSilent", "backfilled", "silent"),
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    rules = [str(ROOT / "service" / "alerts.yml")]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": rules, "tests": [test]}))
    command = [program("promtool"), "test", "rules", tmp_path / "test.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
