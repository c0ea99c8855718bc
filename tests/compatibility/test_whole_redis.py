"""A Redis as each release left it opens whole, remembers its keys, and goes on learning."""

import json
from contextlib import ExitStack

import pytest
import redis

from tests.compatibility import whole_redis
from tests.compatibility.record import RELEASES, answers
from tests.support.items import assert_same_scores
from tests.support.servers import RedisServer, Service, post

MODELS = [
    pytest.param(release, path, model, id=f"{release.name}{path.removeprefix('/v1/models')}")
    for release in RELEASES
    for path, model in json.loads((release / "models.json").read_text()).items()
]


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("restored")) as store, ExitStack() as stack:
        running = {}
        for database, release in enumerate(RELEASES):
            with redis.Redis(port=store.port, host="127.0.0.1", db=database, protocol=2) as client:
                whole_redis.restore(client, (release / "redis.json.gz").read_bytes())
            running[release] = stack.enter_context(
                Service("--redis-url", f"{store.url}/{database}")
            )
        yield running


def retry(service, path, write):
    content, headers = write["body"].encode("latin-1"), {"Idempotency-Key": write["key"]}
    return service.http.post(f"{path}/{write['route']}", content=content, headers=headers)


@pytest.mark.parametrize(("release", "path", "model"), MODELS)
def test_a_stored_model(services, release, path, model):
    service = services[release]
    if not model["unanswered"]:
        found = answers(service, path)
        assert found["exact"] == model["answers"]["exact"]
        assert found["close"] == pytest.approx(model["answers"]["close"], rel=1e-7)
    assert all(retry(service, path, write).is_success for write in model["unanswered"])
    for write in model["keyed"]:
        reply = retry(service, path, write)
        assert reply.status_code == write["status"]
        assert_same_scores(reply.json(), write["reply"])
    assert service.http.get(path).json()["n"] == model["n"]
    scored = post(service, path, model["more"]).json()
    assert (scored["n"], scored["status"]) == (model["n"] + len(model["more"]), "ready")
    assert any(scored["log_predictive"])


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_model_is_listed(services, release):
    listed = services[release].http.get("/v1/models").json()["models"]
    recorded = json.loads((release / "models.json").read_text())
    assert {f"/v1/models/{each['name']}" for each in listed if each.get("n")} == recorded.keys()
