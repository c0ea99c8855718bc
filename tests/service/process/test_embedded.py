"""`prstream serve` with its own server."""

import stat
from pathlib import Path

import numpy as np
import pytest

from tests.support.servers import Service, free_port, is_gone, run_command, wait_until


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_nothing_is_lost_in_a_restart_and_the_store_ends_too(tmp_path, path, ending):
    values = np.random.default_rng(0).normal(size=120).tolist()
    directory = tmp_path / "a folder with spaces"
    with Service("--data-dir", directory) as service:
        service.http.post(f"{path}/observations?create=density", json=values[:100])
        key = {"Idempotency-Key": "last"}
        reply = service.http.post(f"{path}/observations", json=values[100:], headers=key).content
        before = service.http.get(f"{path}/particles").json()
        store = service.store()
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
    store = running[0].store()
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
    service.store().kill()
    assert wait_until(lambda: service.http.get(path).json().get("n")) == 3


def test_only_a_first_start_says_that_it_is_compiling(tmp_path):
    for first in (True, False):
        with Service("--data-dir", tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) as service:
            assert ("Compiling" in service.output) == first


def test_the_demo_feeds_its_streams(tmp_path):
    dead_proxy = {"HTTP_PROXY": f"http://127.0.0.1:{free_port()}", "NO_PROXY": "", "no_proxy": ""}
    with Service("--data-dir", tmp_path, command="demo", **dead_proxy) as service:
        wait_until(lambda: service.http.get("/v1/models/demo-latency").json().get("n", 0) > 200)
        assert service.url in service.output
