"""The log-and-snapshot protocol, seen from two workers on one Redis."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from prstream import Model
from prstream.engine.specs.parsing import parse_spec
from prstream.engine.state import State
from prstream_service.models.store import Store
from prstream_service.redis.connection import Connection
from prstream_service.redis.model_log import Mark, ModelLog
from prstream_service.settings import Settings
from prstream_service.wire.entries import Write
from prstream_service.wire.submissions import Submission
from tests.support.servers import post
from tests.support.specs import LOCATION_SCALE, TWO_POINTS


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
    assert redis_server.client_for(name).xlen(f"prstream:{{{name}}}:log") == 0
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


@pytest.mark.parametrize(
    ("start", "cause"), [(b"PRSTREAM\x63", "later release|upgrade"), (b"garbage", "damaged|not a")]
)
def test_a_foreign_snapshot_stops_its_model_alone_and_is_never_overwritten(
    service, other_service, redis_server, path, name, start, cause
):
    client, key = redis_server.client_for(name), f"prstream:{{{name}}}:snapshot"
    for each in (path, f"{path}.sound"):
        service.http.put(each, json=TWO_POINTS)
    client.setrange(key, 0, start)
    stored = client.get(key)
    # The first worker still has the model in its cache, and the second has never loaded it.
    for worker in (service, other_service):
        for reply in (worker.http.post(f"{path}/rebalance"), post(worker, path, 1)):
            assert (reply.status_code, reply.json()["code"]) == (409, "unreadable_model")
            assert re.search(cause, reply.json()["detail"])
        assert post(worker, f"{path}.sound", 1).status_code == 200
    listed = service.http.get("/v1/models?limit=1000").json()["models"]
    assert {"name": name, "status": "unreadable"} in listed
    assert client.get(key) == stored


def test_a_revision_left_by_a_dead_worker_holds_up_no_read_and_is_finished_once(
    service, other_service, redis_server, path, name
):
    service.http.put(path, json=LOCATION_SCALE)
    post(service, path, [0.5, 1.5, -1])
    before = service.http.get(f"{path}/particles").json()

    async def log_and_die():
        settings = Settings(redis_server.url)
        connection = Connection(settings.redis_url)
        log = ModelLog(connection, settings, name)
        request = "rebalance", b'{"method":null}', {}, "key"
        logged = Write(*request), Submission(*request).identity
        await log.append(Mark(), (await log.read(Mark())).meta.generation, [logged])
        await connection.close()

    asyncio.run(log_and_die())
    for worker in (service, service, other_service):
        assert worker.http.get(f"{path}/particles").json() == before
    assert post(other_service, path, 2).json()["n"] == 4
    retried = service.http.post(f"{path}/rebalance", headers={"Idempotency-Key": "key"}).json()
    assert retried["n"] == 3
    assert service.http.get(f"{path}/attrition").json()["events"] == [retried]


@pytest.mark.parametrize(("key_seconds", "oldest_is_applied_again"), [(0, True), (3600, False)])
def test_keys_are_forgotten_by_age_except_the_latest_thousand(
    redis_server, name, key_seconds, oldest_is_applied_again
):
    async def n_after_retries():
        store = Store(Settings(redis_server.url, key_seconds=key_seconds))

        def write(index):
            return store.write(name, Submission("observe", b"1", key=str(index)))

        await store.create(name, TWO_POINTS, State.new(parse_spec(TWO_POINTS)))
        await asyncio.gather(*map(write, range(1001)))
        await store.write(
            name, Submission("rebalance", b'{"method":null}')
        )  # which stores a snapshot
        await asyncio.gather(write(0), write(1))
        copy = await store.read(name)
        await store.close()
        return copy.state.learner.n

    assert asyncio.run(n_after_retries()) == 1001 + oldest_is_applied_again


def test_a_long_batch_is_whole_or_not_at_all(service, other_service, path):
    service.http.put(path, json=TWO_POINTS)
    values = np.random.default_rng(0).normal(size=12_000).tolist()
    assert post(service, path, [*values, "1"]).json()["index"] == 12_000
    assert post(service, path, [*values[1:], {"x": 1, "label": "last"}]).json()["n"] == 12_000
    (last,) = other_service.http.get(f"{path}/recent?limit=1").json()["observations"]
    assert (last["n"], last["label"]) == (12_000, "last")
