"""A service with small limits, so that each can be reached."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from prstream import Model
from tests.support.servers import RedisServer, Service, post, run_command, wait_until
from tests.support.specs import LOCATION_SCALE, TWO_POINTS

LIMITS = {
    "BATCH_ITEMS": 1000,
    "POSTERIORS": 10,
    "PARTICLE_VALUES": 10_000,
    "HISTORY_VALUES": 200_000,
    "MEMBERS": 2,
    "SAMPLE_VALUES": 100,
    "ALLOCATIONS": 100,
    "WORK": 200_000_000,
    "MODELS": 5,
    "QUEUED_WRITES": 2,
    "CACHE_BYTES": 1,
    "REMEMBERED_KEYS": 3,
    "REMEMBERED_REPLY_BYTES": 1,
    "METRIC_MODELS": 1,
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("limited")) as server:
        yield server


@pytest.fixture(scope="module")
def service(store):
    limits = {f"PRSTREAM_MAX_{name}": str(value) for name, value in LIMITS.items()}
    with Service("--redis-url", store.url, PRSTREAM_IDLE_SECONDS="1000", **limits) as running:
        yield running


@pytest.fixture(autouse=True)
def empty_store(store):
    store.client.flushall()


def assert_past(reply, limit):
    assert (reply.status_code, reply.json()["code"]) == (413, "too_large"), reply.text
    assert f"PRSTREAM_MAX_{limit}" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("spec", "limit"),
    [
        ({"particles": 5001}, "PARTICLE_VALUES"),
        ({"parameters": {"sd": {"candidates": [1, 2]}}, "particles": 5001}, "PARTICLE_VALUES"),
        ({"parameters": {"sd": {"candidates": [1, 2, 3]}}, "particles": 8}, "MEMBERS"),
        ({"history": 1_000_000, "particles": 8}, "HISTORY_VALUES"),
        ({"history": 90_000}, "WORK"),
    ],
)
def test_a_model_too_large_is_neither_created_nor_imported(http, path, spec, limit):
    assert_past(http.put(path, json=spec), limit)
    assert_past(http.put(f"{path}/import", content=Model(spec).to_bytes()), limit)
    assert http.get("/v1/models").json()["models"] == []


@pytest.mark.parametrize(
    ("route", "body", "limit"),
    [
        ("observations", [1] * 1001, "BATCH_ITEMS"),
        ("observations", [{"x": 1}] * 1001, "BATCH_ITEMS"),
        ("score", [1] * 1001, "BATCH_ITEMS"),
        ("observations?include=posterior", [1] * 6, "POSTERIORS"),
        ("refit", {"permutations": 100, "epochs": 101}, "PASSES"),
        ("refit", {"permutations": 100, "epochs": 100}, "WORK"),
        ("samples?count=51&of=mixing", None, "SAMPLE_VALUES"),
    ],
)
def test_a_request_too_large_changes_nothing(service, http, path, route, body, limit):
    http.put(path, json=LOCATION_SCALE)
    assert post(service, path, [0.5] * 1000).status_code == 200
    before = http.get(f"{path}/export").content
    assert_past(http.request("POST" if body else "GET", f"{path}/{route}", json=body), limit)
    assert http.get(f"{path}/export").content == before


def test_a_body_with_no_stated_length_is_bounded_too(http, path):
    assert_past(http.put(path, content=iter([b" " * 2**19] * 3)), "SPEC_BYTES")


def test_the_number_of_models_counts_only_those_that_exist(service, http, store):
    for index in range(5):
        assert post(service, f"/v1/models/m{index}", 1, create="density").status_code == 200
    assert_past(http.put("/v1/models/more", json=TWO_POINTS), "MODELS")
    assert_past(post(service, "/v1/models/more", 1, create="density"), "MODELS")
    assert http.get("/metrics").text.count("prstream_model_observations_total{") == 1
    for key in store.client.keys("*{m0}*"):
        store.client.pexpire(key, 0)
    assert http.put("/v1/models/more", json=TWO_POINTS).status_code == 201


def test_every_key_of_an_idle_model_expires_together(service, http, store, path, name):
    def expiries():
        return [store.client.pexpiretime(key) for key in store.client.keys(f"*{{{name}}}*")]

    http.put(path, json=TWO_POINTS)
    (created,) = set(expiries())
    assert 990 < store.client.ttl(f"prstream:{{{name}}}:meta") <= 1000
    post(service, path, [1] * 100, "key")
    http.post(f"{path}/rebalance")
    assert len(expiries()) == 6
    (written,) = set(expiries())
    assert written > created


def test_a_full_queue_answers_429_and_applies_nothing(service, http, store, path):
    http.put(path, json=TWO_POINTS)
    store.client.client_pause(3000, all=False)
    with ThreadPoolExecutor(8) as pool:
        pending = [pool.submit(post, service, path, 1) for _ in range(8)]
        wait_until(lambda: any(each.done() for each in pending))
        store.client.client_unpause()
    statuses = [each.result().status_code for each in pending]
    assert set(statuses) == {200, 429}
    assert pending[statuses.index(429)].result().headers["retry-after"] == "1"
    assert http.get(path).json()["n"] == statuses.count(200)


def test_a_key_outlives_its_large_reply_and_is_forgotten_by_count(service, http, path):
    http.put(path, json=TWO_POINTS)
    batch = [0.5] * 100
    first = [post(service, path, batch, f"k{index}") for index in range(4)]
    http.post(f"{path}/rebalance")  # which stores a snapshot
    assert post(service, path, batch, "k3").content == first[3].content
    abridged = {**first[1].json(), "log_predictive": [None] * 100, "scores_forgotten": True}
    assert post(service, path, batch, "k1").json() == abridged
    assert http.get(path).json()["n"] == 400
    assert post(service, path, batch, "k0").json()["n"] == 500


def test_models_that_do_not_fit_in_the_cache_are_loaded_again(service, http):
    paths = [f"/v1/models/m{index}" for index in range(3)]
    model = Model(LOCATION_SCALE)
    for path in paths:
        http.put(path, json=LOCATION_SCALE)
    for x in (0.5, 1.5, -1):
        expected = model.observe(x).log_predictive.tolist()
        assert [post(service, path, x).json()["log_predictive"] for path in paths] == [expected] * 3


@pytest.mark.parametrize("setting", [{"PRSTREAM_MAX_MODELS": "many"}, {"PRSTREAM_MAX_MODEL": "1"}])
def test_a_bad_setting_is_named(tmp_path, setting):
    done = run_command("serve", "--port", 0, "--data-dir", tmp_path, **setting)
    assert done.returncode == 1
    assert next(iter(setting)) in done.stderr


def test_commas_in_labels_are_not_items(service, http, path):
    http.put(path, json=TWO_POINTS)
    items = [{"x": at % 3, "label": '\\",[{' * 50} for at in range(1000)]
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        reply = http.post(f"{path}/observations", content=json.dumps(items).encode(encoding))
        assert reply.status_code == 200
    recent = http.get(f"{path}/recent?limit=1000").json()["observations"]
    assert [{"x": each["x"], "label": each["label"]} for each in recent] == items


def test_allocations_count_their_clusters(service, http, path):
    http.put(path, json={"method": "finite", "components": 3, "particles": 16, "warmup": 9})
    post(service, path, [0, 50, 100] * 5)
    assert http.post(f"{path}/allocations", json=[1] * 25).status_code == 200
    assert_past(http.post(f"{path}/allocations", json=[1] * 26), "ALLOCATIONS")
