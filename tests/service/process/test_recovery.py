"""The embedded store after a torn log, a full disk, a killed keeper and a change of server."""

import os
import signal
import subprocess
from contextlib import ExitStack

import psutil
import pytest

from prstream_service.process.embedded import files
from prstream_service.process.embedded.binary import Build, EmbeddedServerError, server_binary
from tests.support.servers import (
    RedisServer,
    Service,
    filled,
    is_gone,
    post,
    redis_7,
    run_command,
    small_disk,
    wait_until,
)
from tests.support.specs import TWO_POINTS


def log_in(directory):
    return max((directory / "appendonlydir").glob("*.incr.aof"))


def values(service, path):
    return [each["x"] for each in service.http.get(f"{path}/recent").json()["observations"]]


def insist(service, path, x):
    return wait_until(lambda: post(service, path, x, f"key-{x}").json().get("n"))


def test_a_torn_log_costs_no_later_write(tmp_path, path):
    with Service("--data-dir", tmp_path) as service:
        service.http.put(path, json=TWO_POINTS)
        assert [insist(service, path, x) for x in (1, 2)] == [1, 2]
    # Within the last write, after which comes only the model's summary.
    os.truncate(log_in(tmp_path), log_in(tmp_path).read_bytes().rindex(b"key-2"))
    with Service("--data-dir", tmp_path) as service:
        assert "half-written" in service.output
        assert [insist(service, path, x) for x in (3, 4)] == [2, 3]
    with Service("--data-dir", tmp_path) as service:
        assert values(service, path) == [1, 3, 4]
        assert insist(service, path, 2) == 4


@pytest.fixture
def two_transactions(tmp_path):
    """The log's bytes, and where its last transaction starts."""
    with RedisServer(tmp_path) as store:
        for value in (b"first", b"\r\n*1\r\n$5\r\nMULTI\r\n\0"):
            start = log_in(tmp_path).stat().st_size
            store.client.pipeline().set("a", value).set("b", value).execute()
    return log_in(tmp_path).read_bytes(), start


@pytest.mark.parametrize("zeros", [0, 100])
def test_a_tear_anywhere_is_cut_back_to_the_transaction_before(tmp_path, two_transactions, zeros):
    whole, start = two_transactions
    for length in range(start, len(whole) + 1):
        log_in(tmp_path).write_bytes(whole[:length] + bytes(zeros))
        files.cut_torn_write(tmp_path)
        assert log_in(tmp_path).read_bytes() == (whole if length == len(whole) else whole[:start])


@pytest.mark.parametrize("damage", [b"?5\r\nfirst", b"$999\r\nfirst"])
def test_damage_before_the_end_is_left_for_a_person(tmp_path, two_transactions, damage):
    damaged = two_transactions[0].replace(b"$5\r\nfirst", damage, 1)
    log_in(tmp_path).write_bytes(damaged)
    done = run_command("serve", "--port", 0, "--data-dir", tmp_path)
    assert (done.returncode, "did not start" in done.stderr) == (1, True)
    assert log_in(tmp_path).read_bytes() == damaged


@pytest.fixture
def disk(tmp_path):
    with ExitStack() as stack:
        try:
            mounted = stack.enter_context(small_disk(tmp_path, 4))
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("only root can mount a small disk")
        yield mounted


def test_the_store_comes_back_after_a_full_disk(disk, path):
    with Service("--data-dir", disk / "data") as service:
        service.http.put(path, json=TWO_POINTS)
        insist(service, path, 1)
        with filled(disk):
            assert post(service, path, [2] * 5000, "large").status_code == 503
            wait_until(lambda: "is full" in service.output)
            wait_until(lambda: service.http.get(path).json().get("n") == 1)
        assert wait_until(lambda: post(service, path, [2] * 5000, "large").json().get("n")) == 5001
    with Service("--data-dir", disk / "data") as service:
        assert service.http.get(path).json()["n"] == 5001


def test_a_killed_keeper_is_replaced_and_leaves_no_orphan(tmp_path, path):
    with Service("--data-dir", tmp_path) as service:
        service.http.put(path, json=TWO_POINTS)
        insist(service, path, 1)
        first = service.store()
        first.parent().kill()
        wait_until(lambda: is_gone(first))
        assert insist(service, path, 2) == 2
        second = service.store()
    wait_until(lambda: is_gone(second))


def test_a_server_that_outlives_its_keeper_and_its_service_is_stopped(tmp_path, path):
    with Service("--data-dir", tmp_path) as service:
        service.http.put(path, json=TWO_POINTS)
        insist(service, path, 1)
        orphan = service.store()
        psutil.Process(service.process.pid).send_signal(signal.SIGSTOP)
        orphan.parent().kill()
        service.kill()
    assert not is_gone(orphan)
    with Service("--data-dir", tmp_path) as service:
        assert insist(service, path, 2) == 2
    assert is_gone(orphan)


def test_data_stays_with_the_server_that_made_it(tmp_path, path):
    try:
        folder = redis_7().parent
    except EmbeddedServerError as error:
        pytest.skip(f"Redis 7 is not at hand: {error}")
    searches = {"valkey": "", "redis": str(folder)}
    for maker, search in searches.items():
        with Service("--data-dir", tmp_path / maker, PATH=search) as service:
            post(service, path, 1, create="density")
        assert files.maker_of(tmp_path / maker).family == maker
    with Service("--data-dir", tmp_path / "valkey", PATH=searches["redis"]) as service:
        assert values(service, path) == [1]
    done = run_command("serve", "--port", 0, "--data-dir", tmp_path / "redis", PATH="")
    assert "written by Redis 7.4" in done.stderr


def test_valkey_reads_what_an_early_redis_made(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert server_binary(Build("redis", (7, 0))).name == "valkey-server"
