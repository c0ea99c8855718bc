"""Heavy work takes turns, is turned away when too much waits, and stops when nobody wants it."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import numpy as np
import psutil
import pytest

from prstream import Model
from tests.support.items import unstamped
from tests.support.servers import RedisServer, Service, post, wait_until

VALUES = np.random.default_rng(0).normal(size=20_000).tolist()
ENDLESS_REFIT = {"permutations": 100, "epochs": 10}  # minutes of work


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("fair")) as server:
        yield server


@pytest.fixture(scope="module")
def service(store):
    with Service("--redis-url", store.url, PRSTREAM_MAX_QUEUED_READS="40") as running:
        yield running


@pytest.fixture(scope="module")
def full_model():
    model = Model({"preset": "density"})
    model.observe(VALUES)
    return model.to_bytes()


def is_idle(service):
    process = psutil.Process(service.process.pid)
    before = sum(process.cpu_times()[:2])
    time.sleep(0.5)
    return sum(process.cpu_times()[:2]) - before < 0.05


def head_of(store, path):
    return int(store.client.hget(f"prstream:{{{path.rpartition('/')[2]}}}:meta", "head"))


def others_are_served(service, path):
    assert post(service, f"{path}.new", VALUES[:80], create="density").json()["status"] == "ready"
    assert post(service, f"{path}.new", VALUES[:10_000]).json()["n"] == 10_080
    assert service.http.get(f"{path}.new/predictive").is_success
    assert service.http.get("/metrics").is_success


def reply_so_far(client):
    try:
        return client.recv(4096, socket.MSG_DONTWAIT | socket.MSG_PEEK)
    except BlockingIOError:
        return b""


def refusal_to(client):
    reply = reply_so_far(client)
    return reply if reply.startswith(b"HTTP/1.1 429") else None


def test_interval_reads_hold_up_nothing_else_and_stop_with_their_clients(service, full_model, path):
    service.http.put(f"{path}/import", content=full_model)
    others_are_served(service, f"{path}.early")  # so that nothing is left to compile or load
    address, clients = urlsplit(service.url), []
    with ExitStack() as stack:

        def ask_until_refused():
            client = stack.enter_context(socket.create_connection((address.hostname, address.port)))
            client.sendall(f"GET {path}/predictive?level=0.95 HTTP/1.1\r\n\r\n".encode())
            clients.append(client)
            return next(filter(None, map(refusal_to, clients)), None)

        assert b"\r\nretry-after: 1\r\n" in wait_until(ask_until_refused)
        others_are_served(service, path)
        assert service.http.get(f"{path}/predictive").is_success
        assert post(service, path, 0.5).is_success
        # Two ran and 40 waited, and most of those were outstanding throughout.
        taken = [client for client in clients if not refusal_to(client)]
        assert 42 <= len(taken) <= 42 + sum(bool(reply_so_far(client)) for client in taken)
        assert sum(not reply_so_far(client) for client in taken) >= 22
    wait_until(lambda: is_idle(service), seconds=15)


def test_refits_hold_up_nothing_else_and_stop_with_their_models(service, store, full_model, path):
    paths = [f"{path}.{index}" for index in range(12)]
    with ThreadPoolExecutor(13) as pool, Service("--redis-url", store.url) as other:
        for each in paths:
            service.http.put(f"{each}/import", content=full_model)
        pending = [
            pool.submit(service.http.post, f"{each}/refit", json=ENDLESS_REFIT) for each in paths
        ]
        wait_until(lambda: all(head_of(store, each) for each in paths))
        others_are_served(service, path)
        pending.append(pool.submit(service.http.get, f"{paths[0]}/predictive?level=0.95"))
        time.sleep(0.3)
        assert not any(each.done() for each in pending)
        for each in paths:
            other.http.delete(each)
        assert {each.result().status_code for each in pending} == {404}
    wait_until(lambda: is_idle(service), seconds=15)


def test_a_write_that_is_under_way_when_two_workers_die_is_left_out(
    service, store, full_model, path
):
    service.http.put(f"{path}/import", content=full_model)
    meta = f"prstream:{{{path.rpartition('/')[2]}}}:meta"

    def refit(worker):
        return worker.http.post(
            f"{path}/refit", json=ENDLESS_REFIT, headers={"Idempotency-Key": "k"}
        )

    for request in (refit, lambda worker: post(worker, path, 1.5, "behind")):
        lease = (store.client.hget(meta, "attempt") or b"").split()[:3]
        with Service("--redis-url", store.url) as doomed, ThreadPoolExecutor(1) as pool:
            pending = pool.submit(request, doomed)
            wait_until(
                lambda old=lease: (store.client.hget(meta, "attempt") or b"").split()[:3] != old
            )
            doomed.kill()
            with pytest.raises(httpx.TransportError):
                pending.result()
    assert post(service, path, 2.5).json()["n"] == 20_002
    assert post(service, path, 1.5, "behind").json()["n"] == 20_001
    refused = refit(service)
    assert (refused.status_code, "nothing of it was applied" in refused.text) == (413, True)
    model = Model.from_bytes(full_model)
    model.observe([1.5, 2.5])
    assert unstamped(service.http.get(f"{path}/export").content) == model.to_bytes()


def test_a_write_that_runs_out_of_memory_is_left_out(store, path, tmp_path):
    # A limit on the process could as well kill it, which the test above covers.
    greedy = """if True:
        import numpy
        from prstream.engine import State
        State.refit = lambda *_, **__: numpy.empty(2**58)
    """
    (tmp_path / "sitecustomize.py").write_text(greedy)
    with Service("--redis-url", store.url, PYTHONPATH=str(tmp_path)) as service:
        post(service, path, VALUES[:20], create="density")
        assert service.http.post(f"{path}/refit").status_code == 413
        assert "left out" in service.output
        assert post(service, path, 2.5).json()["n"] == 21


def test_outages_of_redis_are_not_taken_for_deaths(tmp_path, full_model, path):
    with (
        RedisServer(tmp_path) as store,
        Service("--redis-url", store.url) as first,
        Service("--redis-url", store.url) as second,
        ThreadPoolExecutor(2) as pool,
    ):
        first.http.put(f"{path}/import", content=full_model)
        refit = pool.submit(first.http.post, f"{path}/refit", json=ENDLESS_REFIT)
        wait_until(lambda: head_of(store, path))
        pool.submit(post, second, path, 1)
        meta = f"prstream:{{{path.rpartition('/')[2]}}}:meta"
        wait_until(lambda: head_of(store, path) == 2 and store.client.hget(meta, "attempt"))
        for _ in range(2):
            # So that the worker without the lease is the first to find that it has run out.
            first.process.send_signal(signal.SIGSTOP)
            store.kill()
            time.sleep(2.2)
            store.start()
            wait_until(lambda: store.client.hget(meta, "attempt").endswith(b"grace"))
            first.process.send_signal(signal.SIGCONT)
            wait_until(lambda: store.client.hget(meta, "attempt").endswith(b"held"))
        assert (store.client.hget(meta, "attempt").split()[1], refit.done()) == (b"0", False)
        first.http.delete(path)


SLOW_TAILS = {"kernel": "student_t", "rebalance": {"method": "none"}, "particles": 2048}


def test_reads_that_prove_slow_make_way_for_short_ones(service, path):
    service.http.put(path, json=SLOW_TAILS)
    post(service, path, VALUES[:60])
    with ThreadPoolExecutor(4) as pool:
        slow = [
            pool.submit(service.http.post, f"{path}/score?include=cdf", json=VALUES * 4)
            for _ in range(4)
        ]
        time.sleep(0.5)
        assert service.http.get(f"{path}/recent").is_success
        assert not any(each.done() for each in slow)
        service.http.delete(path)
        assert {each.result().status_code for each in slow} == {404}


def test_a_batch_that_proves_slow_holds_up_no_read(service, store, path):
    service.http.put(path, json={**SLOW_TAILS, "particles": 16_384, "alarm": {"tail_below": 0.01}})
    post(service, path, VALUES[:60])
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(post, service, path, VALUES[:9000])
        wait_until(lambda: head_of(store, path) == 2)
        assert service.http.get(f"{path}/recent?limit=0").json()["n"] == 60
        service.http.delete(path)
        assert slow.result().status_code == 404


def test_large_jobs_always_leave_memory_for_smaller_ones(store, path):
    small = {"PRSTREAM_MAX_REQUEST_BYTES": str(256 * 2**20)}
    with Service("--redis-url", store.url, **small) as service, ThreadPoolExecutor(3) as pool:
        sizes = {f"{path}.{particles}": particles for particles in (600_000, 160_000, 150_000)}
        for each, particles in sizes.items():
            service.http.put(each, json={"particles": particles, "warmup": 4}).raise_for_status()
            post(service, each, VALUES[:6])
        refits = [
            pool.submit(service.http.post, f"{each}/refit?permutations=9999") for each in sizes
        ]
        wait_until(lambda: all(head_of(store, each) == 2 for each in sizes))
        others_are_served(service, path)
        assert not any(each.done() for each in refits)
        for each in sizes:
            service.http.delete(each)
