import json

import numpy as np
import pytest

from prstream import Model
from prstream_service.wire.encoding import encode
from tests.support.specs import LOCATION_SCALE, TWO_POINTS


def test_a_model_is_created_once_and_its_stored_spec_can_be_put_again(http, path, name):
    created = http.put(path, json={"preset": "density"})
    assert created.status_code == 201
    assert created.json()["name"] == name
    assert created.json()["status"] == "warming_up"
    assert http.put(path, json={"preset": "density"}).status_code == 200
    assert http.put(path, json=created.json()["spec"]).status_code == 200
    conflict = http.put(path, json={"preset": "density", "seed": 1})
    assert (conflict.status_code, conflict.json()["code"]) == (409, "model_exists")


def test_delete_leaves_nothing_in_redis(http, path, name, redis_server):
    http.put(path, json=TWO_POINTS)
    http.post(f"{path}/observations", json=1, headers={"Idempotency-Key": "k"})
    assert redis_server.client_for(name).keys(f"*{{{name}}}*")
    assert http.delete(path).status_code == 204
    assert redis_server.client_for(name).keys(f"*{{{name}}}*") == []
    assert http.get(path).status_code == http.delete(path).status_code == 404


def test_the_list_comes_in_pages(http):
    names = [f"paged-{index}" for index in range(5)]
    for name in names:
        http.put(f"/v1/models/{name}", json=TWO_POINTS)
    listed, query = [], {"limit": 2, "cursor": "paged"}
    while query["cursor"]:
        page = http.get("/v1/models", params=query).json()
        assert len(page["models"]) <= 2
        listed += [model["name"] for model in page["models"]]
        query["cursor"] = page["next_cursor"]
    assert listed[:5] == names


@pytest.mark.parametrize(
    ("route", "read"),
    [
        ("mixing?q=0.1&q=0.9", lambda model: model.mixing([0.1, 0.9])),
        ("mixing/density?parameter=sd[1]&points=9", lambda m: m.mixing_density("sd[1]", points=9)),
        (
            "mixing/density?parameter=mean[0]&parameter=mean[1]",
            lambda model: model.mixing_density(["mean[0]", "mean[1]"]),
        ),
        (
            "mixing/probability?parameter=corr[0,1]&low=0",
            lambda m: m.mixing_probability("corr[0,1]", 0),
        ),
        ("particles", lambda model: model.particles()),
        ("predictive", lambda model: model.predictive()),
        ("predictive?given=0:0.5&x=1&x=2", lambda model: model.predictive([1, 2], given={0: 0.5})),
        ("samples?count=5&seed=3", lambda model: model.sample(5, seed=3)),
        ("samples?count=5&of=mixing", lambda model: model.sample(5, of="mixing")),
        ("attrition", lambda model: model.attrition()),
    ],
)
def test_a_read_equals_the_library(http, path, route, read):
    spec = {"preset": "density", "dim": 2, "particles": 256}
    values = np.random.default_rng(0).normal(size=(80, 2))
    model = Model(spec)
    model.observe(values)
    http.put(path, json=spec)
    http.post(f"{path}/observations", json=values.tolist())
    assert http.get(f"{path}/{route}").json() == json.loads(encode(read(model)))


def test_columns_appear_only_when_asked_for(http, path):
    http.put(path, json=LOCATION_SCALE)
    plain = http.post(f"{path}/observations", json={"x": 1, "label": "noon"}).json()
    assert plain.keys() == {"n", "status", "ess", "rebalanced", "log_predictive"}
    query = "?include=cdf,tail_probability,posterior&above=0"
    scored = http.post(f"{path}/score{query}", json=[0.5]).json()
    learned = http.post(f"{path}/observations{query}", json=[0.5]).json()
    assert (scored["n"], learned["n"]) == (1, 2)
    for column in ("log_predictive", "cdf", "tail_probability"):
        assert learned[column] == pytest.approx(scored[column], rel=1e-12)
    assert learned["posterior"] == scored["posterior"]
    assert 0.5 < learned["posterior"][0]["mean"]["probability_above"] < 1


def test_a_warm_up_scores_null_and_a_refit_ends_it(http, path):
    reply = http.post(
        f"{path}/observations?create=density&include=posterior", json=[1, 2, 4]
    ).json()
    assert reply["log_predictive"] == reply["posterior"] == [None] * 3
    assert (reply["n"], reply["status"], reply["ess"]) == (3, "warming_up", None)
    for route in ("mixing", "particles", "predictive", "samples", "attrition"):
        refused = http.get(f"{path}/{route}")
        assert (refused.status_code, refused.json()["code"]) == (409, "warming_up")
    assert http.post(f"{path}/refit").json()["n"] == 3
    assert 1 < http.get(f"{path}/predictive").json()["quantiles"]["0.5"] < 4


def test_create_takes_dim_from_the_first_item_and_an_existing_model_wins(http, path):
    assert http.post(f"{path}/observations?create=density", json={"x": [1, 2]}).status_code == 200
    assert http.get(path).json()["spec"]["dim"] == 2
    assert http.post(f"{path}/observations?create=density", json=3).status_code == 422


@pytest.mark.parametrize("body", ["[1, NaN]", "[[1, 2], [3]]", "{", '{"x": []}', '[{"y": 1}]'])
def test_a_refused_batch_creates_nothing(http, path, body):
    reply = http.post(f"{path}/observations?create=density", content=body)
    assert reply.status_code in (400, 422)
    assert http.get(path).status_code == 404


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bare_curl_is_understood(http, path, encoding):
    http.put(path, json=TWO_POINTS)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = http.post(f"{path}/observations", content="[1, 2]".encode(encoding), headers=form)
    assert reply.json()["n"] == 2


def test_the_openapi_schema_is_whole(http):
    schema = http.get("/openapi.json").json()
    text = json.dumps(schema)
    referenced = {part.split('"')[0] for part in text.split("#/components/schemas/")[1:]}
    assert referenced <= schema["components"]["schemas"].keys()
    post = schema["paths"]["/v1/models/{name}/observations"]["post"]
    assert post["requestBody"]["content"]["application/json"]["examples"]
    column = schema["components"]["schemas"]["Scored"]["properties"]["log_predictive"]
    assert column["type"] == "array"
    assert http.get("/docs").status_code == 200


def test_the_schema_examples_are_accepted(http, path):
    put = http.get("/openapi.json").json()["paths"]["/v1/models/{name}"]["put"]
    for index, spec in enumerate(
        put["requestBody"]["content"]["application/json"]["examples"].values()
    ):
        assert http.put(f"{path}.{index}", json=spec["value"]).status_code == 201
