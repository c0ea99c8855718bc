"""Writes to many models at once, and the lists and series of a fleet."""

import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from prstream import Model
from prstream_common.naming import name_for
from prstream_service.redis.model_log import keys_of
from tests.support.servers import Service, store_of_kind, wait_until

START = 1.7e9
COLUMNS = ("log_predictive", "expected", "low", "high", "tail_probability", "surprise", "incident")


def bulk(service, items, key=None, status=200, **options):
    headers = {"Idempotency-Key": key} if key else {}
    body = json.dumps(items)
    reply = service.http.post("/v1/observations", content=body, params=options, headers=headers)
    assert reply.status_code == status, reply.text
    return reply.json()


def fleet(count):
    tag = uuid.uuid4().hex
    return [{"fleet": tag, "host": f"web-{index}"} for index in range(count)]


def points(series, values, first=0):
    """For values of shape (steps, series), in order of time."""
    return [
        {"labels": labels, "x": x, "time": START + 60 * (first + step)}
        for step, row in enumerate(np.asarray(values, float).tolist())
        for labels, x in zip(series, row, strict=True)
    ]


def count_of(service, name):
    return service.http.get(f"/v1/models/{name}").json().get("n")


def listed(service, **options):
    return service.http.get("/v1/models", params=options).raise_for_status().json()


def assert_as_in_process(replies, values):
    for index, own in enumerate(values.T):
        model = Model({"preset": "metric"})
        expected = model.observe(own, time=START + 60 * np.arange(len(own)))
        for name in COLUMNS:
            column = [value for reply in replies for value in reply[name]][index :: values.shape[1]]
            np.testing.assert_allclose(np.array(column, float), 1.0 * getattr(expected, name), 1e-6)


def test_each_series_is_scored_as_it_would_be_alone_on_any_worker(service, other_service):
    series, values = fleet(3), np.random.default_rng(0).normal(50, 2, (400, 3))
    values[330:345, 1] += 40
    cuts, replies = [0, 5, 150, *range(151, 401)], []
    for turn, (start, stop) in enumerate(pairwise(cuts)):
        worker = other_service if turn % 7 == 3 else service
        replies.append(bulk(worker, points(series, values[start:stop], start), create="metric"))
    assert_as_in_process(replies, values)
    assert replies[-1]["model"] == list(map(name_for, series))
    assert (replies[-1]["n"], replies[-1]["errors"]) == ([400] * 3, [])
    label = f"fleet:{series[0]['fleet']}"
    (incident,) = service.http.get("/v1/incidents", params={"label": label}).json()["incidents"]
    assert incident["labels"] == series[1]
    assert bulk(service, points(series, values[:2]))["late"] == 6


def test_labels_in_any_order_are_one_model_and_become_its_settings(service):
    labels = {**fleet(1)[0], "path": '/a"b\\c\n日本', "__name__": "up"}
    items = [{"labels": each, "x": 1} for each in (labels, dict(reversed(labels.items())))]
    reply = bulk(service, items, create="density")
    assert (reply["model"], reply["n"]) == ([name_for(labels)] * 2, [2, 2])
    assert service.http.get(f"/v1/models/{name_for(labels)}/settings").json()["labels"] == labels


def test_models_of_any_kind_share_a_request(service, name):
    specs = {"a": {"preset": "histogram"}, "b": {"dim": 2, "warmup": 1}, "c": {"preset": "monitor"}}
    items = {"a": {"edges": [1, 2], "counts": [30, 40]}, "b": {"x": [1, 2]}, "c": {"x": None}}
    for suffix, spec in specs.items():
        service.http.put(f"/v1/models/{name}{suffix}", json=spec).raise_for_status()
    body = [{"model": name + suffix, **item} for suffix, item in items.items()] * 2
    reply = bulk(service, body, include="intensity")
    assert (reply["n"], reply["errors"]) == ([2] * 6, [])
    assert [each is not None for each in reply["log_predictive"]] == [0, 0, 0, 1, 1, 0]
    assert reply["alarm"] == [None, None, False] * 2


@pytest.mark.parametrize(
    ("bad", "status", "words"),
    [
        ({"x": "high"}, 422, "item 3: x is 'high'"),
        ({"x": float("nan")}, 422, "item 3: x is nan"),
        ({"x": 1, "time": time.time() + 1e6}, 422, "item 3: time is"),
        ({"x": 10**400, "time": START + 9}, 422, "item 3: x is"),
        ({"x": 1, "colour": 1}, 422, "no field 'colour'"),
        ({"x": 1, "labels": {"a": 1}}, 422, "item 3: labels['a']: must be a valid string"),
        ({"x": 1, "labels": {"a": "\ud800"}}, 422, "valid Unicode"),
    ],
)
@pytest.mark.parametrize("exists", [False, True])
def test_a_models_part_is_refused_whole_and_alone(service, name, bad, status, words, exists):
    if exists:
        service.http.put(f"/v1/models/{name}b", json={"preset": "metric"}).raise_for_status()
    items = [
        {"model": name + suffix, "x": 1, "time": START + at} for at, suffix in enumerate("aba")
    ]
    reply = bulk(service, [*items, {"model": f"{name}b", **bad}], create="metric")
    (error,) = reply["errors"]
    assert (error["status"], error["index"], error["model"]) == (status, 3, f"{name}b")
    assert words in error["detail"]
    assert reply["n"] == [2, None, 2, None]
    assert count_of(service, f"{name}b") == (0 if exists else None)


def test_an_item_with_no_usable_model_is_an_error_of_its_own(service, name):
    items = [3, {"x": 1}, {"model": "a b", "x": 1}, {"labels": [], "x": 1}, {"model": name, "x": 1}]
    errors = bulk(service, items)["errors"]
    assert [(each["index"], each["status"]) for each in errors] == [
        *zip(range(4), [422] * 4, strict=True),
        (4, 404),
    ]
    assert "preset" in bulk(service, items, status=422, create="metrc")["detail"]
    assert bulk(service, [])["model"] == []


def test_a_retry_gets_the_first_reply_from_any_worker(service, other_service, name):
    items = [{"model": f"{name}{index % 5}", "x": index} for index in range(300)]
    with ThreadPoolExecutor(4) as pool:
        workers = [service, other_service] * 2
        replies = list(pool.map(lambda each: bulk(each, items, name, create="density"), workers))
    assert {count_of(service, f"{name}{index}") for index in range(5)} == {60}
    assert bulk(other_service, items, name, create="density") in replies
    assert bulk(service, items[1:], name, status=409)["code"] == "idempotency_key_reused"


def test_two_series_are_not_mixed_into_one_named_model(service, name):
    items = [{"model": name, "labels": {"host": host}, "x": 1} for host in "aab"]
    (error,) = bulk(service, items, create="density")["errors"]
    assert (error["index"], error["field"]) == (2, "labels")
    assert service.http.get(f"/v1/models/{name}").status_code == 404


def test_a_retry_whose_reply_is_lost_applies_nothing_twice(service, redis_server, name):
    specs = [{"parameters": {"mean": 0, "sd": 1}}, {"kernel": "uniform", "parameters": {"edge": 2}}]
    for index, spec in enumerate(specs):
        service.http.put(f"/v1/models/{name}{index}", json=spec).raise_for_status()

    def send(turn):
        items = [{"model": f"{name}{index}", "x": 3 if turn == 1 else 1} for index in range(2)]
        return bulk(service, items, f"{name} {turn}")

    def lose_replies():
        client, key = redis_server.client_for(":bulk"), "prstream:{:bulk}:requests"
        client.hdel(
            key,
            *[
                field
                for field in client.hkeys(key)
                if name.encode() in field[1:] and field[:1] == b"\n"
            ],
        )

    first = [send(turn) for turn in range(3)]
    lose_replies()
    assert [send(turn) for turn in range(3)] == first
    assert first[1]["errors"][0]["model"] == f"{name}1"
    for turn in range(3, 140):
        send(turn)
    meta = keys_of(f"{name}0")[0]
    wait_until(lambda: redis_server.client_for(f"{name}0").hget(meta, "snapshot_position") != b"0")
    lose_replies()
    again = send(0)
    assert (again["scores_forgotten"], again["log_predictive"][0]) == (True, None)
    assert [count_of(service, f"{name}{index}") for index in range(2)] == [140, 139]


@pytest.mark.parametrize("kind", [None, "cluster"])
def test_a_fleet_larger_than_the_cache_is_learned_alike_and_its_logs_stay_short(kind, tmp_path):
    series, values = fleet(12), np.random.default_rng(1).normal(50, 2, (90, 12))
    with (
        store_of_kind(kind, tmp_path) as store,
        Service("--redis-url", store.url, PRSTREAM_MAX_CACHE_BYTES="500000") as service,
    ):
        replies = [
            bulk(service, points(series, [row], step), f"key {step}", create="metric")
            for step, row in enumerate(values)
        ]
        assert_as_in_process(replies, values)
        names = list(map(name_for, series))
        lengths = [store.client_for(name).xlen(keys_of(name)[2]) for name in names]
        assert np.median(lengths) < 50
        assert listed(service, search="WEB-1")["total"] == 3


@pytest.fixture(scope="module")
def small_fleet(service):
    series, values = fleet(5), np.random.default_rng(2).normal(50, 2, (320, 5))
    values[-8:, 3] += 40
    series[0]["path"] = '/a"b\\c\n日本'
    bulk(service, points(series, values), create="metric")
    bulk(service, points(series[1:2], [[50]], 320))
    return series


def test_the_list_filters_sorts_and_counts(service, small_fleet):
    label, names = f"fleet:{small_fleet[0]['fleet']}", list(map(name_for, small_fleet))

    def found(**options):
        return [row["name"] for row in listed(service, **{"label": label} | options)["models"]]

    assert found() == sorted(names) == found(sort="-name")[::-1]
    assert found(label=[label, "host:web-2"]) == [names[2]] == found(search="WEB-2")
    assert found(search="日本") == [names[0]]
    assert found(incident="open") == [names[3]] == found(sort="-surprise", limit=1)
    assert found(sort="incident")[0] == names[3]
    assert found(sort="-last_time")[0] == found(sort="n")[-1] == names[1]
    for sort in ("name", "-name", "-n"):
        first = listed(service, label=label, sort=sort, limit=3)
        rest = found(sort=sort, cursor=first["next_cursor"])
        assert first["total"] == 5
        assert [row["name"] for row in first["models"]] + rest == found(sort=sort)
    (row,) = listed(service, label=label, incident="open")["models"]
    assert (row["labels"], row["last_time"]) == (small_fleet[3], START + 60 * 319)
    assert (
        row["incident"]
        == service.http.get(f"/v1/models/{names[3]}/incidents").json()["incidents"][0]
    )
    assert service.http.get("/v1/models?label=team").status_code == 422


@pytest.mark.parametrize("sort", ["name", "-name", "-n"])
def test_paging_looks_through_the_fleet_once_on_each_worker(
    service, other_service, redis_server, sort
):
    def scans():
        return client.info("commandstats")["cmdstat_hscan"]["calls"]

    series, client = fleet(12), redis_server.client_for(":board")
    bulk(service, points(series, [range(12)]), create="metric")
    options = {"label": f"fleet:{series[0]['fleet']}", "sort": sort}
    names = [row["name"] for row in listed(service, **options)["models"]]
    pages, counts = [listed(service, **options, limit=1)], []
    while cursor := pages[-1]["next_cursor"]:
        worker = (service, other_service)[len(pages) % 2]
        pages.append(listed(worker, **options, limit=1, cursor=cursor))
        counts.append(scans())
        if len(pages) == 4:
            service.http.patch(f"/v1/models/{names[-1]}/settings", json={"labels": {"fleet": "x"}})
    assert counts[0] < counts[1] == counts[-1]
    assert [row["name"] for page in pages for row in page["models"]] == names[:-1]
    assert listed(service, **options)["total"] == 11


def test_an_empty_label_is_no_label(service):
    (labels,) = fleet(1)
    items = [{"labels": labels | more, "x": 1} for more in ({"zone": ""}, {}, {"zone": "eu"})]
    reply = bulk(service, [*items, {"labels": {"zone": ""}, "x": 1}], create="density")
    assert reply["n"] == [2, 2, 1, None]
    assert "all empty" in reply["errors"][0]["detail"]
    (row,) = listed(service, label=[f"fleet:{labels['fleet']}", "zone:"])["models"]
    assert (row["name"], row["labels"]) == (name_for(labels), labels)
    silence = {"match": labels | {"zone": ""}, "from": 0, "to": 1}
    assert service.http.post("/v1/silences", json=silence).json()["models"] == [row["name"]]
    assert service.http.post("/v1/silences", json=silence | {"match": {"a": ""}}).status_code == 422


def test_a_missing_series_is_told_how_to_become_a_metric(service):
    (error,) = bulk(service, points(fleet(1), [[1]]))["errors"]
    assert error["detail"].endswith("?create=metric")


def test_lists_and_scrapes_load_no_model_and_miss_no_write(
    service, other_service, redis_server, small_fleet
):
    name, label = name_for(small_fleet[4]), f"fleet:{small_fleet[0]['fleet']}"
    client, (meta, snapshot, *_) = redis_server.client_for(name), keys_of(name)
    service.http.post(f"/v1/models/{name}/observations", json={"x": 50, "time": START + 6e4})
    assert listed(other_service, search=name)["models"][0]["n"] == 321
    head = client.hget(meta, "head") + b" "
    wait_until(lambda: (client.hget(meta, "summary") or b"").startswith(head))
    with Service("--redis-url", redis_server.url) as fresh:
        whole = client.getset(snapshot, b"which no worker could load")
        try:
            assert {row["status"] for row in listed(fresh, label=label)["models"]} == {"ready"}
            assert f'model="{name}"' in fresh.http.get("/metrics/models").text
        finally:
            client.set(snapshot, whole)


def test_every_series_is_scraped_under_its_own_labels(service, small_fleet):
    labels = {**fleet(1)[0], "quantile": "mine"}
    bulk(
        service, [{"labels": labels, "edges": [1, 2, 4], "counts": [9, 50, 9]}], create="histogram"
    )
    families = text_string_to_metric_families(service.http.get("/metrics/models").text)
    samples = [sample for family in families for sample in family.samples]

    def of(series):
        return [each for each in samples if each.labels["model"] == name_for(series)]

    path, figures = (
        f"/v1/models/{name_for(small_fleet[0])}",
        {each.name: each for each in of(small_fleet[0])},
    )
    timeline = service.http.get(f"{path}/timeline").json()
    for figure, column in {"value": "x", "low": "low", "last_time_seconds": "time"}.items():
        assert figures[f"prstream_{figure}"].value == timeline[column][-1]
    assert figures["prstream_expected"].labels == {
        "model": name_for(small_fleet[0]),
        **small_fleet[0],
    }
    assert 0 < figures["prstream_ess_fraction"].value <= 1
    assert [each.value for each in of(small_fleet[3]) if each.name == "prstream_incident"] == [1]
    found = {
        each.labels["quantile"]: each for each in of(labels) if each.name == "prstream_quantile"
    }
    expected = service.http.get(f"/v1/models/{name_for(labels)}/predictive?q=0.99&x=1").json()
    assert found["0.99"].value == pytest.approx(expected["quantiles"]["0.99"])
    assert found["0.5"].labels["exported_quantile"] == "mine"
