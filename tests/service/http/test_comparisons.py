"""Comparisons through the service, and through the Python clients."""

import asyncio
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from prstream import Model
from prstream_client import AsyncClient, Client
from tests.support.items import as_items
from tests.support.metrics import START
from tests.support.servers import Service, post

TIME = START + 60.0 * np.arange(400)
A, B = np.random.default_rng(0).lognormal([[0], [0.4]], 0.5, (2, 400))


@pytest.fixture
def local(service, path):
    """Two models, in process and in the service."""
    models = []
    for suffix, x in (("", A), ("-b", B)):
        post(service, path + suffix, items := as_items({"x": x, "time": TIME}), create="metric")
        models.append(model := Model({"preset": "metric"}))
        model.observe(items)
    return models


def test_the_route_answers_as_in_process(http, path, name, local):
    a, b = local
    reply = http.get(f"{path}/compare?with={name}-b&q=0.5&q=0.999").json()
    assert reply == asdict(a.compare(b, q=[0.5, 0.999]))
    assert (bool(reply["where"]), reply["quantiles"]["0.999"]["interval"]) == (True, None)
    for query in ("at=2024-01-01T04:00:00+01:00&window=2h", f"at={TIME[180]}&window=7200"):
        reply = http.get(f"{path}/compare?{query}").json()
        assert reply == asdict(a.compare(at=TIME[180], window="2h"))


def test_the_clients_answer_as_in_process(service, name, local):
    async def later():
        async with AsyncClient(service.url) as client:
            return await client.model(name).compare(f"{name}-b")

    a, b = local
    around = {"at": datetime.fromtimestamp(TIME[180], UTC), "window": timedelta(hours=2), "q": 0.9}
    with Client(service.url) as client:
        found = client.model(name).compare(client.model(f"{name}-b"))
        assert asdict(found) == asdict(a.compare(b))
        assert asdict(client.model(name).compare(**around)) == asdict(a.compare(**around))
    assert asyncio.run(later()) == found


@pytest.mark.parametrize(
    ("query", "status", "field"),
    [
        ("", 422, "with"),
        ("with=no-such-model", 404, None),
        ("with=a/b", 422, "with"),
        ("with={name}&at=5", 422, "at"),
        ("with={name}&window=5m", 422, "window"),
        ("at=yesterday", 422, "at"),
        ("at=5", 422, "at"),
        ("at=5&window=-1", 422, "window"),
        ("at=5&window=nan", 422, "window"),
        ("with={name}" + "&q=0.5" * 1001, 413, "q"),
    ],
    ids=range(10),
)
def test_bad_options_are_refused_by_name(service, path, name, query, status, field):
    post(service, path, [1, 2, 3], create="density")
    reply = service.http.get(f"{path}/compare?{query.format(name=name)}")
    assert (reply.status_code, reply.json().get("field")) == (status, field)


def test_it_needs_a_read_key_and_both_models_count_toward_its_cost(redis_server, path, name, local):
    settings = {"PRSTREAM_API_KEYS": "write", "PRSTREAM_READ_KEYS": "read"}
    with Service("--redis-url", redis_server.url, PRSTREAM_MAX_WORK="20000000", **settings) as own:
        around, reader = f"{path}/compare?at={TIME[180]}", {"Authorization": "Bearer read"}
        assert own.http.get(around).status_code == 401
        assert own.http.get(around, headers=reader).status_code == 200
        assert own.http.get(f"{path}/compare?with={name}-b", headers=reader).status_code == 413
