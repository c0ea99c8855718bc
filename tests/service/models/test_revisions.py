"""Rebalances and refits, which are slow and are computed once for all workers."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from prstream import Model
from tests.support.servers import Service, post, wait_until
from tests.support.specs import LOCATION_SCALE

VALUES = np.random.default_rng(0).normal(size=2000).tolist()
JUMP = np.random.default_rng(1).normal(1e4, 1, 8).tolist()
SLOW = {"particles": 65_536}  # a rebalance takes a second or more


def particles(service, path):
    return service.http.get(f"{path}/particles").json()


def test_every_worker_ends_with_the_same_particles(service, other_service, path):
    spec = {"particles": 512, "weights": {"floor": 0.02}}
    service.http.put(path, json=spec)
    model = Model(spec)
    for worker, batch in [(service, VALUES), (other_service, JUMP)]:
        assert post(worker, path, batch).json()["rebalanced"] == model.observe(batch).rebalanced
    event = service.http.post(f"{path}/rebalance", json={"method": "student_t"}).json()
    assert event == vars(model.rebalance("student_t"))
    assert particles(service, path) == particles(other_service, path)
    assert particles(service, path)["masses"] == model.particles().masses.tolist()
    assert other_service.http.get(f"{path}/attrition").json()["events"][-1] == event


@pytest.mark.parametrize("how", [{"json": {"permutations": 3}}, {"params": {"permutations": 3}}])
def test_a_refit_takes_its_options_in_the_body_or_the_query(service, other_service, path, how):
    model = Model(LOCATION_SCALE)
    model.observe(sorted(VALUES))
    service.http.put(path, json=LOCATION_SCALE)
    post(service, path, sorted(VALUES))
    assert "sorted" in service.http.get(path).json()["warnings"][0]
    assert service.http.post(f"{path}/refit", **how).json() == vars(model.refit(3))
    assert other_service.http.get(path).json()["warnings"] == []


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("refit", '{"epochs": 0}'),
        ("refit", '{"epoch": 2}'),
        ("rebalance", '{"method": "x"}'),
        ("rebalance", "[]"),
    ],
)
def test_bad_options_are_refused(http, path, route, body):
    http.put(path, json=LOCATION_SCALE)
    assert http.post(f"{path}/{route}", content=body).status_code == 422


def test_reads_go_on_during_a_rebalance_and_a_crash_in_it_loses_nothing(
    redis_server, service, path, name
):
    service.http.put(path, json=SLOW)
    post(service, path, VALUES)
    store, meta = redis_server.client_for(name), f"prstream:{{{name}}}:meta"
    revision = store.hget(meta, "revision")
    with Service("--redis-url", redis_server.url) as doomed, ThreadPoolExecutor(1) as pool:
        doomed.http.get(f"{path}/attrition")
        pending = pool.submit(post, doomed, path, JUMP, "jump")
        wait_until(lambda: (store.hget(meta, "unanswered") or b"").startswith(revision))
        assert doomed.http.get(f"{path}/recent?limit=1").json()["n"] == 2000
        doomed.kill()
        with pytest.raises(httpx.TransportError):
            pending.result()
    assert store.hget(meta, "revision") == revision

    assert service.http.get(f"{path}/recent?limit=1").json()["n"] == 2000
    retried = post(service, path, JUMP, "jump").json()
    assert (retried["n"], retried["rebalanced"]) == (2008, True)
    model = Model(SLOW)
    model.observe(VALUES + JUMP)
    assert particles(service, path)["masses"] == model.particles().masses.tolist()
