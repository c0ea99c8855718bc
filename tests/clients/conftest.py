import asyncio

import pytest

import prstream_client
from prstream_client import AsyncClient, Client
from tests.support.proxy import FaultyProxy


class Awaited:
    """An asynchronous client or model, called as a synchronous one is."""

    def __init__(self, target, runner):
        self._target, self._runner = target, runner

    def __getattr__(self, name):
        def call(*arguments, **options):
            result = getattr(self._target, name)(*arguments, **options)
            if name != "model":
                result = self._runner.run(result)
            is_model = isinstance(result, prstream_client.AsyncRemoteModel)
            return Awaited(result, self._runner) if is_model else result

        return call


@pytest.fixture(params=["sync", "async"])
def connect(request, service):
    clients = []
    with asyncio.Runner() as runner:

        def connect(url=service.url, **options):
            is_sync = request.param == "sync"
            client = Client(url, **options) if is_sync else AsyncClient(url, **options)
            clients.append(client if is_sync else Awaited(client, runner))
            return clients[-1]

        yield connect
        for client in clients:
            client.close()


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def proxy(service):
    with FaultyProxy(service.url) as proxy:
        yield proxy
