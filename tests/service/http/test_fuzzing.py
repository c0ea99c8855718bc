"""Generated requests get no 500 and no NaN, and damage no model.

They are seeded and few. FUZZ_EXAMPLES=2000 makes many more, and different ones each time.
"""

import json
import math
import os
from functools import cache

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from prstream.format import container
from tests.examples import all_examples
from tests.support.items import as_items
from tests.support.servers import Service
from tests.support.specs import LOCATION_SCALE

MORE = int(os.environ.get("FUZZ_EXAMPLES", 0))
EXAMPLES = {each.name: each for each in all_examples() if not each.name.startswith("custom")}
READS = ["", "/mixing", "/particles", "/predictive?points=5", "/samples?count=3", "/attrition"]
READS += ["/recent", "/clusters", "/features", "/state", "/members"]
PATH = "/v1/models/fuzzed"

NUMBERS = st.one_of(
    st.sampled_from([0, 1, -1, 2, 0.5, 1e-300, 5e-324, 1e300, -1e308, 2**53, 2**64, math.nan]),
    st.floats(),
    st.integers(-3, 300),
)
VALUES = st.recursive(
    st.one_of(NUMBERS, st.none(), st.booleans(), st.just("auto"), st.text(max_size=4)),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
CHANGES = NUMBERS | NUMBERS | VALUES


def fuzzing(count):
    return settings(
        max_examples=MORE or count,
        derandomize=not MORE,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@pytest.fixture(scope="module")
def service(redis_server):
    small = {"PRSTREAM_MAX_WORK": "2000000000", "PRSTREAM_MAX_PARTICLE_VALUES": "100000"}
    with Service("--redis-url", redis_server.url, **small) as running:
        yield running


@cache
def saved(name):
    model = EXAMPLES[name].model(particles=32)
    model.observe(**EXAMPLES[name].data(60))
    return model.to_bytes()


def refuse_constant(constant):
    raise AssertionError(f"a reply holds {constant}")


def sound(service, reply):
    assert reply.status_code < 500, f"{reply.request.url}\n{service.output[-2500:]}"
    if "json" in reply.headers.get("content-type", ""):
        json.loads(reply.content, parse_constant=refuse_constant)
    return reply


def check_whole(service, items):
    """The model learns or refuses, can be read, and can be loaded again from its bytes."""
    http = service.http
    sound(service, http.post(f"{PATH}/observations", json=items))
    for read in READS:
        assert sound(service, http.get(PATH + read)).json().get("code") != "unreadable_model"
    if (reply := http.get(f"{PATH}/particles")).is_success:
        assert sum(reply.json()["masses"]) == pytest.approx(1)
    http.delete(f"{PATH}.copy")
    copied = http.put(f"{PATH}.copy/import", content=http.get(f"{PATH}/export").content)
    assert copied.status_code == 201, copied.text


def places(tree):
    """Each (parent, key) in a document."""
    keys = (
        tree if isinstance(tree, dict) else range(len(tree[:3])) if isinstance(tree, list) else ()
    )
    return [each for key in keys for each in [(tree, key), *places(tree[key])]]


def changed(draw, tree, within=None):
    parent, key = draw(st.sampled_from(places(within or tree)))
    if isinstance(array := parent[key], np.ndarray) and array.size and draw(st.integers(0, 3)):
        spoiled = array.copy()
        spoiled.flat[draw(st.integers(0, array.size - 1))] = draw(NUMBERS)
        parent[key] = draw(st.sampled_from([spoiled, spoiled, array[1:], array[..., 1:], array.T]))
    elif draw(st.integers(0, 9)):
        parent[key] = draw(CHANGES)
    else:
        del parent[key]
    return tree


@fuzzing(60)
@given(st.sampled_from(list(EXAMPLES)), st.data())
def test_specs(service, name, data):
    spec = changed(data.draw, container.unpack(saved(name))["spec"])
    service.http.delete(PATH)
    if sound(service, service.http.put(PATH, content=json.dumps(spec))).is_success:
        check_whole(service, as_items(EXAMPLES[name].data(60)))
    else:
        assert service.http.get(PATH).status_code == 404


@fuzzing(60)
@given(st.sampled_from(list(EXAMPLES)), st.booleans(), st.data())
def test_observations(service, name, new, data):
    http, example = service.http, EXAMPLES[name]
    http.delete(PATH)
    before = example.model(particles=32).to_bytes() if new else saved(name)
    http.put(f"{PATH}/import", content=before).raise_for_status()
    body = json.dumps(changed(data.draw, as_items(example.data(3))))
    options = {"content": body, "params": {"include": example.include}}
    sound(service, http.post(f"{PATH}/score", **options))
    if not sound(service, http.post(f"{PATH}/observations", **options)).is_success:
        assert http.get(f"{PATH}/export").content == before
    check_whole(service, as_items(example.data(60)))


@fuzzing(100)
@given(
    st.sampled_from(list(EXAMPLES)), st.sampled_from(["learner"] * 3 + ["recent", None]), st.data()
)
def test_imports_with_a_right_checksum(service, name, part, data):
    tree = container.unpack(saved(name))
    try:
        content = container.pack(changed(data.draw, tree, tree.get(part)))
    except ValueError:  # NaN in the header, which is tested with the container
        return
    service.http.delete(PATH)
    reply = sound(service, service.http.put(f"{PATH}/import", content=content))
    if reply.is_success:
        check_whole(service, as_items(EXAMPLES[name].data(20)))
    else:
        assert reply.status_code in (413, 422)
        assert service.http.get(PATH).status_code == 404


@pytest.fixture(scope="module")
def schema(service):
    return schemathesis.openapi.from_dict(service.http.get("/openapi.json").json())


def test_every_operation_keeps_to_the_schema(service, schema):
    checks = schemathesis.checks
    conforming = [
        checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    operations = [each.ok() for each in schema.get_all_operations()]
    for operation in operations:
        if operation.path.endswith("/events"):  # its reply has no end
            continue
        service.http.delete(PATH)
        service.http.put(PATH, json={**LOCATION_SCALE, "particles": 32})
        service.http.post(f"{PATH}/observations", json=[0.5, 1.5, -1])
        if operation.method == "put":
            service.http.delete(PATH)
        named = {"path_parameters": {"name": "fuzzed"}} if "{name}" in operation.path else {}
        modes = schemathesis.GenerationMode

        @settings(fuzzing(8), max_examples=MORE // 10 or 8)
        @given(st.one_of(operation.as_strategy(generation_mode=mode, **named) for mode in modes))
        def check(case):
            case.call_and_validate(base_url=service.url, checks=conforming)

        check()
