"""The log and the snapshot can change, and a worker never skips what it does not understand."""

import asyncio
import json

import numpy as np
import pytest

from prstream import Model
from prstream.engine import Batch, Rows, State, container
from prstream_service.redis.connection import Connection
from prstream_service.redis.model_log import Mark, ModelLog
from prstream_service.settings import Limits, Settings
from prstream_service.wire.entries import Write
from prstream_service.wire.submissions import Submission
from tests.examples import all_examples
from tests.support.items import as_items, unstamped
from tests.support.servers import Service, post
from tests.support.specs import LOCATION_SCALE, TWO_POINTS, discrete

VALUES = np.random.default_rng(0).normal(size=1800).tolist()


def log_as_another_release(url, name, write):
    async def append():
        log = ModelLog(connection := Connection(url), Settings(url), name)
        await log.append(Mark(), (await log.read(Mark())).meta.generation, [(write, b"")])
        await connection.close()

    asyncio.run(append())


def in_version_2(columns, labels=None, **more):
    return Write(
        "observe", container.pack({"columns": columns, "labels": labels, **more}), version=2
    )


def retuned(tmp_path, statement):
    """Variables under which a worker first runs the statement."""
    (tmp_path / "sitecustomize.py").write_text(statement)
    return {"PYTHONPATH": str(tmp_path)}


@pytest.mark.parametrize("example", all_examples(), ids=lambda example: example.name)
@pytest.mark.parametrize("labelled", [False, True])
def test_an_entry_gives_back_the_columns_that_were_checked(example, labelled):
    state, items = State.from_bytes(example.model().to_bytes()), as_items(example.data(200))
    items[7] |= {"label": 'a "b",\n'} if labelled else {}
    write, _ = Submission("observe", json.dumps(items).encode()).admit(state, Limits())
    assert write.version == (
        2 if write.batch.items.bins else 1 if "time" not in items[0] else 2 if labelled else 3
    )
    for entry in (write, in_version_2(write.batch.items.dump(), write.batch.labels)):
        batch, _ = Write.decode(entry.encode()).observations(state.method.shape)
        np.testing.assert_equal(batch.items.dump(), write.batch.items.dump())
        assert batch.labels == write.batch.labels
    np.testing.assert_equal(
        Write.decode(write.encode()).observations(state.method.shape)[0].times, write.batch.times
    )


def test_a_column_that_version_1_lacks_takes_version_2():
    batch = Batch(Rows({"x": np.ones((2, 1)), "weight": np.array([1.0, 2.0])}))
    write = Write.decode(Write.of_batch(batch, {}, "").encode())
    assert (write.version, container.unpack(write.body)["columns"]["weight"].tolist()) == (
        2,
        [1, 2],
    )


def test_both_versions_are_replayed(service, redis_server, path, name):
    service.http.put(path, json=TWO_POINTS)
    log_as_another_release(redis_server.url, name, in_version_2({"x": np.array([[0.5]])}, ["new"]))
    post(service, path, {"x": 1.5, "se": 2})
    model = Model(TWO_POINTS)
    model.observe([{"x": 0.5, "label": "new"}, {"x": 1.5, "se": 2}])
    assert unstamped(service.http.get(f"{path}/export").content) == model.to_bytes()


@pytest.mark.parametrize(
    "write",
    [
        Write("observe", b'{"x": 1, "weight": 5}'),
        Write("observe", b"[1", {}),
        Write("observe", b"1", {"late": True}),
        Write("observe", b"1", {"include": ["surprise"]}),
        Write("observe", b"1", version=3),
        Write("configure", b"{}"),
        Write("refit", b'{"permutations": 1, "epochs": 1, "seed": 2}'),
        Write("rebalance", b'{"method": "other"}'),
        in_version_2({"x": np.ones((1, 1)), "weight": np.ones(1)}),
        in_version_2({"x": np.ones((1, 1))}, edges=[]),
    ],
    ids=range(10),
)
def test_an_entry_that_is_not_understood_stops_its_model(service, redis_server, path, name, write):
    service.http.put(path, json=TWO_POINTS)
    post(service, path, 1)
    log_as_another_release(redis_server.url, name, write)
    for reply in (
        service.http.post(f"{path}/rebalance"),
        post(service, path, 1),
        service.http.get(path),
    ):
        assert (reply.status_code, reply.json().get("code")) == (409, "unreadable_model")
    store = redis_server.client_for(name)
    assert store.hget(f"prstream:{{{name}}}:meta", "snapshot_position") == b"0"


def test_no_read_lags_after_the_engine_is_retuned(service, redis_server, path, tmp_path):
    service.http.put(path, json={**LOCATION_SCALE, "rebalance": {"ess_below": 0}})
    for start in range(0, len(VALUES), 20):
        post(service, path, VALUES[start : start + 20], f"key-{start}")
    before = service.http.get(f"{path}/attrition").json()["rebalances"]
    eager = """if True:
        from prstream.methods.prticle.rebalancing import triggers
        triggers.enough_particles = lambda count: count / 2
    """
    with Service("--redis-url", redis_server.url, **retuned(tmp_path, eager)) as later:
        found = later.http.get(f"{path}/attrition").json()
        assert (found["n"], found["rebalances"] > before) == (1800, True)
        assert post(later, path, VALUES[-20:], "key-1780").json()["n"] == 1800
        for turn, x in enumerate(VALUES[:200], 1801):
            writer, reader = (service, later) if turn % 50 else (later, service)
            assert post(writer, path, x).json()["n"] == turn
            assert reader.http.get(f"{path}/recent?limit=0").json()["n"] == turn


def test_a_refused_write_stays_refused_in_an_engine_that_would_take_it(
    service, redis_server, path, tmp_path
):
    service.http.put(path, json={"kernel": "uniform", "parameters": {"edge": discrete(1, 2)}})
    assert [post(service, path, x).status_code for x in (1, 3, 1)] == [200, 422, 200]
    lenient = """if True:
        from prstream.kernels.families.uniform import UniformKernel
        UniformKernel._reach = (0.0, 9.0)
    """
    with Service("--redis-url", redis_server.url, **retuned(tmp_path, lenient)) as later:
        assert post(later, path, 3).json()["n"] == 3


def test_an_acknowledged_write_that_a_faulty_release_fails_on_is_not_skipped(
    service, redis_server, path, tmp_path
):
    service.http.put(path, json=TWO_POINTS)
    post(service, path, [1, 13])
    faulty = """if True:
        from prstream.engine import State
        learn = State.learn
        State.learn = lambda self, batch, wanted: (
            1 / 0 if 13 in batch.items.x else learn(self, batch, wanted)
        )
    """
    with Service("--redis-url", redis_server.url, **retuned(tmp_path, faulty)) as later:
        assert later.http.get(path).json()["code"] == "unreadable_model"
        later.http.put(f"{path}.own", json=TWO_POINTS)
        assert [post(later, f"{path}.own", x).status_code for x in (13, 1)] == [500, 200]
    assert [service.http.get(each).json()["n"] for each in (path, f"{path}.own")] == [2, 1]


@pytest.mark.parametrize("time", [None, 1_700_000_000, 1.7e9 + 0.25])
@pytest.mark.parametrize("x", [0.0, -0.0, 3.0, 1e-300, 1.5e100])
def test_a_lone_point_is_logged_as_its_batch_would_be(x, time):
    shape = State.from_bytes(Model({"preset": "density"}).to_bytes()).method.shape
    whole = Write.of_batch(shape.read_json({"x": x, "time": time}), {}, "")
    assert Write.of_point(x, time, {}).encode() == whole.encode()
