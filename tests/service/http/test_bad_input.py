"""Bad input gets a 4xx that names its cause, and changes nothing."""

import pytest

from prstream.format import container
from tests.support.specs import LOCATION_SCALE


@pytest.fixture(scope="module")
def model(service):
    path = "/v1/models/bad-input"
    service.http.put(path, json=LOCATION_SCALE)
    service.http.post(f"{path}/observations", json=[0.5, 1.5])
    return path


def assert_problem(reply, status, *words):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    assert problem["code"]
    for word in words:
        assert word in problem["detail"]


@pytest.mark.parametrize("route", ["observations", "score"])
@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, ["empty"]),
        (b"[1, 2", 400, ["not JSON"]),
        (b"\xff\xfe\xfd", 400, ["not JSON"]),
        pytest.param(b"[" * 100_000, 400, ["nested"], id="deep"),
        pytest.param(b"[" * 500 + b"]" * 500, 422, ["item 0", "x"], id="nested"),
        pytest.param(b"9" * 5000, 422, ["item 0", "finite"], id="long-number"),
        (b"[1, NaN]", 422, ["item 1", "x is nan"]),
        (b"[1, 2, -Infinity]", 422, ["item 2", "x is -inf"]),
        (b'[1, "2"]', 422, ["item 1", "x is '2'", "number"]),
        (b"[true]", 422, ["item 0", "x is True"]),
        (b"[1, null]", 422, ["item 1", "x is missing"]),
        (b"[1, [2, 3]]", 422, ["item 1", "length 2", "dim is 1"]),
        (b"{}", 422, ["item 0", "x is required"]),
        (b'{"value": 1}', 422, ["item 0", "'value'"]),
        (b'{"x": 1, "trials": 3}', 422, ["item 0", "'trials'"]),
        (b'[1, {"x": 1, "se": -1}]', 422, ["item 1", "se is -1"]),
        (b'{"x": 1, "se": "1"}', 422, ["item 0", "se is '1'"]),
        (b'{"x": 1, "label": 3}', 422, ["item 0", "label"]),
        (b'{"x": 1, "label": "\\ud800"}', 422, ["item 0", "label"]),
        (b'{"x": 1, "\\ud800": 2}', 422, ["item 0", "no field"]),
        pytest.param(b"[1," + b"[" * 2**23, 422, ["item 1", "values"], id="long-and-deep"),
        pytest.param(b"[" + b"[[[[[[1]]]]]]," * 10**6 + b"1]", 413, ["limit"], id="long-nested"),
        pytest.param(b"[" + b"1," * 300_000 + b"true]", 422, ["item 300000"], id="long-late"),
        pytest.param(b"[" + b"1," * 300_000 + b"]", 400, ["from byte"], id="long-comma"),
        pytest.param(b"[1" + b" " * 300_000 + b",]", 400, ["no value"], id="long-empty"),
        pytest.param(b"[" + b"1," * 300_000 + b"1", 400, ["not JSON"], id="long-unclosed"),
        pytest.param(b" " * (17 * 2**20), 413, ["limit"], id="huge"),
    ],
)
def test_a_bad_body(http, model, route, body, status, words):
    before = http.get(f"{model}/particles").json()
    assert_problem(http.post(f"{model}/{route}", content=body), status, *words)
    assert http.get(f"{model}/particles").json() == before


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("mixing?q=1", 422, ["q:", "between 0 and 1"]),
        ("mixing?q=nan", 422, ["q:"]),
        ("mixing?quantile=0.5", 422, ["quantile:"]),
        ("mixing/density", 422, ["parameter:", "mean, sd"]),
        ("mixing/density?parameter=meen", 422, ["did you mean 'mean'"]),
        ("mixing/density?parameter=sd&parameter=sd", 422, ["two different"]),
        ("mixing/density?parameter=sd&points=1", 422, ["points:"]),
        ("mixing/density?parameter=sd&parameter=mean&points=9999", 413, ["points:"]),
        ("mixing/probability?parameter=sd&low=2&high=1", 422, ["low:"]),
        ("mixing/probability?parameter=sd&low=nan", 422, ["low:"]),
        ("predictive?x=abc", 422, ["x:", "'abc'"]),
        ("predictive?coordinate=1", 422, ["coordinate:"]),
        ("predictive?given=0", 422, ["given:"]),
        ("predictive?given=0:1", 422, ["given:"]),
        ("predictive?se=-1", 422, ["se"]),
        ("predictive?points=99999999", 413, ["points:"]),
        ("samples?count=-1", 422, ["count:"]),
        ("samples?count=99999999999", 413, ["count:"]),
        ("samples?of=nothing", 422, ["of:"]),
        ("nowhere", 404, ["no route"]),
        ("observations", 405, ["no route GET"]),
    ],
)
def test_a_bad_read(http, model, query, status, words):
    assert_problem(http.get(f"{model}/{query}"), status, *words)


@pytest.mark.parametrize("query", ["include=everything", "above=1", "above=nan&include=posterior"])
def test_a_bad_option_applies_nothing(http, model, query):
    assert_problem(http.post(f"{model}/observations?{query}", json=1), 422, query.split("=")[0])
    assert http.get(model).json()["n"] == 2


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("[]", 422, ["an object"]),
        ('{"particle": 10}', 422, ["particle: unknown field", "'particles'"]),
        ('{"weights": {"exponent": NaN}}', 422, ["weights.exponent"]),
        ('{"\\ud800": 1}', 422, []),
        ('{"kernel": "\\ud800"}', 422, ["kernel"]),
        ('{"dim": 64, "particles": 4000000}', 413, ["particles"]),
    ],
)
def test_a_bad_spec(http, path, body, status, words):
    assert_problem(http.put(path, content=body), status, *words)
    assert http.get(path).status_code == 404


@pytest.mark.parametrize("bad", ["-dash", "a b", "a{b}", "a%0A", "é", "n" * 129])
def test_a_bad_name(http, bad):
    assert_problem(http.put(f"/v1/models/{bad}", json={}), 422, "name:")


def test_a_missing_model_says_how_to_make_one(http, path):
    assert_problem(http.post(f"{path}/observations", json=1), 404, "create=density")
    assert_problem(http.post(f"{path}/observations?create=densty", json=1), 422, "'density'")


LAGS = {"preset": "monitor", "lags": list(range(1, 65))}
GRID = {"dist": "discrete", "values": list(range(50_000))}


@pytest.mark.parametrize(
    ("spec", "route", "body", "limit"),
    [
        (None, "observations?create=density", [[0.5] * 64] * 50, "REQUEST_BYTES"),
        (None, "", {"parameters": {"mean": GRID, "sd": {"candidates": [*range(1, 65)]}}}, "SPEC"),
        (None, "", {"parameters": {"sd": {"candidates": [*range(1, 200)]}}}, "MEMBERS"),
        (None, "", {"dim": 20, "warmup": 90_000}, "WORK"),
        (LAGS, "observations", [1] * 500_000, "WORK"),
        ({"parameters": {"mean": GRID, "sd": 1}}, "score?include=posterior", [1] * 99, "REQUEST"),
    ],
    ids=["vectors", "shared-values", "candidates", "warm-up", "lags", "atoms"],
)
def test_what_would_exhaust_a_worker_is_refused_and_stores_nothing(
    http, path, spec, route, body, limit
):
    if spec:
        assert http.put(path, json=spec).is_success
    reply = http.post(f"{path}/{route}", json=body) if route else http.put(path, json=body)
    assert_problem(reply, 413, f"PRSTREAM_MAX_{limit}")
    assert http.get(path).json().get("n") == (0 if spec else None)


def test_an_imports_header_is_measured_before_it_is_parsed(http, path):
    junk = container.pack({"spec": [[]] * 2_000_000})
    assert_problem(http.put(f"{path}/import", content=junk), 413, "header")


def test_a_diagonal_model_is_not_charged_for_correlations(http, path):
    spec = {"preset": "density", "dim": 64, "parameters": {"corr": 0}}
    assert http.put(path, json=spec).status_code == 201
