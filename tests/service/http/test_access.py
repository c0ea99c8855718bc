import pytest

from tests.support.servers import Service, run_command
from tests.support.specs import TWO_POINTS


@pytest.fixture(scope="module")
def guarded(redis_server):
    keys = {"PRSTREAM_API_KEYS": "write-one, write-two", "PRSTREAM_READ_KEYS": "read-one"}
    with Service("--redis-url", redis_server.url, **keys) as service:
        yield service


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize("headers", [{}, bearer("wrong"), {"Authorization": "Basic write-one"}])
@pytest.mark.parametrize("route", ["/v1/models", "/metrics", "/nowhere"])
def test_every_route_needs_a_key(guarded, headers, route):
    reply = guarded.http.get(route, headers=headers)
    assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")


def test_probes_need_none(guarded):
    assert guarded.http.get("/healthz").is_success
    assert guarded.http.get("/readyz").is_success


def test_a_read_key_can_change_nothing(guarded, path):
    http, reader = guarded.http, bearer("read-one")
    assert http.put(path, json=TWO_POINTS, headers=reader).status_code == 403
    assert http.put(path, json=TWO_POINTS, headers=bearer("write-two")).status_code == 201
    assert http.post(f"{path}/observations", json=1, headers=reader).status_code == 403
    assert http.delete(path, headers=reader).status_code == 403
    assert http.post(f"{path}/score", json=1, headers=reader).status_code == 200
    assert http.get(path, headers=reader).json()["n"] == 0


def test_a_public_address_needs_keys(tmp_path):
    done = run_command("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert done.returncode == 1
    assert "PRSTREAM_API_KEYS" in done.stderr


def test_the_dashboard_needs_none_and_may_load_only_its_own_files(guarded):
    page = guarded.http.get("/")
    assert page.headers["content-type"].startswith("text/html")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assert guarded.http.get("/static/index.html").content == page.content
    assert guarded.http.get("/static/%2e%2e/%2e%2e/settings.py").status_code == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "prstream:8000"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Host": "rebound.example:8000", "Origin": "http://rebound.example:8000"}, 403),
        ({"Host": "localhost.rebound.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_with_no_keys_a_page_from_elsewhere_is_refused(http, path, headers, status):
    http.put(path, json=TWO_POINTS)
    assert http.post(f"{path}/observations", content="1", headers=headers).status_code == status
    assert http.get(path, headers=headers).status_code == status
    assert http.get(path).json()["n"] == (status == 200)


def test_a_route_that_changes_a_model_never_declares_less(guarded):
    readers = {"/v1/models/{name}/score", "/v1/models/{name}/allocations"}
    for route, operations in guarded.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            statuses = [
                guarded.http.request(method, route.format(name="absent"), headers=key).status_code
                for key in ({}, bearer("read-one"))
            ]
            assert (statuses[0] == 401) == (route not in ("/healthz", "/readyz"))
            assert (statuses[1] == 403) == (method != "get" and route not in readers)
