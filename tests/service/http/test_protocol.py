"""What clients, proxies and probes expect of HTTP, on real sockets."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack
from urllib.parse import urljoin, urlsplit

import pytest

from tests.support.programs import program
from tests.support.servers import Service, post
from tests.support.specs import LOCATION_SCALE, TWO_POINTS

UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"


@pytest.fixture(scope="module")
def impatient(redis_server):
    settings = {"PRSTREAM_MAX_STALL_SECONDS": "1", "PRSTREAM_KEEP_ALIVE_SECONDS": "2"}
    with Service("--redis-url", redis_server.url, **settings) as service:
        yield service


def connected(service):
    address = urlsplit(service.url)
    return socket.create_connection((address.hostname, address.port), timeout=20)


def rest_of(connection):
    """All that comes until the service closes the connection."""
    received = b""
    try:
        while more := connection.recv(2**16):
            received += more
    except ConnectionResetError:
        pass
    return received


@pytest.mark.parametrize("pause", [0, 0.1])
@pytest.mark.parametrize(
    "framing",
    [
        "Content-Length: 6\r\n\r\n|[1, 2]",
        "Transfer-Encoding: chunked\r\n\r\n|6\r\n[1, 2]\r\n0\r\n\r\n",
    ],
)
def test_an_offer_to_upgrade_is_declined_and_the_body_is_kept(service, path, framing, pause):
    service.http.put(path, json=TWO_POINTS)
    head, body = (
        f"POST {path}/observations HTTP/1.1\r\nHost: localhost\r\n{UPGRADE}{framing}".split("|")
    )
    last = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    with connected(service) as connection:
        for part in [head, body, head, body, last] if pause else [2 * (head + body) + last]:
            connection.sendall(part.encode())
            time.sleep(pause)
        assert rest_of(connection).count(b"HTTP/1.1 200") == 3
    assert service.http.get(path).json()["n"] == 4


def test_curl_can_offer_http_2(service, path):
    service.http.put(path, json=LOCATION_SCALE)
    post(service, path, [0.5, 1.5])
    command = [program("curl"), "-s", "--noproxy", "*", "--http2", f"{service.url}{path}/refit"]
    done = subprocess.run([*command, "-d", '{"epochs": 0}'], capture_output=True, check=True)
    assert json.loads(done.stdout)["field"] == "epochs"


@pytest.mark.parametrize(
    "start",
    [
        "GET /healthz HTTP/1.1\r\nFiller: ",
        "GET /healthz?",
        "POST /v1/models/m/score HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nFiller: ",
    ],
)
def test_headers_have_a_limit_of_size(service, start):
    with connected(service) as connection:
        connection.sendall(start.encode() + b"a" * (2**17 + 1))
        time.sleep(0.1)
        if "chunked" in start:
            connection.sendall(b"a" * (2**17 + 1))
        reply = rest_of(connection)
    assert reply.startswith(b"HTTP/1.1 431")
    assert b"PRSTREAM_MAX_HEADER_BYTES" in reply


@pytest.mark.parametrize(
    "head",
    ["GET /?" + "a" * 70_000 + " HTTP/1.1\r\n\r\n", "GET / HTTP/1.1\r\n" + "a:b\r\n" * 300],
    ids=["url", "count"],
)
def test_so_have_the_url_and_the_count_of_headers(service, head):
    with connected(service) as connection:
        connection.sendall(head.encode())
        assert rest_of(connection).startswith(b"HTTP/1.1 431")


def test_unfinished_heads_share_one_budget(service):
    with ExitStack() as stack:
        clients = [stack.enter_context(connected(service)) for _ in range(200)]
        for client in clients:
            client.sendall(b"GET / HTTP/1.1\r\nFiller: " + b"a" * 120_000)
        assert rest_of(clients[-1]).startswith(b"HTTP/1.1 431")
        assert service.http.get("/healthz").is_success


@pytest.mark.parametrize(("sent", "answered"), [(60, 60), (5000, 65)])
def test_only_so_many_requests_may_be_pipelined(impatient, sent, answered):
    with connected(impatient) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\n\r\n" * sent)
        assert answered // 2 < rest_of(connection).count(b"HTTP/1.1 200") <= answered


def test_headers_are_measured_apart_from_the_body(service, path):
    service.http.put(path, json=TWO_POINTS)
    for size, status in ((100_000, 200), (140_000, 431)):
        reply = service.http.post(f"{path}/score", json=[1] * 100_000, headers={"a": "a" * size})
        assert reply.status_code == status


@pytest.mark.parametrize(
    "start",
    [
        "",
        "GET /healthz HTTP/1.1\r\n",
        "POST /v1/models/m/score HTTP/1.1\r\nContent-Length: 9\r\n\r\n[1",
    ],
)
def test_a_request_that_stalls_is_closed(impatient, start):
    with connected(impatient) as connection:
        connection.sendall(start.encode())
        assert rest_of(connection).startswith(b"HTTP/1.1 408")


def test_a_slow_body_that_keeps_moving_is_taken(impatient, path):
    def slowly():
        for part in (b"[1", b",2", b",3", b",4", b",5", b"]"):
            time.sleep(0.4)
            yield part

    impatient.http.put(path, json=TWO_POINTS)
    assert impatient.http.post(f"{path}/observations", content=slowly()).json()["n"] == 5


def test_a_reply_that_nobody_reads_is_dropped(impatient, path):
    impatient.http.put(path, json=TWO_POINTS)
    with connected(impatient) as connection:
        connection.sendall(f"GET {path}/samples?count=1000000 HTTP/1.1\r\n\r\n".encode())
        connection.recv(1)
        time.sleep(3.5)
        assert not rest_of(connection).endswith(b"}")


def test_keep_alive_is_a_setting_and_outlasts_the_limit_on_stalls(impatient):
    with connected(impatient) as connection:
        for _ in range(2):
            connection.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
            time.sleep(1.3)
        assert rest_of(connection).count(b"HTTP/1.1") == 2


@pytest.mark.parametrize("route", ["/healthz", "/readyz", "/metrics", "/", "{}", "{}/events"])
def test_head_is_get_without_the_body(http, path, route):
    http.put(path, json=TWO_POINTS)
    reply = http.head(route.format(path))
    assert (reply.status_code, reply.content) == (200, b"")
    assert http.get("/healthz").json() == {"status": "ok"}


@pytest.mark.parametrize(
    ("route", "allowed"),
    [
        ("/v1/models/m", "DELETE, GET, HEAD, PUT"),
        ("/v1/models/m/observations", "POST"),
        ("/healthz", "GET, HEAD"),
        ("/docs", "GET, HEAD"),
    ],
)
def test_allow_lists_every_method(http, route, allowed):
    reply = http.patch(route)
    assert (reply.status_code, reply.headers["allow"]) == (405, allowed)


def test_the_api_page_needs_no_key_and_holds_behind_a_prefix(redis_server):
    with Service("--redis-url", redis_server.url, PRSTREAM_API_KEYS="key") as service:
        page, schema = service.http.get("/docs"), service.http.get("/openapi.json")
    outside = "https://proxy.example/stats/"
    address = urljoin(f"{outside}docs", page.text.split("url: '")[1].partition("'")[0])
    assert address == f"{outside}openapi.json"
    assert urljoin(address, schema.json()["servers"][0]["url"]) == outside


def test_large_requests_wait_for_room_and_small_ones_do_not(redis_server, path):
    room = {"PRSTREAM_MAX_REQUEST_BYTES": str(16 * 2**20)}
    padded = b"[1" + b" " * 2**20 + b"]"
    with Service("--redis-url", redis_server.url, **room) as service:
        service.http.put(path, json=TWO_POINTS)
        with connected(service) as slow:
            start = f"POST {path}/score HTTP/1.1\r\nContent-Length: {2**23 + 1}\r\n\r\n"
            slow.sendall(start.encode() + b" " * 2**23)
            time.sleep(0.3)
            assert service.http.post(f"{path}/observations", content=padded).status_code == 429
            assert service.http.get(f"{path}/samples?count=10000").status_code == 429
            assert post(service, path, 1).json()["n"] == 1
        time.sleep(0.3)
        assert service.http.post(f"{path}/observations", content=padded).json()["n"] == 2
