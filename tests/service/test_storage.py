"""The log-and-snapshot protocol, seen from two workers on one Redis."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from prstream import Model
from tests.support.servers import RedisServer, Service, wait_until
from tests.support.specs import LOCATION_SCALE, TWO_POINTS


def post(service, path, body, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return service.http.post(f"{path}/observations", json=body, headers=headers)


def test_concurrent_writers_on_two_workers_make_one_ordered_stream(service, other_service, path):
    spec = {"preset": "density", "particles": 256}
    service.http.put(path, json=spec)
    values = np.random.default_rng(0).normal(size=1200).tolist()
    workers = [service, other_service] * 600
    with ThreadPoolExecutor(8) as pool:
        places = list(pool.map(lambda w, x: post(w, path, x).json()["n"], workers, values))
    assert sorted(places) == list(range(1, 1201))
    model = Model(spec)
    model.observe(np.array(values)[np.argsort(places)])
    for worker in (service, other_service):
        masses = worker.http.get(f"{path}/particles").json()["masses"]
        assert masses == model.particles().masses.tolist()


def test_a_retry_gets_the_first_reply_from_any_worker(service, other_service, path):
    service.http.put(path, json=TWO_POINTS)
    first = post(service, path, [1, 2], "key")
    post(service, path, 3)
    assert post(service, path, [1, 2], "key").content == first.content
    assert post(other_service, path, [1, 2], "key").content == first.content
    reused = post(service, path, [1, 3], "key")
    assert (reused.status_code, reused.json()["code"]) == (409, "idempotency_key_reused")
    assert other_service.http.get(path).json()["n"] == 3


def test_simultaneous_retries_apply_once(service, other_service, path):
    service.http.put(path, json=TWO_POINTS)
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda w: post(w, path, 1, "same").content, [service, other_service] * 8)
    assert len(set(replies)) == 1
    assert service.http.get(path).json()["n"] == 1


def test_the_log_is_trimmed_and_keys_outlive_it(service, other_service, redis_server, path, name):
    service.http.put(path, json=LOCATION_SCALE)
    first = post(service, path, 1, "early")
    other_service.http.get(path)
    for _ in range(3):
        post(service, path, [0.5] * 20_000)
    assert redis_server.client_for(name).xlen(f"prstream:{{{name}}}:log") == 2
    assert post(other_service, path, 1, "early").content == first.content
    assert other_service.http.get(path).json()["n"] == 60_001


def test_a_worker_notices_a_model_deleted_and_created_again(service, other_service, path):
    service.http.put(path, json=TWO_POINTS)
    post(service, path, [1, 2, 3], "key")
    other_service.http.delete(path)
    other_service.http.put(path, json={"dim": 2})
    assert post(service, path, [[1, 2]], "key").json()["n"] == 1
    other_service.http.delete(path)
    assert post(service, path, [[1, 2]]).status_code == 404


@pytest.mark.parametrize("suffix", ["meta", "snapshot", "log"])
def test_an_evicted_key_is_an_error_and_not_a_reverted_model(
    service, redis_server, path, name, suffix
):
    service.http.put(path, json=TWO_POINTS)
    redis_server.client_for(name).delete(f"prstream:{{{name}}}:{suffix}")
    for reply in (post(service, path, 1), service.http.get(path)):
        assert (reply.status_code, reply.json()["code"]) == (409, "unreadable_model")
    assert service.http.delete(path).status_code == 204


def test_the_service_outlasts_its_redis(tmp_path, path):
    with RedisServer(tmp_path) as store, Service("--redis-url", store.url) as service:
        service.http.put(path, json=TWO_POINTS)
        post(service, path, [1, 2])
        store.kill()
        refused = post(service, path, 3, "key")
        assert (refused.status_code, refused.json()["code"]) == (503, "storage_unavailable")
        assert service.http.get("/readyz").status_code == 503
        assert service.http.get("/healthz").status_code == 200
        store.start()
        wait_until(lambda: service.http.get("/readyz").is_success)
        assert post(service, path, 3, "key").json()["n"] == 3
