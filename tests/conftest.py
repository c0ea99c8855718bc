import itertools
import os

import pytest

from tests.support.servers import Service, store_of_kind

_numbers = itertools.count()


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    """TEST_STORE=valkey, redis7 or cluster runs the API's tests on that kind of store."""
    with store_of_kind(os.environ.get("TEST_STORE"), tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="session")
def service(redis_server):
    with Service("--redis-url", redis_server.url) as running:
        yield running


@pytest.fixture(scope="session")
def other_service(redis_server):
    """A second worker on the same Redis."""
    with Service("--redis-url", redis_server.url) as running:
        yield running


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def name():
    return f"model-{next(_numbers)}"


@pytest.fixture
def path(name):
    return f"/v1/models/{name}"
