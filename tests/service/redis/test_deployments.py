"""Other kinds of store: Redis 7, a cluster, replicas, TLS and passwords, and badly set up ones."""

import asyncio
import re
import shutil
import subprocess
import time

import pytest

from prstream_service.process.embedded.binary import EmbeddedServerError
from prstream_service.redis.inspection import (
    BOARD_COMMANDS,
    COMMANDS,
    UnsuitableStoreError,
    inspect,
)
from tests.support.paths import ROOT
from tests.support.receivers import Outage, Webhook
from tests.support.servers import (
    RedisCluster,
    RedisServer,
    Service,
    free_port,
    key_slot,
    post,
    run_command,
    store_of_kind,
    wait_until,
)
from tests.support.specs import TWO_POINTS
from tests.support.writers import AUDITED, Writers


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with RedisCluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def clustered(cluster):
    with Service("--redis-url", cluster.url) as service:
        yield service


def inspected(url):
    async def inspect_and_linger():
        try:
            return await inspect(url, 0)
        finally:
            await asyncio.sleep(0.2)  # a TLS connection takes a round trip to close

    return asyncio.run(inspect_and_linger())


def live_a_life(service):
    """Every script and command that the service uses."""
    http, names = service.http, [f"life-{index:02}" for index in range(12)]
    for name in names:
        path = f"/v1/models/{name}"
        assert http.put(path, json=TWO_POINTS).status_code == 201
        assert http.put(path, json=TWO_POINTS).status_code == 200
        first = post(service, path, [1] * 100, "key")
        assert http.post(f"{path}/rebalance").status_code == 200
        assert post(service, path, [1] * 100, "key").content == first.content
    listed = http.get("/v1/models?cursor=life&limit=12").json()["models"]
    assert [(each["name"], each["n"]) for each in listed] == [(name, 100) for name in names]
    assert {http.delete(f"/v1/models/{name}").status_code for name in names} == {204}


def test_redis_7(tmp_path):
    try:
        store = store_of_kind("redis7", tmp_path)
    except EmbeddedServerError as error:
        pytest.skip(f"Redis 7 is not at hand: {error}")
    with store, Service("--redis-url", store.url) as service:
        assert store.client.info()["redis_version"].startswith("7.")
        live_a_life(service)


def test_a_cluster(clustered, cluster):
    live_a_life(clustered)
    for node in cluster.nodes:
        assert node.client.info("commandstats")["cmdstat_xadd"]["calls"]


def test_a_model_moves_between_nodes_under_load(clustered, cluster, path, name):
    clustered.http.put(path, json=AUDITED)
    slot, source = key_slot(name.encode()), cluster.node_for(name)
    target = next(node for node in cluster.nodes if node is not source)
    source_id, target_id = (node.client.cluster("MYID") for node in (source, target))
    with Writers(clustered.url, [path], 4) as writers:
        writers.wait_for(50)
        target.client.cluster("SETSLOT", slot, "IMPORTING", source_id)
        source.client.cluster("SETSLOT", slot, "MIGRATING", target_id)
        while keys := source.client.cluster("GETKEYSINSLOT", slot, 1):
            source.client.migrate("127.0.0.1", target.port, keys, 0, 5000)
        for node in (target, *cluster.nodes):
            node.client.cluster("SETSLOT", slot, "NODE", target_id)
        writers.wait_for(50)
    assert cluster.node_for(name) is target
    assert not any(writers.audit(clustered.http).values())
    assert writers.failures.keys() <= {503}


def test_a_node_is_killed_under_load(clustered, cluster, path):
    paths = [f"{path}.{index}" for index in range(8)]
    for each in paths:
        clustered.http.put(each, json=AUDITED)
    victim = cluster.node_for(paths[0].rpartition("/")[2])
    with Writers(clustered.url, paths) as writers:
        writers.wait_for(100)
        victim.kill()
        wait_until(lambda: writers.failures[503])
        victim.start()
    assert not any(writers.audit(clustered.http).values())
    assert writers.failures.keys() == {503}


def test_waiting_for_a_replica(tmp_path, path, name):
    quick_sync = ("--repl-diskless-sync-delay", 0)
    with (
        RedisServer(tmp_path / "primary", *quick_sync) as primary,
        Service("--redis-url", primary.url, PRSTREAM_WAIT_REPLICAS="1") as service,
        RedisServer(tmp_path / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
    ):
        assert "has 0 replicas" in service.output
        wait_until(lambda: service.http.put(path, json=TWO_POINTS).is_success)
        assert post(service, path, 1).json()["n"] == 1
        assert replica.client.hget(f"prstream:{{{name}}}:meta", "head") == b"1"
        replica.kill()
        # The retry logs nothing new, and must still not be confirmed.
        for _ in range(2):
            refused = post(service, path, 2, "key")
            assert (refused.status_code, "replicas" in refused.json()["detail"]) == (503, True)
        replica.start()
        assert wait_until(lambda: post(service, path, 2, "key").json().get("n")) == 2


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_tls_and_a_password(tmp_path, path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *extras], check=True, capture_output=True)
    files = ["--tls-key-file", key, "--tls-cert-file", certificate]
    settings = ["--tls-port", port, "--tls-auth-clients", "no", "--requirepass", "se@cret"]
    url = f"rediss://:se%40cret@127.0.0.1:{port}"
    with RedisServer(tmp_path, *settings, *files):
        with pytest.raises(UnsuitableStoreError, match="ssl_ca_certs"):
            inspected(url)
        url += f"?ssl_ca_certs={certificate}"
        with pytest.raises(UnsuitableStoreError, match="password"):
            inspected(url.replace("cret", "x"))
        with Service("--redis-url", url) as service:
            assert service.http.put(path, json=TWO_POINTS).status_code == 201
            assert "cret" not in service.output


@pytest.mark.parametrize(
    ("settings", "cures"),
    [
        ("", []),
        ("--maxmemory-policy allkeys-lru", ["noeviction"]),
        ("--appendonly no", ["appendonly yes"]),
        ("--appendfsync everysec", ["appendfsync always"]),
        ("--no-appendfsync-on-rewrite yes", ["no-appendfsync-on-rewrite no"]),
        ("--aof-load-truncated yes", ["aof-load-truncated no"]),
    ],
)
def test_the_check_at_start_up(tmp_path, settings, cures):
    with RedisServer(tmp_path, *settings.split()) as store:
        risks = inspected(store.url)
    assert all(cure in risk for cure, risk in zip(cures, risks, strict=True))


def test_the_wrong_kind_of_url_is_refused(cluster, tmp_path):
    with RedisServer(tmp_path) as store:
        for url, cure in [
            (cluster.nodes[0].url, r"redis\+cluster://"),
            (store.url.replace("redis", "redis+cluster"), "no cluster"),
            ("127.0.0.1:6379", "not valid"),
        ]:
            with pytest.raises(UnsuitableStoreError, match=cure):
                inspected(url)


def test_a_redis_that_can_never_work_is_refused_with_the_cause(service, tmp_path):
    with RedisServer(tmp_path, "--rename-command", "XTRIM", "") as store:
        users = {
            "timeless": "~* +@all -time",
            "scriptless": "~* +@all -eval",
            "keyless": "~a* +@all",
        }
        for user, rules in users.items():
            store.client.execute_command("ACL", "SETUSER", user, "on", ">word", *rules.split())
        for url, cause in [
            (store.url, "run XTRIM on"),
            (store.url.replace("//", "//timeless:word@"), "TIME"),
            (store.url.replace("//", "//scriptless:word@"), "eval"),
            (store.url.replace("//", "//keyless:word@"), r"GET.* prstream:\*"),
            (f"{store.url}/99", "database"),
            (f"{store.url}?protocol=3", "protocol="),
            (f"{store.url}?decode_responses=1", "decode_responses="),
            (f"{store.url}?colour=red", "colour="),
            (service.url.replace("http", "redis"), "not Redis"),
        ]:
            with pytest.raises(UnsuitableStoreError, match=cause):
                inspected(url)
        done = run_command("serve", "--port", 0, "--redis-url", f"{store.url}?protocol=3")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)


def test_the_user_that_the_manual_gives_is_enough_and_has_nothing_to_spare(tmp_path):
    manual = (ROOT / "docs" / "guides" / "running.md").read_text()
    rules = re.search(r"ACL SETUSER ([^`]+)", manual)[1].split()
    listed = {rule[1:].upper() for rule in rules if rule.startswith("+")}
    optional = {"INFO", "CONFIG|GET", "SELECT", "WAIT", "CLUSTER|SLOTS"}
    needed = f"{COMMANDS}, {BOARD_COMMANDS}".split(", ")
    assert listed - optional == {command.split()[0] for command in needed}
    with RedisServer(tmp_path) as store:
        store.client.execute_command("ACL", "SETUSER", *rules)
        url = store.url.replace("//", "//prstream:PASSWORD@") + "/3"
        small = {"PRSTREAM_MAX_REMEMBERED_KEYS": "0", "PRSTREAM_IDLE_SECONDS": "1000"}
        with Service("--redis-url", url, **small) as service:
            post(service, "/v1/models/forgets", [1] * 100, "key", create="density")
        with (
            Webhook() as hook,
            Service("--redis-url", url, PRSTREAM_WEBHOOK_URL=hook.url) as service,
        ):
            live_a_life(service)
            have_an_incident(service, hook)
            assert "warning" not in service.output
        store.client.execute_command("ACL", "SETUSER", "prstream", "-hscan")
        (warning,) = inspected(url)
        assert "HSCAN, so incidents cannot" in warning


def have_an_incident(service, hook):
    post(service, "/v1/models/paged", Outage(time.time()).whole, create="metric")
    service.http.patch("/v1/models/paged/settings", json={"labels": {"a": "b"}})
    silence = {"match": {"a": "b"}, "from": 0, "to": 1}
    assert service.http.post("/v1/silences", json=silence).json()["models"] == ["paged"]
    assert len(service.http.get("/v1/incidents").json()["incidents"]) == 1
    wait_until(lambda: len(hook.received) == 2)
    assert service.http.delete("/v1/models/paged").status_code == 204


def test_incidents_on_a_cluster(tmp_path):
    with (
        RedisCluster(tmp_path) as cluster,
        Webhook() as hook,
        Service("--redis-url", cluster.url, PRSTREAM_WEBHOOK_URL=hook.url) as service,
    ):
        have_an_incident(service, hook)
