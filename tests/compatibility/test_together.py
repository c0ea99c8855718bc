"""The latest release's own code, beside this tree's: its workers on one Redis, and its client."""

import asyncio
import subprocess
import sys
import time

import pytest

from prstream_service.redis.connection import Connection
from prstream_service.redis.model_log import Mark, ModelLog
from prstream_service.settings import Settings
from prstream_service.wire.entries import Write
from prstream_service.wire.submissions import Submission
from tests.compatibility.record import RELEASES
from tests.examples import all_examples
from tests.support.items import as_items, assert_same_scores
from tests.support.releases import MissingReleaseError, environment_of
from tests.support.servers import RedisServer, Service, clean_environment, post
from tests.support.specs import TWO_POINTS

EXAMPLES = ("density", "monitor", "gaps", "covariates", "effects", "rates", "proportions", "dp")
EXAMPLES += ("bivariate", "switching")

CLIENT = """if True:
    import sys, prstream_client
    assert "prstream-" in prstream_client.__file__
    with prstream_client.Client(sys.argv[1], batch_size=40) as client:
        model = client.create("old-client", {"preset": "density", "alarm": {"tail_below": 0.01}})
        scored = model.observe([at % 17 / 3 for at in range(100)], include="posterior", label="a")
        events = model.events()
        assert next(events).n == scored.n == 100
        assert model.observe(1e6).alarm[0]
        assert next(events).x == 1e6
        model.rebalance(), model.refit(2), model.score(1), model.sample(3), model.recent()
        model.mixing(), model.mixing_density("mean"), model.mixing_probability("mean", 0)
        model.particles(), model.predictive(level=0.9), model.attrition()
        copy = client.from_bytes("old-client.copy", model.to_bytes())
        print(copy.describe().n, len([each for each in client.models() if "old" in each.name]))
        copy.delete()
"""


@pytest.fixture(scope="module")
def released():
    try:
        return environment_of(RELEASES[-1].name)
    except MissingReleaseError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("shared")) as server:
        yield server


@pytest.fixture(scope="module")
def workers(released, store):
    with (
        Service("--redis-url", store.url, **released) as old,
        Service("--redis-url", store.url) as new,
    ):
        assert (old.http.head("/healthz").status_code, new.http.head("/healthz").status_code) == (
            405,
            200,
        )
        yield old, new


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("first", [0, 1])
def test_old_and_new_workers_share_a_model(workers, name, first):
    example = next(each for each in all_examples() if each.name == name)
    path, items = f"/v1/models/{name}.{first}", as_items(example.data(132))
    workers[first].http.put(path, json={**example.spec, "particles": 64}).raise_for_status()
    for turn in range(12):
        writer, other = workers[(turn + first) % 2], workers[(turn + first + 1) % 2]
        batch = [{**item, "label": f"turn {turn}"} for item in items[11 * turn : 11 * turn + 11]]
        reply = post(writer, path, batch, f"key-{turn}", include="posterior").json()
        retried = post(other, path, batch, f"key-{turn}", include="posterior").json()
        assert reply["n"] == retried["n"] == other.http.get(path).json()["n"] == 11 * turn + 11
        assert_same_scores(retried, reply)
    old, new = (
        each.http.get(f"{path}/recent?limit=200").json()["observations"] for each in workers
    )
    for shown in ("x", "label", "fields"):
        assert [each[shown] for each in old] == [each[shown] for each in new]
    exported = workers[1].http.get(f"{path}/export").content
    assert workers[0].http.put(f"{path}.copy/import", content=exported).status_code == 201
    assert workers[1 - first].http.delete(path).status_code == 204
    assert [each.http.get(path).status_code for each in workers] == [404, 404]


def test_the_old_client_works_against_the_new_service(workers, released):
    command, environment = (
        [sys.executable, "-c", CLIENT, workers[1].url],
        clean_environment(**released),
    )
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.stdout == "101 2\n", done.stderr


def test_an_old_workers_answer_to_a_retry_ends_the_claim_that_it_is_unanswered(workers, store):
    (old, new), path = workers, "/v1/models/retried"
    new.http.put(path, json=TWO_POINTS)

    async def log_and_declare(submission):
        log = ModelLog(connection := Connection(store.url), Settings(store.url), "retried")
        meta, write = (await log.read(Mark())).meta, Write("observe", b"1", key=submission.key)
        appended = await log.append(Mark(), meta.generation, [(write, submission.identity)])
        await log.declare_unanswered(meta.snapshot.revision, appended.new)
        claims = (await log.read(Mark())).meta.unanswered
        await connection.close()
        return claims

    first, second = (Submission("observe", b"1", key=key) for key in "ab")
    assert [asyncio.run(log_and_declare(each)) for each in (first, second)] == [(1,), (1, 2)]
    assert asyncio.run(log_and_declare(second)) == (1,)
    time.sleep(0.002)
    assert post(old, path, 1, "a").json()["n"] == 1
    assert asyncio.run(log_and_declare(second)) == ()
