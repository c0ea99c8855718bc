"""Processes are killed, stalled, filled and rolled back, and no acknowledged write suffers."""

import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from prstream import Model
from tests.support.items import unstamped
from tests.support.servers import RedisServer, Service, is_gone, post, wait_until
from tests.support.specs import TWO_POINTS, discrete
from tests.support.writers import AUDITED, BulkWriters, Writers

INTACT = {"lost": 0, "doubled": 0, "misplaced": 0}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("fragile")) as server:
        yield server


@pytest.fixture(scope="module")
def service(store):
    with Service("--redis-url", store.url) as running:
        yield running


def kill_a_worker_and_then_redis(service, store, writers, *, between, after):
    writers.wait_for(between)
    service.workers()[0].kill()
    writers.wait_for(between)
    store.kill()
    wait_until(lambda: writers.failures[503])
    store.start()
    writers.wait_for(after)


def test_kill_9_of_workers_of_redis_and_of_the_supervisor(store, path):
    with Service("--redis-url", store.url, "--workers", 2) as service:
        service.http.put(path, json=AUDITED)
        with Writers(service.url, [path]) as writers:
            kill_a_worker_and_then_redis(service, store, writers, between=300, after=600)
        assert writers.audit(service.http) == INTACT
        assert service.http.get(path).json()["n"] == len(writers.acknowledged)
        assert writers.failures.keys() <= {"connection", 503}

        workers = service.workers()
        assert workers
        service.kill()
        wait_until(lambda: all(map(is_gone, workers)), seconds=60)


def test_bulk_writes_that_are_retried_across_kills_lose_and_double_nothing(store, path):
    paths = [f"{path}.{index}" for index in range(12)]
    with Service("--redis-url", store.url, "--workers", 2) as service:
        for each in paths:
            service.http.put(each, json=AUDITED)
        with BulkWriters(service.url, paths, 4, longest_batch=40) as writers:
            kill_a_worker_and_then_redis(service, store, writers, between=1000, after=1000)
        assert writers.audit(service.http) == INTACT
        assert sum(service.http.get(each).json()["n"] for each in paths) == len(
            writers.acknowledged
        )
        assert writers.failures.keys() <= {"connection", 503}


def test_while_redis_is_down_writes_get_503_and_afterwards_none_does(service, store, path):
    service.http.put(path, json=TWO_POINTS)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: service.http.get(path), range(32)))  # opens every connection
        store.kill()
        refused = post(service, path, 3, "key")
        assert (refused.status_code, refused.json()["code"]) == (503, "storage_unavailable")
        assert refused.headers["retry-after"] == "1"
        assert service.http.get("/readyz").status_code == 503
        assert service.http.get("/healthz").status_code == 200
        assert "prstream_store_up 0.0" in service.http.get("/metrics").text
        store.start()
        replies = pool.map(lambda _: post(service, path, 3, "key"), range(32))
        assert {reply.json()["n"] for reply in replies} == {1}


def test_a_write_that_timed_out_in_a_stalled_redis_is_applied_once(service, store, path):
    service.http.put(path, json=TWO_POINTS)
    store.process.send_signal(signal.SIGSTOP)
    try:
        with ThreadPoolExecutor(8) as pool:
            replies = list(pool.map(lambda at: post(service, path, 1, f"k{at}"), range(8)))
    finally:
        store.process.send_signal(signal.SIGCONT)
    assert {reply.status_code for reply in replies} == {503}
    wait_until(lambda: service.http.get("/readyz").is_success)
    assert sorted(post(service, path, 1, f"k{at}").json()["n"] for at in range(8)) == [*range(1, 9)]


def test_a_full_redis_refuses_writes_and_still_serves_reads(service, store, path):
    service.http.put(path, json=TWO_POINTS)
    service.http.put(f"{path}.spare", json=TWO_POINTS)
    store.client.config_set("maxmemory", 1)
    try:
        refused = post(service, path, 1, "key")
        assert (refused.status_code, "full" in refused.json()["detail"]) == (503, True)
        assert service.http.put(f"{path}.new", json=TWO_POINTS).status_code == 503
        assert service.http.get(path).json()["n"] == 0
        assert service.http.delete(f"{path}.spare").status_code == 204
    finally:
        store.client.config_set("maxmemory", 0)
    assert post(service, path, 1, "key").json()["n"] == 1


def test_connections_to_a_demoted_primary_are_dropped(service, store, path):
    """After a failover, a hosted Redis's name leads elsewhere, but only for a new connection."""

    def scripted():
        return [each for each in store.client.client_list() if each["cmd"].startswith("eval")]

    service.http.put(path, json=TWO_POINTS)
    post(service, path, 1)
    assert scripted()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        store.client.replicaof(*silent.getsockname())
        try:
            assert post(service, path, 1).status_code == 503
            wait_until(lambda: not scripted(), seconds=10)
        finally:
            store.client.replicaof("NO", "ONE")
    assert post(service, path, 1).json()["n"] == 2


def test_a_demoted_primary_serves_no_read_and_is_not_ready(service, store, path):
    service.http.put(path, json=TWO_POINTS)
    reads = (path, f"{path}/export", "/v1/models?cursor=zzz", "/readyz")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        store.client.replicaof(*silent.getsockname())
        try:
            for read in reads:
                refused = service.http.get(read)
                assert (refused.status_code, "replica" in refused.text) == (503, True)
            assert "prstream_store_up 0.0" in service.http.get("/metrics").text
        finally:
            store.client.replicaof("NO", "ONE")
    assert all(service.http.get(read).is_success for read in reads)


def test_only_a_write_that_is_applied_moves_updated_at(service, store, path):
    def updated(worker):
        time.sleep(0.003)
        return worker.http.get(path).json()["updated_at"]

    spec = {"kernel": "uniform", "parameters": {"edge": discrete(1, 2)}, "history": 0}
    service.http.put(path, json=spec)
    created = updated(service)
    post(service, path, 1, "key")
    written = updated(service)
    assert written > created
    assert post(service, path, "text").status_code == 422
    assert post(service, path, 3).status_code == 422  # which is logged before it is refused
    assert post(service, path, 1, "key").json()["n"] == 1
    assert updated(service) == written
    assert service.http.post(f"{path}/refit").status_code == 409  # and this is in a snapshot
    with Service("--redis-url", store.url) as other:
        assert updated(service) == updated(other) == written


def test_a_redis_restored_from_an_older_copy_wins_over_the_cache(service, store, path, tmp_path):
    service.http.put(path, json=TWO_POINTS)
    post(service, path, 1)
    shutil.copytree(store.directory, tmp_path / "backup")
    post(service, path, 2, "key")
    store.kill()
    shutil.rmtree(store.directory)
    shutil.copytree(tmp_path / "backup", store.directory)
    store.start()
    # Another worker brings the log back to the length that the first remembers.
    with Service("--redis-url", store.url) as other:
        post(other, path, -1)
    assert post(service, path, 2, "key").json()["n"] == 3
    model = Model(TWO_POINTS)
    model.observe([1, -1, 2])
    assert unstamped(service.http.get(f"{path}/export").content) == model.to_bytes()


def test_a_shutdown_answers_the_writes_that_it_has_taken(store, path):
    with Service("--redis-url", store.url) as service, ThreadPoolExecutor() as pool:
        service.http.put(path, json=TWO_POINTS)
        store.client.client_pause(1500, all=False)
        pending = pool.submit(post, service, path, [1, 2])
        wait_until(lambda: store.client.info("clients")["blocked_clients"] or pending.done())
        assert service.stop() == 0
        assert pending.result().json()["n"] == 2
