"""`prstream serve` with its own server."""

import stat
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.support.servers import Service, run_command, wait_until


def store_process(service):
    def find():
        children = psutil.Process(service.process.pid).children(recursive=True)
        return next((child for child in children if child.name().endswith("-server")), None)

    return wait_until(find)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_nothing_is_lost_in_a_restart_and_the_store_ends_too(tmp_path, path, ending):
    values = np.random.default_rng(0).normal(size=120).tolist()
    directory = tmp_path / "a folder with spaces"
    with Service("--data-dir", directory) as service:
        service.http.post(f"{path}/observations?create=density", json=values[:100])
        key = {"Idempotency-Key": "last"}
        reply = service.http.post(f"{path}/observations", json=values[100:], headers=key).content
        before = service.http.get(f"{path}/particles").json()
        store = store_process(service)
        getattr(service, ending)()
        wait_until(lambda: is_gone(store), seconds=20)
    with Service("--data-dir", directory) as service:
        again = service.http.post(f"{path}/observations", json=values[100:], headers=key)
        assert again.content == reply
        assert service.http.get(f"{path}/particles").json() == before


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    directory = tmp_path_factory.mktemp("data")
    with Service("--data-dir", directory, "--workers", 2) as service:
        yield service, directory


def test_the_store_listens_only_on_a_private_socket(running):
    store = store_process(running[0])
    assert store.net_connections("inet") == []
    address = Path(next(each.laddr for each in store.net_connections("unix") if each.laddr))
    assert stat.S_IMODE(address.parent.stat().st_mode) == 0o700


def test_a_data_directory_takes_one_service(running):
    done = run_command("serve", "--port", 0, "--data-dir", running[1])
    assert done.returncode == 1
    assert "in use by another prstream" in done.stderr


def test_a_port_in_use_is_named(running, tmp_path):
    done = run_command("serve", "--port", running[0].url.rpartition(":")[2], "--data-dir", tmp_path)
    assert done.returncode == 1
    assert "--port" in done.stderr


def test_a_store_that_is_killed_comes_back_with_its_data(running, path):
    service = running[0]
    service.http.post(f"{path}/observations?create=density", json=[1, 2, 3])
    store_process(service).kill()
    assert wait_until(lambda: service.http.get(path).json().get("n")) == 3


def test_only_a_first_start_says_that_it_is_compiling(tmp_path):
    for first in (True, False):
        with Service("--data-dir", tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) as service:
            assert ("Compiling" in service.output) == first


def test_the_demo_feeds_its_streams(tmp_path):
    with Service("--data-dir", tmp_path, command="demo") as service:
        wait_until(lambda: service.http.get("/v1/models/demo-latency").json().get("n", 0) > 200)
        assert service.url in service.output
