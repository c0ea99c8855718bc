"""The Python clients against a real service, with the in-process model as the oracle."""

import dataclasses
import inspect
import math
import time

import numpy as np
import pandas as pd
import pytest

import prstream
import prstream_client
from prstream import Model
from prstream_client import Client, results
from prstream_client._decoding import decode
from prstream_client._writes import _merged
from prstream_service.http.routes import bulk as bulk_routes
from prstream_service.http.routes import events as event_routes
from prstream_service.http.routes import listing as listing_routes
from prstream_service.http.routes import models as model_routes
from tests.examples import all_examples
from tests.support.proxy import FaultyProxy
from tests.support.servers import free_port

SPEC = {
    "parameters": {"mean": {"dist": "uniform", "low": -4, "high": 4}, "sd": 1},
    "particles": 128,
}
VALUES = np.random.default_rng(0).normal(size=40)


def assert_same(remote, local):
    if dataclasses.is_dataclass(local):
        assert dataclasses.is_dataclass(remote)
        for field in dataclasses.fields(local):
            if isinstance(local, prstream.results.RecentObservation) and field.name == "time":
                assert remote.time == (local.time or pytest.approx(time.time(), abs=600))
                continue
            assert_same(getattr(remote, field.name), getattr(local, field.name))
    elif isinstance(local, dict):
        assert list(remote) == list(local)
        assert_same(list(remote.values()), list(local.values()))
    elif isinstance(local, list | tuple | np.ndarray):
        for pair in zip(remote, local, strict=True):
            assert_same(*pair)
    elif isinstance(local, float):
        assert remote == (pytest.approx(local, rel=1e-6) if math.isfinite(local) else None)
    else:
        assert remote == local


def fields_of(kind):
    return {field.name for field in dataclasses.fields(kind)}


def test_results_have_the_fields_that_the_service_sends():
    sent = {name: kind for name, kind in vars(prstream.results).items() if name[0] != "_"}
    sent |= {
        "Description": model_routes.ModelDescription,
        "ModelSummary": listing_routes.ModelSummary,
        "Update": event_routes.Update,
    }
    sent = {
        name: fields_of(kind)
        for name, kind in sent.items()
        if dataclasses.is_dataclass(kind) and kind.__module__.startswith("prstream")
    }
    sent["BulkScored"] = fields_of(bulk_routes.BulkScored)
    sent["Scored"].add("scores_forgotten")
    assert {name: fields_of(getattr(results, name)) for name in sent} == sent


@pytest.mark.parametrize(
    "method", [n for n in vars(Model) if n[0] != "_" and n not in ("from_bytes", "distribution")]
)
def test_methods_take_what_the_model_does(method):
    def parameters(kind):
        found = list(inspect.signature(getattr(kind, method)).parameters.values())[1:]
        own = ("create", "idempotency_key")
        return [(each.name, each.kind, each.default) for each in found if each.name not in own]

    assert parameters(prstream_client.RemoteModel) == parameters(Model)
    assert inspect.iscoroutinefunction(getattr(prstream_client.AsyncRemoteModel, method))


def outcome(model, method, arguments):
    try:
        return getattr(model, method)(**arguments)
    except (prstream.PrstreamError, prstream_client.RefusedError) as error:
        return [type(error).__name__, error.code, error.detail]


def one_example_of_each_kind():
    """Custom kernels exist only in the process that defines them."""
    examples = [each for each in all_examples() if not each.name.startswith("custom")]
    examples = [each for each in examples if each.name != "untimed-metric"]  # served, it is stamped
    kinds = ("method", "kernel", "covariates")
    return {tuple(map(each.spec.get, kinds)): each for each in examples}.values()


@pytest.mark.parametrize("example", one_example_of_each_kind(), ids=lambda example: example.name)
def test_each_kind_of_model_answers_as_it_does_in_process(client, name, example):
    remote, local = client.create(name, example.model().describe().spec), example.model()
    few = {name: values[:3] for name, values in example.data(70).items() if np.ndim(values)}
    for method, arguments in [
        ("observe", example.data(70)),
        ("score", {**example.data(70), **few, "include": example.include}),
        ("allocations", {**example.data(70), **few}),
        ("predictive", {"points": 5, "q": [0.1]}),
        ("sample", {"count": 3, "seed": 1}),
        ("recent", {"limit": 2}),
        ("forecast", {"horizon": 3, "q": [0.2, 0.5]}),
        ("timeline", {"points": 9}),
        ("state", {"q": [0.1, 0.9]}),
        ("features", {}),
        *((read, {}) for read in ("describe", "mixing", "attrition", "clusters", "members")),
    ]:
        theirs, ours = outcome(remote, method, arguments), outcome(local, method, arguments)
        assert_same(theirs, ours)
        if hasattr(ours, "to_frame"):
            served = ["time"] * (method == "recent")  # the service stamps each arrival
            frames = [each.to_frame().drop(columns=served) for each in (theirs, ours)]
            pd.testing.assert_frame_equal(*frames, rtol=1e-6)
            assert all(len(repr(each)) < 2000 and each._repr_html_() for each in (theirs, ours))


def test_every_option_reaches_the_service(connect, name):
    spec = {"dim": 2, "particles": 128, "warmup": 10}
    remote, local = connect().create(name, spec), Model(spec)
    for method, arguments in [
        ("mixing", {}),
        ("observe", {"x": VALUES.reshape(-1, 2), "label": "é"}),
        ("observe", {"x": [0.5, 1.5], "include": ["posterior"], "above": 0}),
        ("score", {"x": [[0.5, math.nan]]}),
        ("rebalance", {"method": "move"}),
        ("refit", {"permutations": 2, "epochs": 2}),
        ("mixing", {"q": np.array([0.1, 0.9])}),
        ("mixing", {"member": "none"}),
        ("mixing_density", {"parameter": ("mean[0]", "sd[1]"), "points": 4}),
        ("mixing_probability", {"parameter": "mean[0]", "low": -math.inf, "high": 0}),
        ("particles", {}),
        ("predictive", {"x": np.linspace(-3, 3, 600), "given": {0: np.float64(0.5)}}),
        ("predictive", {"x": [], "coordinate": 1}),
        ("predictive", {"x": 1, "level": 0.9, "interval_method": "quasi_bayes"}),
        ("sample", {"count": 2, "of": "mixing"}),
        ("recent", {}),
    ]:
        assert_same(outcome(remote, method, arguments), outcome(local, method, arguments))


@pytest.mark.parametrize(
    "x",
    [
        (1, 2.5),
        np.array([1, 2.5], np.float32),
        pd.Series([1, 2.5], index=[7, 3], dtype="Float64"),
        pd.DataFrame({"x": [1, 2.5]}),
        (value for value in (np.int64(1), 2.5)),
    ],
)
def test_arrays_and_pandas_objects(client, name, x):
    model = client.create(name, SPEC)
    model.observe(x, se=pd.Series([0.5, 0.25]), label=np.array(["a", "b"]))
    seen = [(each.x, each.fields["se"], each.label) for each in model.recent().observations]
    assert seen == [(1, 0.5, "a"), (2.5, 0.25, "b")]


@pytest.mark.parametrize(
    "arguments",
    [
        {"x": [1, 2, math.inf]},
        {"x": [1, 2, "3"]},
        {"x": [1, 2, 3], "se": [1, 1, math.nan]},
        {"x": [1, 2, 3], "se": pd.Series([1, 1, None], dtype="Int64")},
        {"x": [1, 2, 3], "label": ["a", "b", pd.Timestamp(0)]},
    ],
)
def test_what_no_model_takes_is_refused_before_any_part_is_sent(connect, name, arguments):
    model = connect(batch_size=1).create(name, SPEC)
    with pytest.raises(prstream_client.InvalidObservationError, match="item 2"):
        model.observe(**arguments)
    assert model.describe().n == 0


def test_a_split_batch_gives_one_reply(connect, proxy, name):
    scored = connect(proxy.url, batch_size=7).create(name, SPEC).observe(VALUES, include="cdf")
    assert proxy.writes == 1 + 6
    assert_same(scored, Model(SPEC).observe(VALUES, include="cdf"))


def test_a_refused_part_says_what_was_applied(connect, name):
    model = connect(batch_size=4).create(name, SPEC)
    with pytest.raises(prstream_client.InvalidObservationError, match="item 9: se") as caught:
        model.observe(np.zeros(12), se=[1] * 9 + [-1] * 3)
    assert (caught.value.index, caught.value.applied, model.describe().n) == (9, 8, 8)


def test_lost_replies_and_refusals_are_retried_and_applied_once(connect, proxy, name):
    client = connect(proxy.url, batch_size=20)
    proxy.faults.extend(["lose", None, "lose", (503, {}), None, (429, {"Retry-After": "1"})])
    started = time.monotonic()
    model = client.create(name, SPEC)
    assert_same(model.observe(VALUES), Model(SPEC).observe(VALUES))
    assert time.monotonic() - started >= 1
    proxy.faults.extend(["lose", None, "lose"])
    copy = client.from_bytes(f"{name}-copy", model.to_bytes())
    assert copy.describe().n == 40
    copy.delete()
    with pytest.raises(prstream_client.ModelNotFoundError):
        copy.delete()


def test_a_retried_import_does_not_pass_for_another_model(client, connect, proxy, name):
    client.create(name, SPEC).observe(1)
    proxy.faults.append("lose")
    with pytest.raises(prstream_client.ModelExistsError):
        connect(proxy.url).from_bytes(name, Model(SPEC).to_bytes())


def test_a_call_that_gave_up_can_be_repeated_with_its_key(connect, proxy, name):
    model = connect(proxy.url, batch_size=10, retry_for=0).create(name, SPEC)
    proxy.faults.extend([None, "lose"])
    with pytest.raises(prstream_client.UnavailableError) as caught:
        model.observe(VALUES)
    assert (caught.value.applied, model.describe().n) == (10, 20)
    assert model.observe(VALUES, idempotency_key=caught.value.idempotency_key).n == 40


def test_errors_name_their_cause(connect, proxy):
    url = f"http://user:secret@127.0.0.1:{free_port()}"
    with pytest.raises(prstream_client.UnavailableError, match=r"cannot reach http://127"):
        connect(url, retry_for=0.1).models()
    with pytest.raises(prstream_client.InvalidSpecError, match="partcles") as caught:
        connect().create("any", {"partcles": 5})
    assert (caught.value.status, caught.value.field) == (422, "partcles")
    with pytest.raises(prstream_client.InvalidRequestError, match="name"):
        connect().model("../models")
    proxy.faults.append((200, {"Content-Type": "text/html"}))
    with pytest.raises(prstream_client.RefusedError, match="check the address"):
        connect(proxy.url).model("any").observe(1)


def test_the_list_has_every_page(client, name, monkeypatch):
    monkeypatch.setattr("prstream_client._clients._PAGE", 2)
    names = [f"{name}-{index:03}" for index in range(3)]
    models = [client.create(each, {"particles": 1, "warmup": 1}) for each in names]
    assert [each.name for each in client.models() if each.name in names] == names
    for model in models:
        model.delete()


def test_fields_from_a_later_service_are_passed_over():
    assert decode(results.Atom, {"at": 0, "mass": 1, "new": 2}) == results.Atom(0, 1)


def test_columns_stay_aligned_when_a_part_has_lost_its_scores():
    forgotten = {"n": 2, "log_predictive": [None, None], "scores_forgotten": True}
    merged = _merged([forgotten, {"n": 3, "log_predictive": [-1], "cdf": [0.5]}])
    assert (merged["n"], merged["cdf"], merged["scores_forgotten"]) == (3, [None, None, 0.5], True)


@pytest.mark.parametrize("key", ["two\nlines", " padded ", "clé", "k" * 254, 7])
def test_a_malformed_key_is_named_and_applies_nothing(connect, name, key):
    model = connect(batch_size=10).create(name, SPEC)
    with pytest.raises(prstream_client.InvalidRequestError, match="idempotency_key"):
        model.observe(VALUES, idempotency_key=key)
    assert model.describe().n == 0


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_proxy_is_used_for_other_hosts_but_not_for_this_one(service, name, monkeypatch, host):
    with FaultyProxy(service.url) as proxy:
        for variable in ("NO_PROXY", "no_proxy", "http_proxy"):
            monkeypatch.delenv(variable, raising=False)
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        with Client(service.url.replace("127.0.0.1", host)) as client:
            client.create(name, SPEC)
        assert proxy.writes == 0
        proxy.faults.append((418, {}))
        with (
            Client("http://elsewhere.invalid") as client,
            pytest.raises(prstream_client.RefusedError),
        ):
            client.create(name, SPEC)
        assert proxy.writes == 1
