import time
from contextlib import closing

import pytest

from prstream_client import Client
from prstream_service.cli.watch import prometheus as asking
from prstream_service.cli.watch.config import configured
from prstream_service.cli.watch.following import Follower
from tests.service.cli.watch.history import STEP, history
from tests.support.prometheus import Prometheus


@pytest.fixture(scope="package")
def prometheus(tmp_path_factory):
    """Its samples last for one step, so that a series has just the points that it was given."""
    end = int(time.time()) // STEP * STEP - 2 * STEP
    directory = tmp_path_factory.mktemp("prometheus")
    with Prometheus(directory, history(end), flags=["--query.lookback-delta=5s"]) as server:
        server.end = end
        yield server


@pytest.fixture
def client(service):
    """It leaves no models behind, where other tests list them."""
    with Client(service.url) as client:
        before = {each.name for each in client.models()}
        yield client
        for made in {each.name for each in client.models()} - before:
            client.model(made).delete()


@pytest.fixture
def watch(run, prometheus, client):
    def watch(query, *options, at=prometheus.url, **rest):
        usual = "--prometheus", at, "--query", query, "--step", f"{STEP}s", "--once"
        return run("watch", *usual, *options, **rest)

    return watch


@pytest.fixture
def follower(prometheus, client):
    """Makes one, as a start of the command would, for a test to take turn by turn."""
    source, _ = configured(None, {"url": prometheus.url}, ["1"], {})
    with closing(asking.Prometheus(source)) as server:

        def follower(text, **settings):
            settings = {"step": STEP, "backfill": "3h"} | settings
            _, (query,) = configured(None, {"url": prometheus.url}, [text], settings)
            return Follower(server, client, query)

        yield follower
